package transrate

import (
	"fmt"
	"strconv"
	"strings"

	"ravencache/transrate/internal/h264"
)

const (
	// The encoder misses its plan by a little, and by more with a large buffer. These shares are kept back for that.
	margin, bufferMargin = 0.04, 0.08
	// The IDR picture gets about the share that it has in the source, within these bounds.
	leastIDRShare, mostIDRShare = 0.15, 0.75
	// fewestPlanned is how many frames the encoder needs in order to plan ahead.
	fewestPlanned = 6
	// bestQuality is the rate factor at which the encoder stops, however many bytes are left.
	bestQuality = 12
	maxRefs     = 2
)

// encoding is everything that ffmpeg's command line depends on.
type encoding struct {
	target  h264.Params
	frames  int // of the target
	step    int
	seconds float64
	bytes   int
	// idrShare is how much of the source its first picture takes.
	idrShare float64
}

func (p *plan) encoding() encoding {
	idrShare := float64(p.idrSize) / float64(len(p.stream))
	return encoding{p.target.Params, len(p.samples), p.step, p.duration.Seconds(), p.pictureBytes, idrShare}
}

// args holds numbers only: no text from the media or the request reaches the command line.
func (e encoding) args() []string {
	// ffmpeg needs a frame rate only to share out bits; the real times are put back afterwards.
	rate := float64(e.frames*e.step) / e.seconds
	return []string{
		"-nostdin", "-hide_banner", "-loglevel", "error", "-xerror", "-filter_threads", "1",
		// With -strict 1 the decoder does not guess how far pictures are reordered, and so drops none.
		"-threads", "1", "-err_detect", "explode", "-strict", "1", "-noautorotate", "-probesize", "32",
		"-protocol_whitelist", "pipe", "-f", "h264", "-r", strconv.FormatFloat(rate, 'f', 3, 64), "-i", "pipe:0",
		"-vf", e.filters(), "-fps_mode", "passthrough",
		"-threads", "1", "-c:v", "libx264", "-preset", "veryfast", "-x264-params", e.x264Params(),
		// As a global header, x264's 700-byte account of itself is not charged to the first picture.
		"-flags", "+global_header", "-bsf:v", "dump_extra", "-f", "h264", "pipe:1",
	}
}

func (e encoding) filters() string {
	sps := e.target.SPS
	var filters []string
	if e.step > 1 {
		filters = append(filters, fmt.Sprintf("framestep=%d", e.step))
	}
	// Both rungs have this range. Naming it keeps the scaler from converting.
	levels := "tv"
	if sps.Colour().FullRange {
		levels = "pc"
	}
	filters = append(filters, fmt.Sprintf("scale=%d:%d:in_range=%s:out_range=%[3]s", sps.Width(), sps.Height(), levels), "format=yuv420p")
	// x264 itself pads to the next macroblock, at the right and the bottom only.
	if x, y := sps.Origin(); x > 0 || y > 0 || sps.CodedWidth()-sps.Width() >= 16 || sps.CodedHeight()-sps.Height() >= 16 {
		filters = append(filters, fmt.Sprintf("pad=%d:%d:%d:%d", sps.CodedWidth(), sps.CodedHeight(), x, y))
	}
	return strings.Join(filters, ",")
}

func (e encoding) x264Params() string {
	sps, pps := e.target.SPS, e.target.PPS
	limits, _ := sps.Limits()
	// x264 starts with a full buffer and plans to leave it half full. That half pays for the IDR picture, the rate for the rest.
	idr := min(max(e.idrShare, leastIDRShare), mostIDRShare)
	buffer := 2 * idr
	if e.frames < fewestPlanned {
		buffer = idr // it may all be spent
	}
	rest := 1 - idr - margin - bufferMargin*buffer
	bits := 8 * float64(e.bytes)
	kilo := func(v float64, limit int) int { return max(1, min(int(v), limit)/1000) }
	weighting := 0
	if pps.WeightedPrediction {
		weighting = 1 // for fades; mode 2 would also reorder the references
	}
	return strings.Join([]string{
		// What shapes the slice data must be the target's. psy would shift the chroma offset.
		fmt.Sprintf("cabac=%t:8x8dct=%t:constrained-intra=%t", pps.CABAC, pps.Transform8x8, pps.ConstrainedIntra),
		fmt.Sprintf("chroma-qp-offset=%d:psy=0", pps.ChromaQPOffset),
		fmt.Sprintf("ref=%d:mvrange=%d", min(maxRefs, sps.MaxNumRefFrames), limits.MotionRange),
		// One IDR picture and then P pictures fit under any parameter sets.
		"bframes=0:keyint=infinite:scenecut=0",
		fmt.Sprintf("weightp=%d", weighting),
		// Below subme 6 x264 never makes I_PCM macroblocks, which h264.Rewrite could not move.
		"subme=4:trellis=1:aq-strength=0.4",
		fmt.Sprintf("crf=%d:vbv-maxrate=%d:vbv-bufsize=%d:vbv-init=1", bestQuality,
			kilo(rest*bits/e.seconds, limits.BitRate), kilo(buffer*bits, limits.Buffer)),
	}, ":")
}
