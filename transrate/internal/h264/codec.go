// Package h264 handles the syntax of H.264 (ITU-T H.264, clause 7) down to the slice header,
// so that x264's pictures can be decoded under the parameter sets of another encoder.
package h264

import (
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// The NAL unit types of Table 7-1 that matter here.
const (
	typeSlice     = 1
	typeIDR       = 5
	typeSEI       = 6
	typeSPS       = 7
	typePPS       = 8
	typeDelimiter = 9
	typeLayer     = 20
)

const headerSize = 1

func typeOf(unit nal.Unit) int {
	if len(unit) == 0 {
		return 0
	}
	return int(unit[0] & 0x1f)
}

func payloadOf(unit nal.Unit) *nal.Reader { return nal.NewReader(unit, headerSize) }

// Codec is H.264, made by x264.
type Codec struct{}

// Demuxer implements media.Codec.
func (Codec) Demuxer() string { return "h264" }

// KindOf implements media.Codec.
func (Codec) KindOf(unit nal.Unit) media.Kind {
	switch typeOf(unit) {
	case typeSlice:
		return media.Slice
	case typeIDR:
		return media.IDRSlice
	case typeSPS, typePPS:
		return media.ParameterSet
	case typeSEI:
		return media.SEI
	case typeLayer:
		return media.Foreign
	}
	return media.Ignored
}

// StartsPicture says whether first_mb_in_slice is 0.
func (Codec) StartsPicture(slice nal.Unit) bool {
	return len(slice) > headerSize && slice[headerSize]&0x80 != 0
}

// Messages implements media.Codec.
func (Codec) Messages(sei nal.Unit) ([]nal.Message, error) { return nal.ParseSEI(sei, headerSize) }

// SEI implements media.Codec.
func (Codec) SEI(m nal.Message) nal.Unit { return m.Unit(typeSEI) }

// Delimiter allows slices of any type.
func (Codec) Delimiter() nal.Unit { return nal.Unit{typeDelimiter, 0xf0} }

// Parse implements media.Codec.
func (Codec) Parse(sets []nal.Unit) (all []media.Params, err error) {
	pairs, err := ParseParams(sets)
	for _, pair := range pairs {
		all = append(all, pair)
	}
	return all, err
}
