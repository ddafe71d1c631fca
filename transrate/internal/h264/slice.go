package h264

import (
	"errors"
	"fmt"
	"slices"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

const (
	sliceP = 0
	sliceB = 1
	sliceI = 2
	maxQP  = 51
	// maxOrderOffset keeps the picture order counts of a segment far inside 32 bits.
	maxOrderOffset = 1 << 12
)

// sliceHeader is a slice header (7.3.3) of a progressive picture that uses the default reference
// lists and marking. I and P pictures are references, and B pictures are not. It holds values,
// not their coding under some sets.
type sliceHeader struct {
	idr        bool
	firstMB    uint32
	sliceType  uint32
	frameNum   uint32
	idrID      uint32
	order      uint32 // pic_order_cnt_lsb
	spatial    bool   // direct_spatial_mv_pred_flag
	refs       [2]uint32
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

func (h sliceHeader) isB() bool { return h.sliceType%5 == sliceB }

// lists is how many reference lists it has.
func (h sliceHeader) lists() int {
	switch h.sliceType % 5 {
	case sliceP:
		return 1
	case sliceB:
		return 2
	}
	return 0
}

func (h sliceHeader) hasWeights(p Params) bool {
	return h.lists() == 1 && p.PPS.WeightedPrediction || h.isB() && p.PPS.WeightedBiprediction == explicitWeights
}

// readSliceHeader returns a reader that stands at the first bit of the slice data.
func readSliceHeader(unit nal.Unit, p Params) (sliceHeader, *nal.Reader, error) {
	r := payloadOf(unit)
	h := sliceHeader{idr: typeOf(unit) == typeIDR}
	h.firstMB = r.UE("first_mb_in_slice", uint32(p.SPS.CodedWidth()*p.SPS.CodedHeight()/256-1))
	h.sliceType = r.UE("slice_type", 9)
	if isReference := unit[0]&0x60 != 0; isReference == h.isB() || h.sliceType%5 != sliceI && (h.idr || h.lists() == 0) {
		return h, nil, fmt.Errorf("%w: neither an I or P reference picture nor a B picture that is none", media.ErrUnsupported)
	}
	if id := r.UE("pic_parameter_set_id", 255); id != p.PPS.ID {
		return h, nil, fmt.Errorf("a slice names PPS %d, not %d", id, p.PPS.ID)
	}
	h.frameNum = r.Bits(p.SPS.frameNumBits())
	if h.idr {
		h.idrID = r.UE("idr_pic_id", 65535)
	}
	h.order = readOrder(r, p)
	unusual := p.PPS.RedundantPictures && r.UE("redundant_pic_cnt", 127) != 0
	unusual = unusual || h.readReferences(r, p)
	if h.idr {
		r.Flag() // no_output_of_prior_pics_flag
	}
	// long_term_reference_flag, or adaptive_ref_pic_marking_mode_flag
	if unusual || !h.isB() && r.Flag() {
		return h, nil, fmt.Errorf("%w: a slice is redundant, or reorders or marks its references", media.ErrUnsupported)
	}
	if p.PPS.CABAC && h.lists() > 0 {
		h.cabacInit = r.UE("cabac_init_idc", 2)
	}
	h.qp = p.PPS.InitialQP + r.SE("slice_qp_delta", maxQP)
	if p.PPS.DeblockingControl {
		if h.deblocking.disable = r.UE("disable_deblocking_filter_idc", 2); h.deblocking.disable != 1 {
			h.deblocking.alpha = r.SE("slice_alpha_c0_offset_div2", 6)
			h.deblocking.beta = r.SE("slice_beta_offset_div2", 6)
		}
	}
	for p.PPS.CABAC && r.Pos%8 != 0 && r.Err == nil {
		if !r.Flag() {
			return h, nil, errors.New("a cabac_alignment_one_bit is zero")
		}
	}
	switch {
	case r.Err != nil:
		return h, nil, fmt.Errorf("slice header: %w", r.Err)
	case h.qp < 0 || h.qp > maxQP:
		return h, nil, fmt.Errorf("a slice has QP %d", h.qp)
	case r.StopBit() < r.Pos:
		return h, nil, errors.New("a slice has no data")
	}
	return h, r, nil
}

// readReferences stops at a list that is modified.
func (h *sliceHeader) readReferences(r *nal.Reader, p Params) (modified bool) {
	h.spatial = h.isB() && r.Flag()
	overridden := h.lists() > 0 && r.Flag()
	for list := range h.lists() {
		if h.refs[list] = p.PPS.DefaultRefs[list]; overridden {
			h.refs[list] = r.UE("num_ref_idx_active_minus1", 15) + 1
		}
	}
	for range h.lists() {
		if r.Flag() {
			return true
		}
	}
	if h.hasWeights(p) {
		h.weights = readWeights(r, h.refs[0]+h.refs[1])
	}
	return false
}

func (h sliceHeader) writeReferences(w *nal.Writer, p Params) {
	if h.isB() {
		w.Flag(h.spatial)
	}
	refs := h.refs[:h.lists()]
	if len(refs) == 0 {
		return
	}
	overridden := !slices.Equal(refs, p.PPS.DefaultRefs[:len(refs)])
	if w.Flag(overridden); overridden {
		for _, count := range refs {
			w.UE(count - 1)
		}
	}
	w.Bits(0, len(refs)) // ref_pic_list_modification_flag of each
	if h.hasWeights(p) {
		h.weights.write(w, h.refs[0]+h.refs[1])
	}
}

func readOrder(r *nal.Reader, p Params) (low uint32) {
	const limit = 1<<31 - 1
	switch {
	case p.SPS.PicOrderCntType == 0:
		low = r.Bits(p.SPS.orderBits())
	case p.SPS.PicOrderCntType == 1 && !p.SPS.DeltaPicOrderAlwaysZeroFlag:
		r.SE("delta_pic_order_cnt", limit)
	default:
		return 0
	}
	if p.PPS.BottomFieldOrder {
		r.SE("delta_pic_order_cnt_bottom", limit)
	}
	return low
}

// write codes the header under p.
func (h sliceHeader) write(w *nal.Writer, p Params, at place) {
	w.UE(h.firstMB)
	w.UE(h.sliceType)
	w.UE(p.PPS.ID)
	w.Bits(uint64(at.references), p.SPS.frameNumBits())
	if h.idr {
		w.UE(h.idrID)
	}
	writeOrder(w, p, at.shown)
	if p.PPS.RedundantPictures {
		w.UE(0)
	}
	h.writeReferences(w, p)
	if h.idr {
		w.Flag(false) // no_output_of_prior_pics_flag: the segment before must be shown to its end
	}
	if !h.isB() {
		w.Flag(false) // short-term reference, sliding window
	}
	if p.PPS.CABAC && h.lists() > 0 {
		w.UE(h.cabacInit)
	}
	w.SE(h.qp - p.PPS.InitialQP)
	if p.PPS.DeblockingControl {
		w.UE(h.deblocking.disable)
		if h.deblocking.disable != 1 {
			w.SE(h.deblocking.alpha)
			w.SE(h.deblocking.beta)
		}
	}
	if p.PPS.CABAC {
		w.Align(true)
	}
}

// writeOrder gives the picture the order count 2 × picture wherever the header has a say (8.2.1).
func writeOrder(w *nal.Writer, p Params, picture int) {
	switch {
	case p.SPS.PicOrderCntType == 0:
		w.Bits(uint64(2*picture), p.SPS.orderBits())
	case p.SPS.PicOrderCntType == 1 && !p.SPS.DeltaPicOrderAlwaysZeroFlag:
		w.SE(2*picture - expectedOrder(p.SPS.OffsetForRefFrames, picture))
	default:
		return
	}
	if p.PPS.BottomFieldOrder {
		w.SE(0)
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
