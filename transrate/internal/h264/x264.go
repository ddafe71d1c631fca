package h264

import (
	"fmt"
	"strings"

	"ravencache/transrate/internal/media"
)

// bestQuality is the rate factor at which x264 stops, however many bytes are left.
const bestQuality = 12

// effort is how hard x264 works.
type effort struct {
	preset, options string
	refs, subpel    int
}

func effortFor(e media.Encoding, bPictures bool) effort {
	switch {
	case e.Thorough:
		return effort{"medium", "trellis=1", 3, 7}
	case bPictures: // they gain more than the search that pays for them
		return effort{"veryfast", "trellis=0:b-adapt=0", 1, 2}
	}
	return effort{"veryfast", "trellis=1", 2, 4}
}

// EncoderArgs implements media.Params.
func (p Params) EncoderArgs(e media.Encoding) []string {
	sps, pps := p.SPS, p.PPS
	limits, _ := sps.Limits()
	bPictures := 0
	if e.ReorderDepth > 0 && p.allowsBSlices() {
		bPictures = 3 // more would not fit the narrowest pic_order_cnt_lsb
	}
	work := effortFor(e, bPictures > 0)
	if !pps.CABAC {
		// Below subme 6 x264 never makes I_PCM macroblocks, which Conform could not move.
		work.subpel = min(work.subpel, 5)
	}
	weighting := 0
	if pps.WeightedPrediction {
		weighting = 1 // for fades; mode 2 would also reorder the references
	}
	options := []string{
		// What shapes the slice data must be the target's. psy would shift the chroma offset.
		fmt.Sprintf("cabac=%t:8x8dct=%t:constrained-intra=%t", pps.CABAC, pps.Transform8x8, pps.ConstrainedIntra),
		fmt.Sprintf("chroma-qp-offset=%d:psy=0", pps.ChromaQPOffset),
		fmt.Sprintf("weightp=%d:weightb=%t", weighting, pps.WeightedBiprediction == implicitWeights),
		fmt.Sprintf("ref=%d:mvrange=%d", min(work.refs, int(sps.MaxNumRefFrames)), limits.MotionRange),
		// A pyramid would mark and reorder references, in ways that depend on the size of the buffer.
		fmt.Sprintf("bframes=%d:b-pyramid=none:keyint=infinite:scenecut=0", bPictures),
		fmt.Sprintf("subme=%d:aq-strength=0.4", work.subpel), work.options,
		fmt.Sprintf("crf=%d", bestQuality), e.BufferModel(p.Format()),
	}
	return []string{"-c:v", "libx264", "-preset", work.preset, "-x264-params", strings.Join(options, ":")}
}
