package transrate

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"ravencache/transrate/internal/fmp4"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/mpegts"
	"ravencache/transrate/internal/nal"
)

const maxInitSize = 1 << 20

// fragmentedMP4 learns nothing from an example. Its layout is one byte, which says that one has been compared.
type fragmentedMP4 struct{}

func parseInit(init []byte) (*fmp4.Track, error) {
	switch {
	case len(init) == 0:
		return nil, refuse(ReasonNoInit, "an init is empty")
	case len(init) > maxInitSize:
		return nil, refuse(ReasonTooLarge, "an init has %d bytes, over the limit of %d", len(init), maxInitSize)
	case mpegts.Sniff(init):
		return nil, fmt.Errorf("%w: MPEG-TS with its tables in a file of their own", media.ErrLayout)
	}
	return fmp4.ParseInit(init)
}

func (fragmentedMP4) read(init, data []byte) (media.Track, []media.Sample, error) {
	track, err := parseInit(init)
	if err != nil {
		return media.Track{}, nil, err
	}
	segment, err := fmp4.ParseSegment(track, data)
	if err != nil {
		return media.Track{}, nil, err
	}
	return track.Track, segment.Samples, nil
}

func (fragmentedMP4) describe(init, layout []byte) (media.Track, error) {
	track, err := parseInit(init)
	switch {
	case err != nil:
		return media.Track{}, err
	case track.LengthSize != 4:
		return track.Track, fmt.Errorf("%w: its NAL unit lengths have %d bytes, not 4", media.ErrLayout, track.LengthSize)
	case len(track.Others) > 0 && len(layout) == 0:
		return track.Track, errNoLayout
	}
	return track.Track, nil
}

func (fragmentedMP4) tracks(job Job) (source, target *fmp4.Track, err error) {
	source, errSource := parseInit(job.SourceInit)
	target, errTarget := parseInit(job.TargetInit)
	return source, target, errors.Join(errSource, errTarget)
}

// otherRuns reads what a segment has for each of the target's tracks beside the video.
func otherRuns(from *fmp4.Track, data []byte, target *fmp4.Track) (runs []fmp4.Run, err error) {
	if len(from.Others) < len(target.Others) {
		return nil, fmt.Errorf("%w: the source has fewer tracks", media.ErrOtherStreams)
	}
	for i, other := range target.Others {
		segment, err := fmp4.ParseSegment(from.Others[i], data)
		if err == nil {
			runs = append(runs, fmp4.Run{TrackID: other.ID, Samples: segment.Samples})
		} else if !errors.Is(err, fmp4.ErrNoSamples) {
			return nil, err
		}
	}
	return runs, nil
}

func (c fragmentedMP4) compare(job Job, example []byte) ([]byte, error) {
	source, target, err := c.tracks(job)
	if err != nil {
		return nil, err
	}
	ours, errSource := otherRuns(source, job.Source, target)
	theirs, errTarget := otherRuns(target, example, target)
	if err := errors.Join(errSource, errTarget); err != nil {
		return nil, err
	}
	sameSample := func(a, b media.Sample) bool { return a.DecodeTime == b.DecodeTime && bytes.Equal(a.Data, b.Data) }
	if !slices.EqualFunc(ours, theirs, func(a, b fmp4.Run) bool { return slices.EqualFunc(a.Samples, b.Samples, sameSample) }) {
		return nil, media.ErrOtherStreams
	}
	return []byte{1}, nil
}

func (c fragmentedMP4) write(job Job, _ []byte, pictures []media.Sample) ([]byte, error) {
	source, target, err := c.tracks(job)
	if err != nil {
		return nil, err
	}
	segment, errVideo := fmp4.ParseSegment(source, job.Source)
	others, errOthers := otherRuns(source, job.Source, target)
	if err := errors.Join(errVideo, errOthers); err != nil {
		return nil, err
	}
	segment.Samples = pictures
	return segment.Marshal(target, others...)
}

// overhead is a slice's length and a composition offset.
func (fragmentedMP4) overhead() overhead { return overhead{perPicture: 8} }

func (fragmentedMP4) frame(_ media.Codec, units []nal.Unit) []byte {
	return nal.AppendSample(nil, units...)
}
