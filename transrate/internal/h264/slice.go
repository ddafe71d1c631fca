package h264

import (
	"errors"
	"fmt"
)

const (
	sliceP = 0
	sliceI = 2
	maxQP  = 51
	// maxOrderOffset keeps the picture order counts of a segment far inside 32 bits.
	maxOrderOffset = 1 << 12
)

// sliceHeader is a slice header (7.3.3) of a progressive I or P reference picture that uses
// the default reference list and marking. It holds values, not their coding under some sets.
type sliceHeader struct {
	idr        bool
	firstMB    uint32
	sliceType  uint32
	frameNum   uint32
	idrID      uint32
	refs       uint32
	weights    weights
	cabacInit  uint32
	qp         int
	deblocking deblocking
}

// deblocking's zero value is what a decoder infers when the PPS leaves the fields out.
type deblocking struct {
	disable     uint32
	alpha, beta int
}

func (h sliceHeader) predicted() bool { return h.sliceType%5 == sliceP }

// readSliceHeader returns a reader that stands at the first bit of the slice data.
func readSliceHeader(unit NAL, p Params) (sliceHeader, *bitReader, error) {
	r := unit.payload()
	h := sliceHeader{idr: unit.Type() == TypeIDR}
	h.firstMB = r.ue("first_mb_in_slice", uint32(p.SPS.CodedWidth()*p.SPS.CodedHeight()/256-1))
	h.sliceType = r.ue("slice_type", 9)
	if !unit.IsSlice() || unit[0]&0x60 == 0 || h.sliceType%5 != sliceI && (h.idr || !h.predicted()) {
		return h, nil, fmt.Errorf("%w: not a slice of an I or P reference picture", ErrUnsupported)
	}
	if id := r.ue("pic_parameter_set_id", 255); id != p.PPS.ID {
		return h, nil, fmt.Errorf("a slice names PPS %d, not %d", id, p.PPS.ID)
	}
	h.frameNum = r.bits(p.SPS.frameNumBits())
	if h.idr {
		h.idrID = r.ue("idr_pic_id", 65535)
	}
	skipOrder(r, p)
	unusual := p.PPS.RedundantPictures && r.ue("redundant_pic_cnt", 127) != 0
	if h.predicted() {
		if h.refs = p.PPS.DefaultRefs; r.flag() {
			h.refs = r.ue("num_ref_idx_l0_active_minus1", 15) + 1
		}
		unusual = unusual || r.flag() // ref_pic_list_modification_flag_l0
		if p.PPS.WeightedPrediction && !unusual {
			h.weights = readWeights(r, h.refs)
		}
	}
	if h.idr {
		r.flag() // no_output_of_prior_pics_flag
	}
	// long_term_reference_flag, or adaptive_ref_pic_marking_mode_flag
	if unusual || r.flag() {
		return h, nil, fmt.Errorf("%w: a slice is redundant, or reorders or marks its references", ErrUnsupported)
	}
	if p.PPS.CABAC && h.predicted() {
		h.cabacInit = r.ue("cabac_init_idc", 2)
	}
	h.qp = p.PPS.InitialQP + r.se("slice_qp_delta", maxQP)
	if p.PPS.DeblockingControl {
		if h.deblocking.disable = r.ue("disable_deblocking_filter_idc", 2); h.deblocking.disable != 1 {
			h.deblocking.alpha = r.se("slice_alpha_c0_offset_div2", 6)
			h.deblocking.beta = r.se("slice_beta_offset_div2", 6)
		}
	}
	for p.PPS.CABAC && r.pos%8 != 0 && r.err == nil {
		if !r.flag() {
			return h, nil, errors.New("a cabac_alignment_one_bit is zero")
		}
	}
	switch {
	case r.err != nil:
		return h, nil, fmt.Errorf("slice header: %w", r.err)
	case h.qp < 0 || h.qp > maxQP:
		return h, nil, fmt.Errorf("a slice has QP %d", h.qp)
	case r.stopBit() < r.pos:
		return h, nil, errors.New("a slice has no data")
	}
	return h, r, nil
}

func skipOrder(r *bitReader, p Params) {
	const limit = 1<<31 - 1
	switch {
	case p.SPS.PicOrderCntType == 0:
		r.bits(p.SPS.orderBits())
	case p.SPS.PicOrderCntType == 1 && !p.SPS.DeltaPicOrderAlwaysZeroFlag:
		r.se("delta_pic_order_cnt", limit)
	default:
		return
	}
	if p.PPS.BottomFieldOrder {
		r.se("delta_pic_order_cnt_bottom", limit)
	}
}

// write codes the header under p, for the picture that is so many after the IDR picture.
func (h sliceHeader) write(w *bitWriter, p Params, picture int) {
	w.ue(h.firstMB)
	w.ue(h.sliceType)
	w.ue(p.PPS.ID)
	w.bits(uint64(picture), p.SPS.frameNumBits())
	if h.idr {
		w.ue(h.idrID)
	}
	writeOrder(w, p, picture)
	if p.PPS.RedundantPictures {
		w.ue(0)
	}
	if h.predicted() {
		w.flag(h.refs != p.PPS.DefaultRefs)
		if h.refs != p.PPS.DefaultRefs {
			w.ue(h.refs - 1)
		}
		w.flag(false) // ref_pic_list_modification_flag_l0
		if p.PPS.WeightedPrediction {
			h.weights.write(w, h.refs)
		}
	}
	if h.idr {
		w.flag(false) // no_output_of_prior_pics_flag: the segment before must be shown to its end
	}
	w.flag(false) // short-term reference, sliding window
	if p.PPS.CABAC && h.predicted() {
		w.ue(h.cabacInit)
	}
	w.se(h.qp - p.PPS.InitialQP)
	if p.PPS.DeblockingControl {
		w.ue(h.deblocking.disable)
		if h.deblocking.disable != 1 {
			w.se(h.deblocking.alpha)
			w.se(h.deblocking.beta)
		}
	}
	if p.PPS.CABAC {
		w.align(true)
	}
}

// writeOrder gives the picture the order count 2 × picture wherever the header has a say (8.2.1).
func writeOrder(w *bitWriter, p Params, picture int) {
	switch {
	case p.SPS.PicOrderCntType == 0:
		w.bits(uint64(2*picture), p.SPS.orderBits())
	case p.SPS.PicOrderCntType == 1 && !p.SPS.DeltaPicOrderAlwaysZeroFlag:
		w.se(2*picture - expectedOrder(p.SPS.OffsetForRefFrames, picture))
	default:
		return
	}
	if p.PPS.BottomFieldOrder {
		w.se(0)
	}
}

// expectedOrder is expectedPicOrderCnt of 8.2.1.2, when every picture is a reference.
func expectedOrder(cycle []int32, picture int) int {
	order := 0
	for i, offset := range cycle {
		times := (picture + len(cycle) - 1 - i) / len(cycle)
		order += times * int(offset)
	}
	return order
}

func orderCycleUsable(s *SPS) bool {
	for _, offset := range s.OffsetForRefFrames {
		if offset > maxOrderOffset || offset < -maxOrderOffset || offset <= 0 && s.DeltaPicOrderAlwaysZeroFlag {
			return false
		}
	}
	return s.OffsetForTopToBottomField >= 0 && (len(s.OffsetForRefFrames) > 0 || !s.DeltaPicOrderAlwaysZeroFlag)
}
