package h264

import (
	"fmt"

	codec "github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// maxSide is the longest side of a picture in macroblocks: 8192 pixels.
const maxSide = 512

const (
	profileBaseline = 66
	profileMain     = 77
	profileExtended = 88
)

// SPS is a sequence parameter set whose fields lie in their legal ranges.
type SPS struct {
	codec.SPS
	Unit nal.Unit
	// ScalingMatrix is seq_scaling_matrix_present_flag, which selects non-flat matrices even without any list.
	ScalingMatrix bool
}

// ParseSPS reads a sequence parameter set.
func ParseSPS(unit nal.Unit) (*SPS, error) {
	s := &SPS{Unit: unit}
	if err := s.Unmarshal(unit); err != nil {
		return nil, fmt.Errorf("SPS: %w", err)
	}
	for _, field := range []struct {
		name         string
		value, limit uint32
	}{
		{"seq_parameter_set_id", s.ID, 31},
		{"chroma_format_idc", s.ChromaFormatIdc, 3},
		{"log2_max_frame_num_minus4", s.Log2MaxFrameNumMinus4, 12},
		{"log2_max_pic_order_cnt_lsb_minus4", s.Log2MaxPicOrderCntLsbMinus4, 12},
		{"max_num_ref_frames", s.MaxNumRefFrames, 16},
		{"pic_width_in_mbs_minus1", s.PicWidthInMbsMinus1, maxSide - 1},
		{"pic_height_in_map_units_minus1", s.PicHeightInMapUnitsMinus1, maxSide - 1},
	} {
		if field.value > field.limit {
			return nil, fmt.Errorf("SPS: %s is %d, over the limit of %d", field.name, field.value, field.limit)
		}
	}
	if c := s.FrameCropping; c != nil && max(c.LeftOffset, c.RightOffset, c.TopOffset, c.BottomOffset) > 16*maxSide ||
		s.Width() < 1 || s.Width() > s.CodedWidth() || s.Height() < 1 || s.Height() > 2*16*maxSide {
		return nil, fmt.Errorf("SPS: the cropping %+v leaves no picture", s.FrameCropping)
	}
	s.ScalingMatrix = s.readScalingFlag()
	return s, nil
}

// readScalingFlag reads the one field that the library does not keep.
func (s *SPS) readScalingFlag() bool {
	if !s.highProfile() {
		return false
	}
	const unlimited = 1<<32 - 1
	r := payloadOf(s.Unit)
	r.Bits(24)
	r.UE("seq_parameter_set_id", unlimited)
	if r.UE("chroma_format_idc", unlimited) == 3 {
		r.Flag()
	}
	r.UE("bit_depth_luma_minus8", unlimited)
	r.UE("bit_depth_chroma_minus8", unlimited)
	r.Flag() // qpprime_y_zero_transform_bypass_flag
	return r.Flag()
}

func (s *SPS) highProfile() bool {
	return s.ProfileIdc != profileBaseline && s.ProfileIdc != profileMain && s.ProfileIdc != profileExtended
}

func (s *SPS) frameNumBits() int { return int(s.Log2MaxFrameNumMinus4) + 4 }
func (s *SPS) orderBits() int    { return int(s.Log2MaxPicOrderCntLsbMinus4) + 4 }

// CodedWidth is the width before cropping.
func (s *SPS) CodedWidth() int { return 16 * int(s.PicWidthInMbsMinus1+1) }

// CodedHeight is the height of a progressive picture before cropping.
func (s *SPS) CodedHeight() int { return 16 * int(s.PicHeightInMapUnitsMinus1+1) }

// Format describes the pictures.
func (p Params) Format() media.Format {
	s := p.SPS
	limits, _ := s.Limits()
	f := media.Format{
		Width: s.Width(), Height: s.Height(), CodedWidth: s.CodedWidth(), CodedHeight: s.CodedHeight(), Block: 16,
		BitDepth: 8 + int(s.BitDepthLumaMinus8), Interlaced: !s.FrameMbsOnlyFlag, PixelAspect: 1, Colour: media.UnknownColour(),
		FrameRate: s.FPS(), ReorderDepth: s.ReorderDepth(), MaxBitRate: limits.BitRate, MaxBuffer: limits.Buffer,
	}
	if c := s.FrameCropping; c != nil {
		f.Left, f.Top = 2*int(c.LeftOffset), 2*int(c.TopOffset)
	}
	if v := s.VUI; v != nil {
		f.PixelAspect = media.PixelAspect(v.AspectRatioIdc, v.SarWidth, v.SarHeight)
		if f.Colour.FullRange = v.VideoFullRangeFlag; v.ColourDescriptionPresentFlag {
			f.Colour.Primaries, f.Colour.Transfer, f.Colour.Matrix = v.ColourPrimaries, v.TransferCharacteristics, v.MatrixCoefficients
		}
	}
	return f
}

// ReorderDepth is how many pictures may be decoded before one that is shown earlier, or media.UnknownDepth.
func (s *SPS) ReorderDepth() int {
	switch {
	case s.PicOrderCntType == 2:
		return 0
	case s.VUI != nil && s.VUI.BitstreamRestriction != nil:
		return int(min(s.VUI.BitstreamRestriction.MaxNumReorderFrames, 16))
	case s.ProfileIdc == profileBaseline:
		return 0
	}
	return media.UnknownDepth
}

// Limits are what the level and the VUI allow an encoder.
type Limits struct {
	BitRate     int // bit/s
	Buffer      int // bits
	MotionRange int // vertical, in pixels
}

// Limits returns the tighter of Table A-1 and the stream's own declarations. It reports false for an unknown level.
func (s *SPS) Limits() (Limits, bool) {
	const level1b = 9
	level := s.LevelIdc
	if level == 11 && s.ConstraintSet3Flag && !s.highProfile() {
		level = level1b
	}
	l, known := map[uint8]Limits{
		level1b: {128, 350, 64}, 10: {64, 175, 64}, 11: {192, 500, 128}, 12: {384, 1000, 128}, 13: {768, 2000, 128},
		20: {2000, 2000, 128}, 21: {4000, 4000, 256}, 22: {4000, 4000, 256},
		30: {10000, 10000, 256}, 31: {14000, 14000, 512}, 32: {20000, 20000, 512},
		40: {20000, 25000, 512}, 41: {50000, 62500, 512}, 42: {50000, 62500, 512},
		50: {135000, 135000, 512}, 51: {240000, 240000, 512}, 52: {240000, 240000, 512},
		60: {240000, 240000, 512}, 61: {480000, 480000, 512}, 62: {800000, 800000, 512},
	}[level]
	factor := 1000 // Table A-2
	if s.highProfile() {
		factor = 1250
	}
	l.BitRate, l.Buffer = l.BitRate*factor, l.Buffer*factor
	if s.VUI == nil {
		return l, known
	}
	for _, hrd := range []*codec.SPS_HRD{s.VUI.NalHRD, s.VUI.VclHRD} {
		if hrd != nil {
			l.BitRate = min(l.BitRate, (int(hrd.BitRateValueMinus1[0])+1)<<(6+hrd.BitRateScale))
			l.Buffer = min(l.Buffer, (int(hrd.CpbSizeValueMinus1[0])+1)<<(4+hrd.CpbSizeScale))
		}
	}
	if r := s.VUI.BitstreamRestriction; r != nil {
		// The lengths are in quarter pixels.
		l.MotionRange = min(l.MotionRange, 1<<min(r.Log2MaxMvLengthVertical, 16)/4)
	}
	return l, known
}
