// Package hevc reads the parameter sets of HEVC (ITU-T H.265, clause 7), and sets x265 up to
// produce the same ones. Its slices then decode under the origin's sets as they are.
package hevc

import (
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// The NAL unit types of Table 7-1 that matter here.
const (
	typeTrailingReference = 1
	typeIDRWithLeading    = 19
	typeIDR               = 20
	typeLastSlice         = 31
	typeSPS               = 33
	typePPS               = 34
	typeDelimiter         = 35
	typeSEI               = 39
	typeDolbyVision       = 62 // and 63
)

const headerSize = 2

func typeOf(unit nal.Unit) byte { return unit[0] >> 1 & 0x3f }

// Codec is HEVC, made by x265.
type Codec struct{}

// Demuxer implements media.Codec.
func (Codec) Demuxer() string { return "hevc" }

// KindOf implements media.Codec.
func (Codec) KindOf(unit nal.Unit) media.Kind {
	if len(unit) <= headerSize {
		return media.Ignored
	}
	switch kind, layer := typeOf(unit), unit[0]&1<<5|unit[1]>>3; {
	case layer != 0 || kind >= typeDolbyVision:
		return media.Foreign
	case kind == typeIDR || kind == typeIDRWithLeading:
		return media.IDRSlice
	case kind <= typeLastSlice:
		return media.Slice
	case kind <= typePPS:
		return media.ParameterSet
	case kind == typeSEI:
		return media.SEI
	}
	return media.Ignored
}

// StartsPicture reads first_slice_segment_in_pic_flag.
func (Codec) StartsPicture(slice nal.Unit) bool { return slice[headerSize]&0x80 != 0 }

// Messages implements media.Codec.
func (Codec) Messages(sei nal.Unit) ([]nal.Message, error) { return nal.ParseSEI(sei, headerSize) }

// SEI implements media.Codec.
func (Codec) SEI(m nal.Message) nal.Unit { return m.Unit(typeSEI<<1, 1) }

// Delimiter allows slices of any type.
func (Codec) Delimiter() nal.Unit { return nal.Unit{typeDelimiter << 1, 1, 0x50} }

// Parse implements media.Codec.
func (Codec) Parse(sets []nal.Unit) (all []media.Params, err error) {
	pairs, err := parseParams(sets)
	for _, pair := range pairs {
		all = append(all, pair)
	}
	return all, err
}
