package h264

import (
	"errors"
	"fmt"
	"slices"
)

// PPS is a picture parameter set (7.3.2.2). Reading stops at slice groups and at scaling matrices.
type PPS struct {
	Unit                 NAL
	ID, SPSID            uint32
	CABAC                bool
	BottomFieldOrder     bool
	SliceGroups          bool
	DefaultRefs          uint32 // num_ref_idx_l0_default_active_minus1 + 1
	WeightedPrediction   bool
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
func ParsePPS(unit NAL) (*PPS, error) {
	if unit.Type() != TypePPS {
		return nil, fmt.Errorf("PPS: the NAL unit has type %d", unit.Type())
	}
	r := unit.payload()
	p := &PPS{Unit: unit}
	p.ID = r.ue("pic_parameter_set_id", 255)
	p.SPSID = r.ue("seq_parameter_set_id", 31)
	p.CABAC = r.flag()
	p.BottomFieldOrder = r.flag()
	if p.SliceGroups = r.ue("num_slice_groups_minus1", 7) > 0; p.SliceGroups {
		return p, nil
	}
	p.DefaultRefs = r.ue("num_ref_idx_l0_default_active_minus1", 31) + 1
	r.ue("num_ref_idx_l1_default_active_minus1", 31)
	p.WeightedPrediction = r.flag()
	r.bits(2) // weighted_bipred_idc
	p.InitialQP = 26 + r.se("pic_init_qp_minus26", 62)
	r.se("pic_init_qs_minus26", 26)
	p.ChromaQPOffset = r.se("chroma_qp_index_offset", 12)
	p.SecondChromaQPOffset = p.ChromaQPOffset
	p.DeblockingControl = r.flag()
	p.ConstrainedIntra = r.flag()
	p.RedundantPictures = r.flag()
	if r.pos < r.stopBit() {
		p.Transform8x8 = r.flag()
		if p.ScalingMatrix = r.flag(); !p.ScalingMatrix {
			p.SecondChromaQPOffset = r.se("second_chroma_qp_index_offset", 12)
		}
	}
	if r.err != nil {
		return nil, fmt.Errorf("PPS: %w", r.err)
	}
	return p, nil
}

// Params are the two parameter sets that a slice is decoded with.
type Params struct {
	SPS *SPS
	PPS *PPS
}

// ParseParams pairs each PPS among units with its SPS. As in a decoder, a set replaces an earlier one with its id.
func ParseParams(units []NAL) ([]Params, error) {
	sequences := map[uint32]*SPS{}
	var pairs []Params
	for _, unit := range units {
		switch unit.Type() {
		case TypeSPS:
			sps, err := ParseSPS(unit)
			if err != nil {
				return nil, err
			}
			sequences[sps.ID] = sps
		case TypePPS:
			pps, err := ParsePPS(unit)
			if err != nil {
				return nil, err
			}
			pairs = append(slices.DeleteFunc(pairs, func(p Params) bool { return p.PPS.ID == pps.ID }), Params{PPS: pps})
		}
	}
	if len(pairs) == 0 {
		return nil, fmt.Errorf("%w: there are no parameter sets", ErrUnsupported)
	}
	for i := range pairs {
		if pairs[i].SPS = sequences[pairs[i].PPS.SPSID]; pairs[i].SPS == nil {
			return nil, errors.New("a PPS names an SPS that is missing")
		}
	}
	return pairs, nil
}

// Writable returns why Rewrite cannot write slices for these sets, or nil.
func (p Params) Writable() error {
	s, vui := p.SPS, p.SPS.VUI
	_, knownLevel := s.Limits()
	var why string
	switch {
	case !s.FrameMbsOnlyFlag:
		return ErrInterlaced
	case s.ChromaFormatIdc != 1 || s.BitDepthLumaMinus8 != 0 || s.BitDepthChromaMinus8 != 0:
		return ErrPixelFormat
	case s.ScalingMatrix || p.PPS.ScalingMatrix:
		return ErrScalingMatrix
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
	return fmt.Errorf("%w: %s", ErrUnsupported, why)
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
