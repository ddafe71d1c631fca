package hevc

import (
	"fmt"

	"ravencache/transrate/internal/nal"
)

// pps is a picture parameter set (7.3.2.3.1), as far as x265 can vary it.
type pps struct {
	id, spsID uint32
	pictureTools
	// beyondX265 names a field with a value that x265 never writes, or is empty.
	beyondX265 string
}

type pictureTools struct {
	SignHiding, ConstrainedIntra, TransformSkip bool
	QPDelta                                     bool
	QPDeltaDepth                                uint32
	CbOffset, CrOffset                          int
	WeightedP, WeightedB, Wavefronts            bool
	NoDeblocking                                bool
	BetaOffset, TcOffset                        int
}

// parsePPS stops reading at the first field that is beyond x265, since some are followed by tables.
func parsePPS(unit nal.Unit) (*pps, error) {
	r := nal.NewReader(unit, headerSize)
	p := &pps{id: r.UE("pps_pic_parameter_set_id", 63), spsID: r.UE("pps_seq_parameter_set_id", 15)}
	if p.beyondX265 = p.readTools(r); p.beyondX265 == "" && p.id != 0 {
		p.beyondX265 = "a PPS id other than 0"
	}
	if r.Err != nil {
		return nil, fmt.Errorf("PPS: %w", r.Err)
	}
	return p, nil
}

func (t *pictureTools) readTools(r *nal.Reader) (beyondX265 string) {
	if r.Bits(5) != 0 {
		return "dependent slices, or further bits in slice headers"
	}
	if t.SignHiding = r.Flag(); r.Flag() {
		return "cabac_init_present_flag"
	}
	if r.UE("num_ref_idx_l0_default_active_minus1", 14) != 0 || r.UE("num_ref_idx_l1_default_active_minus1", 14) != 0 || r.SE("init_qp_minus26", 74) != 0 {
		return "other default references, or another initial QP"
	}
	t.ConstrainedIntra, t.TransformSkip = r.Flag(), r.Flag()
	if t.QPDelta = r.Flag(); t.QPDelta {
		t.QPDeltaDepth = r.UE("diff_cu_qp_delta_depth", 3)
	}
	if t.CbOffset, t.CrOffset = r.SE("pps_cb_qp_offset", 12), r.SE("pps_cr_qp_offset", 12); r.Flag() {
		return "chroma QP offsets in slices"
	}
	if t.WeightedP, t.WeightedB = r.Flag(), r.Flag(); r.Flag() {
		return "lossless coding"
	}
	if r.Flag() {
		return "tiles"
	}
	if t.Wavefronts = r.Flag(); !r.Flag() {
		return "no loop filter across slices"
	}
	if controlled := r.Flag(); controlled {
		if r.Flag() {
			return "deblocking that slices override"
		}
		if t.NoDeblocking = r.Flag(); !t.NoDeblocking {
			t.BetaOffset, t.TcOffset = r.SE("pps_beta_offset_div2", 6), r.SE("pps_tc_offset_div2", 6)
		}
	}
	if r.Bits(2) != 0 || r.UE("log2_parallel_merge_level_minus2", 4) != 0 || r.Bits(2) != 0 {
		return "scaling lists, modified reference lists, parallel merging or extensions"
	}
	return ""
}
