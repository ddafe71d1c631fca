package media

import "ravencache/transrate/internal/nal"

// Kind is what a NAL unit is for.
type Kind uint8

// The kinds.
const (
	Ignored Kind = iota // delimiters, filler, checksums
	Slice
	IDRSlice
	ParameterSet
	SEI
	Foreign // of a further layer, which a made segment would lack
)

// Codec reads and writes the NAL units of one coding.
type Codec interface {
	// Demuxer is ffmpeg's name for its byte stream.
	Demuxer() string
	KindOf(nal.Unit) Kind
	// StartsPicture is for slices.
	StartsPicture(nal.Unit) bool
	Messages(sei nal.Unit) ([]nal.Message, error)
	SEI(nal.Message) nal.Unit
	// Delimiter opens each picture in a transport stream.
	Delimiter() nal.Unit
	// Parse returns each combination of sets that a slice can name. A set replaces an earlier one with its id.
	Parse(sets []nal.Unit) ([]Params, error)
}

// Params are the parameter sets that a slice is decoded with.
type Params interface {
	Format() Format
	// Writable says why no pictures can be made for these sets, or is nil.
	Writable() error
	// EncoderArgs are the ffmpeg options whose output Conform takes.
	EncoderArgs(Encoding) []string
	// Conform returns an encoder's pictures as slices that decode under these sets.
	Conform(stream []nal.Unit, idrID uint16) ([]Picture, error)
	// Order reads pictures as a decoder with only these sets would. It returns each one's place in display order.
	Order([]Picture) ([]int, error)
}

// Picture is the slices of one picture.
type Picture []nal.Unit

// SplitPictures groups the slices among units, and returns the parameter sets too.
func SplitPictures(c Codec, units []nal.Unit) (pictures []Picture, sets []nal.Unit) {
	for _, unit := range units {
		switch c.KindOf(unit) {
		case ParameterSet:
			sets = append(sets, unit)
		case Slice, IDRSlice:
			if c.StartsPicture(unit) || len(pictures) == 0 {
				pictures = append(pictures, nil)
			}
			pictures[len(pictures)-1] = append(pictures[len(pictures)-1], unit)
		}
	}
	return pictures, sets
}

// OrderCount is the picture order count nearest to an earlier one that ends in the given bits.
func OrderCount(low uint32, bits, earlier int) int {
	period := 1 << bits
	step := (int(low) - earlier) & (period - 1)
	if step > period/2 {
		step -= period
	}
	return earlier + step
}
