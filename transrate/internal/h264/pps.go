package h264

import (
	"errors"
	"fmt"
	"slices"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// The values of weighted_bipred_idc, other than none.
const (
	explicitWeights = 1
	implicitWeights = 2
)

// PPS is a picture parameter set (7.3.2.2). Reading stops at slice groups and at scaling matrices.
type PPS struct {
	Unit                 nal.Unit
	ID, SPSID            uint32
	CABAC                bool
	BottomFieldOrder     bool
	SliceGroups          bool
	DefaultRefs          [2]uint32 // of each list
	WeightedPrediction   bool
	WeightedBiprediction uint32
	InitialQP            int
	ChromaQPOffset       int
	DeblockingControl    bool
	ConstrainedIntra     bool
	RedundantPictures    bool
	Transform8x8         bool
	ScalingMatrix        bool
	SecondChromaQPOffset int
}

// ParsePPS reads a picture parameter set.
func ParsePPS(unit nal.Unit) (*PPS, error) {
	if typeOf(unit) != typePPS {
		return nil, fmt.Errorf("PPS: the NAL unit has type %d", typeOf(unit))
	}
	r := payloadOf(unit)
	p := &PPS{Unit: unit}
	p.ID = r.UE("pic_parameter_set_id", 255)
	p.SPSID = r.UE("seq_parameter_set_id", 31)
	p.CABAC = r.Flag()
	p.BottomFieldOrder = r.Flag()
	if p.SliceGroups = r.UE("num_slice_groups_minus1", 7) > 0; p.SliceGroups {
		return p, nil
	}
	p.DefaultRefs[0] = r.UE("num_ref_idx_l0_default_active_minus1", 31) + 1
	p.DefaultRefs[1] = r.UE("num_ref_idx_l1_default_active_minus1", 31) + 1
	p.WeightedPrediction = r.Flag()
	p.WeightedBiprediction = r.Bits(2)
	p.InitialQP = 26 + r.SE("pic_init_qp_minus26", 62)
	r.SE("pic_init_qs_minus26", 26)
	p.ChromaQPOffset = r.SE("chroma_qp_index_offset", 12)
	p.SecondChromaQPOffset = p.ChromaQPOffset
	p.DeblockingControl = r.Flag()
	p.ConstrainedIntra = r.Flag()
	p.RedundantPictures = r.Flag()
	if r.Pos < r.StopBit() {
		p.Transform8x8 = r.Flag()
		if p.ScalingMatrix = r.Flag(); !p.ScalingMatrix {
			p.SecondChromaQPOffset = r.SE("second_chroma_qp_index_offset", 12)
		}
	}
	if r.Err != nil {
		return nil, fmt.Errorf("PPS: %w", r.Err)
	}
	return p, nil
}

// Params are the two parameter sets that a slice is decoded with.
type Params struct {
	SPS *SPS
	PPS *PPS
}

// ParseParams pairs each PPS among units with its SPS. As in a decoder, a set replaces an earlier one with its id.
func ParseParams(units []nal.Unit) ([]Params, error) {
	sequences := map[uint32]*SPS{}
	var pairs []Params
	for _, unit := range units {
		switch typeOf(unit) {
		case typeSPS:
			sps, err := ParseSPS(unit)
			if err != nil {
				return nil, err
			}
			sequences[sps.ID] = sps
		case typePPS:
			pps, err := ParsePPS(unit)
			if err != nil {
				return nil, err
			}
			pairs = append(slices.DeleteFunc(pairs, func(p Params) bool { return p.PPS.ID == pps.ID }), Params{PPS: pps})
		}
	}
	if len(pairs) == 0 {
		return nil, fmt.Errorf("%w: there are no parameter sets", media.ErrUnsupported)
	}
	for i := range pairs {
		if pairs[i].SPS = sequences[pairs[i].PPS.SPSID]; pairs[i].SPS == nil {
			return nil, errors.New("a PPS names an SPS that is missing")
		}
	}
	return pairs, nil
}

// Writable returns why Conform cannot write slices for these sets, or nil.
func (p Params) Writable() error {
	s, vui := p.SPS, p.SPS.VUI
	_, knownLevel := s.Limits()
	var why string
	switch {
	case !s.FrameMbsOnlyFlag:
		return media.ErrInterlaced
	case s.ChromaFormatIdc != 1 || s.BitDepthLumaMinus8 != 0 || s.BitDepthChromaMinus8 != 0:
		return media.ErrPixelFormat
	case s.ScalingMatrix || p.PPS.ScalingMatrix:
		return media.ErrScalingMatrix
	case s.QpprimeYZeroTransformBypassFlag:
		why = "lossless coding"
	case !knownLevel:
		why = fmt.Sprintf("level_idc %d", s.LevelIdc)
	case s.MaxNumRefFrames == 0:
		why = "intra-only coding"
	case s.MaxNumRefFrames >= 1<<s.frameNumBits():
		why = "as many reference frames as frame numbers"
	case s.PicOrderCntType == 1 && !orderCycleUsable(s):
		why = "a picture order cycle that does not run forwards"
	case vui != nil && vui.BitstreamRestriction != nil && !vui.BitstreamRestriction.MotionVectorsOverPicBoundariesFlag:
		why = "motion vectors confined to the picture"
	case p.PPS.SliceGroups:
		why = "slice groups"
	case p.PPS.SecondChromaQPOffset != p.PPS.ChromaQPOffset:
		why = "two chroma QP offsets"
	case p.PPS.InitialQP < 0 || p.PPS.InitialQP > maxQP:
		why = fmt.Sprintf("an initial QP of %d", p.PPS.InitialQP)
	default:
		return nil
	}
	return fmt.Errorf("%w: %s", media.ErrUnsupported, why)
}

// allowsBSlices reports that x264's B pictures, which nothing refers to, can be written for these sets.
func (p Params) allowsBSlices() bool {
	s := p.SPS
	constrained := s.ProfileIdc == profileBaseline || s.ConstraintSet0Flag || s.ConstraintSet5Flag
	return !constrained && s.PicOrderCntType == 0 && s.MaxNumRefFrames >= 2 && s.Direct8x8InferenceFlag &&
		s.ReorderDepth() != 0 && p.PPS.WeightedBiprediction <= implicitWeights
}

// dataSyntax is everything in the sets that changes how slice data is parsed or reconstructed.
type dataSyntax struct {
	CodedWidth, CodedHeight               int
	CABAC, Transform8x8, ConstrainedIntra bool
	ChromaQPOffset                        int
}

func (p Params) dataSyntax() dataSyntax {
	return dataSyntax{p.SPS.CodedWidth(), p.SPS.CodedHeight(), p.PPS.CABAC, p.PPS.Transform8x8, p.PPS.ConstrainedIntra, p.PPS.ChromaQPOffset}
}
