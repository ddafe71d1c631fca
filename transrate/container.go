package transrate

import (
	"errors"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/mpegts"
	"ravencache/transrate/internal/nal"
)

// errNoLayout says that the container must first be compared with an example.
var errNoLayout = errors.New("it has no init, or other tracks beside its video")

// container is a format of segments. A layout is what it has learned from an example, in a form of its own.
type container interface {
	// read takes the video out of a segment.
	read(init, segment []byte) (media.Track, []media.Sample, error)
	// describe gives the track of a rung of which no segment is at hand.
	describe(init, layout []byte) (media.Track, error)
	// compare checks that all but the video is the same in the job's source and in the origin's own target.
	compare(job Job, example []byte) (layout []byte, err error)
	// write makes the target's segment from its pictures, and from all else that the source has.
	write(job Job, layout []byte, pictures []media.Sample) ([]byte, error)
	// overhead is what the container adds to the pictures' bytes.
	overhead() overhead
	// frame makes a sample's data.
	frame(codec media.Codec, units []nal.Unit) []byte
}

func containerOf(job Job) container {
	if len(job.SourceInit)+len(job.TargetInit) == 0 && mpegts.Sniff(job.Source) {
		return transportStream{}
	}
	return fragmentedMP4{}
}
