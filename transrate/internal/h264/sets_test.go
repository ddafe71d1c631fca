package h264

import (
	"ravencache/transrate/internal/nal"

	"pgregory.net/rapid"
)

// drawSets returns parameter sets with own's slice data syntax, and any legal choice of all that only shapes headers.
func drawSets(t *rapid.T, own Params, bSlices bool) []nal.Unit {
	var w nal.Writer
	ue := func(name string, low, high uint32) uint32 {
		v := rapid.Uint32Range(low, high).Draw(t, name)
		w.UE(v)
		return v
	}
	se := func(name string, low, high int) { w.SE(rapid.IntRange(low, high).Draw(t, name)) }
	flag := func(name string) bool {
		v := rapid.Bool().Draw(t, name)
		w.Flag(v)
		return v
	}
	finish := func(header byte) nal.Unit {
		w.Flag(true)
		w.Align(false)
		unit := nal.New(w.Data, header)
		w = nal.Writer{}
		return unit
	}

	high := own.PPS.Transform8x8 || rapid.Bool().Draw(t, "High profile")
	if high {
		w.Bits(100<<16|30, 24)
	} else {
		w.Bits(profileMain<<16|30, 24)
	}
	spsID := ue("seq_parameter_set_id", 0, 31)
	if high {
		w.Bits(0b010_1_1_0_0, 7) // 4:2:0, 8 bits, no bypass, flat matrices
	}
	ue("log2_max_frame_num_minus4", 0, 12)
	lastOrderType := uint32(2)
	if bSlices {
		lastOrderType = 0
	}
	switch ue("pic_order_cnt_type", 0, lastOrderType) {
	case 0:
		ue("log2_max_pic_order_cnt_lsb_minus4", 0, 12)
	case 1:
		lowest, shortest := -6, uint32(0)
		if flag("delta_pic_order_always_zero_flag") {
			lowest, shortest = 1, 1
		}
		se("offset_for_non_ref_pic", -4, 4)
		se("offset_for_top_to_bottom_field", 0, 1)
		for range ue("num_ref_frames_in_pic_order_cnt_cycle", shortest, 4) {
			se("offset_for_ref_frame", lowest, 6)
		}
	}
	ue("max_num_ref_frames", own.SPS.MaxNumRefFrames, 15)
	flag("gaps_in_frame_num_value_allowed_flag")
	w.UE(own.SPS.PicWidthInMbsMinus1)
	w.UE(own.SPS.PicHeightInMapUnitsMinus1)
	w.Flag(true) // frame_mbs_only_flag
	w.Flag(bSlices || rapid.Bool().Draw(t, "direct_8x8_inference_flag"))
	w.Bits(0, 2) // no cropping, no VUI
	sps := finish(0x67)

	ue("pic_parameter_set_id", 0, 255)
	w.UE(spsID)
	w.Flag(own.PPS.CABAC)
	flag("bottom_field_pic_order_in_frame_present_flag")
	w.UE(0) // one slice group
	ue("num_ref_idx_l0_default_active_minus1", 0, 15)
	ue("num_ref_idx_l1_default_active_minus1", 0, 15)
	w.Flag(own.PPS.WeightedPrediction || rapid.Bool().Draw(t, "weighted_pred_flag"))
	switch {
	case !bSlices:
		w.Bits(rapid.Uint64Range(0, 2).Draw(t, "weighted_bipred_idc"), 2)
	case own.PPS.WeightedBiprediction == implicitWeights:
		w.Bits(implicitWeights, 2)
	default: // no weights, or a table of neutral ones
		w.Bits(rapid.Uint64Range(0, 1).Draw(t, "weighted_bipred_idc"), 2)
	}
	se("pic_init_qp_minus26", -26, 25)
	se("pic_init_qs_minus26", -26, 25)
	w.SE(own.PPS.ChromaQPOffset)
	flag("deblocking_filter_control_present_flag")
	w.Flag(own.PPS.ConstrainedIntra)
	flag("redundant_pic_cnt_present_flag")
	if high {
		w.Flag(own.PPS.Transform8x8)
		w.Flag(false)
		w.SE(own.PPS.ChromaQPOffset)
	}
	return []nal.Unit{sps, finish(0x68)}
}
