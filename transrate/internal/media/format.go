package media

// UnknownDepth is the ReorderDepth of a stream that does not state one.
const UnknownDepth = -1

// Format is what parameter sets say of the pictures.
type Format struct {
	Width, Height           int
	CodedWidth, CodedHeight int // before cropping
	Left, Top               int // of the visible part, in 4:2:0
	Block                   int // an encoder pads to a multiple of this by itself
	BitDepth                int
	Interlaced              bool
	PixelAspect             float64
	Colour                  Colour
	FrameRate               float64 // 0 if not stated
	// ReorderDepth is how many pictures may be decoded before one that is shown earlier.
	ReorderDepth int
	// MaxBitRate and MaxBuffer are the level's, in bit/s and bits.
	MaxBitRate, MaxBuffer int
}

// Unspecified is the code of a colour property that the stream does not state.
const Unspecified = 2

// Colour is how to read the sample values, in the codes of ITU-T H.273.
type Colour struct {
	Primaries, Transfer, Matrix uint8
	FullRange                   bool
}

// UnknownColour is that of a stream that says nothing.
func UnknownColour() Colour { return Colour{Unspecified, Unspecified, Unspecified, false} }

// PixelAspect is a pixel's width over its height, by Table E-1 of either codec; 1 if unspecified.
func PixelAspect(code uint8, width, height uint16) float64 {
	const extended = 255
	table := [...]float64{1, 1, 12. / 11, 10. / 11, 16. / 11, 40. / 33, 24. / 11, 20. / 11, 32. / 11, 80. / 33,
		18. / 11, 15. / 11, 64. / 33, 160. / 99, 4. / 3, 3. / 2, 2}
	switch {
	case code == extended && width > 0 && height > 0:
		return float64(width) / float64(height)
	case int(code) < len(table):
		return table[code]
	}
	return 1
}
