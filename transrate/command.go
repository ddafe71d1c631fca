package transrate

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ravencache/transrate/internal/media"
)

// The command lines hold numbers only: no text from the media or the request reaches them.

// decoderArgs read a bare stream from the standard input.
func decoderArgs(codec media.Codec, frameRate float64) []string {
	return []string{
		"-nostdin", "-hide_banner", "-loglevel", "error", "-xerror", "-filter_threads", "1",
		// With -strict 1 the decoder does not guess how far pictures are reordered, and so drops none.
		"-threads", "1", "-err_detect", "explode", "-strict", "1", "-noautorotate", "-probesize", "32",
		// Without this flag it leaves part of a crop at the left undone.
		"-flags", "unaligned",
		"-protocol_whitelist", "pipe", "-f", codec.Demuxer(), "-r", strconv.FormatFloat(frameRate, 'f', 3, 64), "-i", "pipe:0",
		"-fps_mode", "passthrough", "-threads", "1",
	}
}

// conversion is everything that a job's command line depends on.
type conversion struct {
	from, to media.Codec
	target   media.Params
	step     int
	media.Encoding
}

func (c conversion) args() []string {
	// ffmpeg needs a frame rate only to share out bits; the real times are put back afterwards.
	decoder := decoderArgs(c.from, float64(c.Frames*c.step)/c.Seconds)
	// As a global header, the encoder's account of itself is not charged to the first picture.
	output := []string{"-flags", "+global_header", "-bsf:v", "dump_extra", "-f", c.to.Demuxer(), "pipe:1"}
	return slices.Concat(decoder, []string{"-vf", c.filters()}, c.target.EncoderArgs(c.Encoding), output)
}

func (c conversion) filters() string {
	f := c.target.Format()
	var filters []string
	if c.step > 1 {
		filters = append(filters, fmt.Sprintf("framestep=%d", c.step))
	}
	// Both rungs have this range. Naming it keeps the scaler from converting.
	levels := "tv"
	if f.Colour.FullRange {
		levels = "pc"
	}
	pixels := "yuv420p"
	if f.BitDepth > 8 {
		pixels = "yuv420p10le"
	}
	filters = append(filters, fmt.Sprintf("scale=%d:%d:in_range=%s:out_range=%[3]s", f.Width, f.Height, levels), "format="+pixels)
	// The encoder itself pads to the next block, at the right and the bottom only.
	if f.Left > 0 || f.Top > 0 || f.CodedWidth-f.Width >= f.Block || f.CodedHeight-f.Height >= f.Block {
		filters = append(filters, fmt.Sprintf("pad=%d:%d:%d:%d", f.CodedWidth, f.CodedHeight, f.Left, f.Top))
	}
	return strings.Join(filters, ",")
}
