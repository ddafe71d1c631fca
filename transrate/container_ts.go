package transrate

import (
	"errors"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/mpegts"
	"ravencache/transrate/internal/nal"
)

type transportStream struct{}

func (transportStream) read(_, data []byte) (media.Track, []media.Sample, error) {
	segment, err := mpegts.Parse(data)
	if err != nil {
		return media.Track{}, nil, err
	}
	return segment.Track(), segment.Samples, nil
}

func (transportStream) describe(_, layout []byte) (media.Track, error) {
	if len(layout) == 0 {
		return media.Track{}, errNoLayout
	}
	l, err := mpegts.DecodeLayout(layout)
	if err != nil {
		return media.Track{}, err
	}
	return l.Track(), nil
}

func (transportStream) compare(job Job, example []byte) ([]byte, error) {
	source, errSource := mpegts.Parse(job.Source)
	target, errTarget := mpegts.Parse(example)
	if err := errors.Join(errSource, errTarget); err != nil {
		return nil, err
	}
	layout, err := mpegts.Compare(source, target)
	if err != nil {
		return nil, err
	}
	return layout.Encode(), nil
}

func (transportStream) write(job Job, layout []byte, pictures []media.Sample) ([]byte, error) {
	source, errSource := mpegts.Parse(job.Source)
	l, errLayout := mpegts.DecodeLayout(layout)
	if err := errors.Join(errSource, errLayout); err != nil {
		return nil, err
	}
	return l.Write(source, pictures, mpegts.Neighbours{Before: job.Before, After: job.After})
}

// overhead pads by up to 15 packets, to make the continuity counter come out.
func (transportStream) overhead() overhead {
	const packet, header = 188, 4
	return overhead{perPicture: -packet / 4, share: float64(header) / (packet - header), padding: 15 * packet}
}

func (transportStream) frame(codec media.Codec, units []nal.Unit) []byte {
	return nal.AppendStream(nal.AppendStream(nil, codec.Delimiter()), units...)
}
