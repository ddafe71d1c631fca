package hevc

import (
	"errors"
	"fmt"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

const (
	maxSide                    = 8192
	profileMain, profileMain10 = 1, 2
)

// params are the sets that a slice is decoded with.
type params struct {
	sps *h265.SPS
	pps *pps
}

func parseParams(units []nal.Unit) (pairs []params, err error) {
	sequences := map[uint32]*h265.SPS{}
	for _, unit := range units {
		switch {
		case Codec{}.KindOf(unit) != media.ParameterSet:
		case typeOf(unit) == typeSPS:
			sps, err := parseSPS(unit)
			if err != nil {
				return nil, err
			}
			sequences[uint32(sps.ID)] = sps
		case typeOf(unit) == typePPS:
			set, err := parsePPS(unit)
			if err != nil {
				return nil, err
			}
			pairs = append(slices.DeleteFunc(pairs, func(p params) bool { return p.pps.id == set.id }), params{pps: set})
		}
	}
	if len(pairs) == 0 {
		return nil, fmt.Errorf("%w: there are no parameter sets", media.ErrUnsupported)
	}
	for i := range pairs {
		if pairs[i].sps = sequences[pairs[i].pps.spsID]; pairs[i].sps == nil {
			return nil, errors.New("a PPS names an SPS that is missing")
		}
	}
	return pairs, nil
}

func parseSPS(unit nal.Unit) (*h265.SPS, error) {
	s := new(h265.SPS)
	if err := s.Unmarshal(unit); err != nil {
		return nil, fmt.Errorf("SPS: %w", err)
	}
	width, height := int(s.PicWidthInLumaSamples), int(s.PicHeightInLumaSamples)
	w := s.ConformanceWindow
	switch {
	case width > maxSide || height > maxSide:
		return nil, fmt.Errorf("SPS: %dx%d is over the limit of %d a side", width, height, maxSide)
	case w != nil && max(w.LeftOffset, w.RightOffset, w.TopOffset, w.BottomOffset) > maxSide, s.Width() < 1 || s.Width() > width, s.Height() < 1 || s.Height() > height:
		return nil, errors.New("SPS: the cropping leaves no picture")
	case s.Log2MaxPicOrderCntLsbMinus4 > 12 || max(s.BitDepthLumaMinus8, s.BitDepthChromaMinus8) > 8 || s.MaxDecPicBufferingMinus1[s.MaxSubLayersMinus1] > 15,
		max(s.Log2MinLumaCodingBlockSizeMinus3, s.Log2DiffMaxMinLumaCodingBlockSize, s.Log2MinLumaTransformBlockSizeMinus2, s.Log2DiffMaxMinLumaTransformBlockSize) > 3:
		return nil, errors.New("SPS: a field is out of its range")
	}
	return s, nil
}

// Format implements media.Params.
func (p params) Format() media.Format {
	s := p.sps
	f := media.Format{
		Width: s.Width(), Height: s.Height(), CodedWidth: int(s.PicWidthInLumaSamples), CodedHeight: int(s.PicHeightInLumaSamples),
		Block: p.tools().MinCU, BitDepth: 8 + int(s.BitDepthLumaMinus8), PixelAspect: 1, Colour: media.UnknownColour(),
		FrameRate: s.FPS(), ReorderDepth: p.buffering().reordered, MaxBitRate: p.maxBitRate(), MaxBuffer: p.maxBitRate(),
	}
	if w := s.ConformanceWindow; w != nil {
		f.Left, f.Top = 2*int(w.LeftOffset), 2*int(w.TopOffset)
	}
	if v := s.VUI; v != nil {
		f.PixelAspect, f.Interlaced = media.PixelAspect(v.AspectRatioIdc, v.SarWidth, v.SarHeight), v.FieldSeqFlag
		if f.Colour.FullRange = v.VideoFullRangeFlag; v.ColourDescriptionPresentFlag {
			f.Colour.Primaries, f.Colour.Transfer, f.Colour.Matrix = v.ColourPrimaries, v.TransferCharacteristics, v.MatrixCoefficients
		}
	}
	return f
}

// maxBitRate is that of Table A.9, or 0 for an unknown level. The buffer holds a second of it at least.
func (p params) maxBitRate() int {
	level := p.sps.ProfileTierLevel
	kbps := map[uint8][2]int{ // for the Main and the High tier
		30: {128}, 60: {1500}, 63: {3000}, 90: {6000}, 93: {10000}, 120: {12000, 30000}, 123: {20000, 50000},
		150: {25000, 100000}, 153: {40000, 160000}, 156: {60000, 240000}, 180: {60000, 240000}, 183: {120000, 480000}, 186: {240000, 800000},
	}[level.GeneralLevelIdc]
	return 1000 * max(kbps[0], kbps[level.GeneralTierFlag&1])
}

// buffering is what a decoder sets aside, in pictures.
type buffering struct {
	held, reordered int
	latency         int // by how many a picture may be late, beyond reordered; -1 for any
}

func (p params) buffering() buffering {
	s, top := p.sps, p.sps.MaxSubLayersMinus1
	return buffering{int(s.MaxDecPicBufferingMinus1[top]) + 1, int(min(s.MaxNumReorderPics[top], 16)), int(min(s.MaxLatencyIncreasePlus1[top], 256)) - 1}
}

// tools is everything in writable sets that changes how a slice is parsed or reconstructed.
type tools struct {
	CodedWidth, CodedHeight, BitDepth, OrderBits uint32
	MinCU, CTU, MaxTU                            int
	InterDepth, IntraDepth                       uint32
	AMP, SAO, TemporalMVP, StrongIntraSmoothing  bool
	pictureTools
}

func (p params) tools() tools {
	s := p.sps
	minCU := 8 << s.Log2MinLumaCodingBlockSizeMinus3
	return tools{
		s.PicWidthInLumaSamples, s.PicHeightInLumaSamples, 8 + s.BitDepthLumaMinus8, 4 + s.Log2MaxPicOrderCntLsbMinus4,
		minCU, minCU << s.Log2DiffMaxMinLumaCodingBlockSize, 4 << s.Log2DiffMaxMinLumaTransformBlockSize,
		s.MaxTransformHierarchyDepthInter, s.MaxTransformHierarchyDepthIntra,
		s.AmpEnabledFlag, s.SampleAdaptiveOffsetEnabledFlag, s.TemporalMvpEnabledFlag, s.StrongIntraSmoothingEnabledFlag, p.pps.pictureTools,
	}
}

// Writable implements media.Params.
func (p params) Writable() error {
	s, profile := p.sps, p.sps.ProfileTierLevel.GeneralProfileIdc
	why := p.pps.beyondX265
	switch depth := s.BitDepthLumaMinus8; {
	case p.Format().Interlaced:
		return media.ErrInterlaced
	case s.ChromaFormatIdc != 1 || depth != 0 && depth != 2 || s.BitDepthChromaMinus8 != depth:
		return media.ErrPixelFormat
	case s.ScalingListEnabledFlag:
		return media.ErrScalingMatrix
	case profile != profileMain && profile != profileMain10 || p.maxBitRate() == 0:
		why = fmt.Sprintf("profile %d at level_idc %d", profile, s.ProfileTierLevel.GeneralLevelIdc)
	case s.PcmEnabledFlag:
		why = "PCM"
	case len(s.ShortTermRefPicSets) > 0 || s.LongTermRefPicsPresentFlag:
		why = "reference picture sets in the SPS"
	case s.Log2MinLumaTransformBlockSizeMinus2 != 0 || p.tools().CTU < 16 || p.tools().CTU > 64 || p.tools().MinCU > 32:
		why = "these block sizes"
	case p.pps.NoDeblocking && p.pps.Wavefronts && s.SampleAdaptiveOffsetEnabledFlag:
		why = "SAO with wavefronts and no deblocking, on which its version 3.5 hangs"
	case p.buffering().held < leastHeld:
		why = fmt.Sprintf("a buffer of %d pictures", p.buffering().held)
	case why == "":
		return nil
	}
	return fmt.Errorf("%w: x265 cannot match %s", media.ErrUnsupported, why)
}
