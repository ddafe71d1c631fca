package media

import "fmt"

const (
	// The encoder misses its plan by a little, and by more with a large buffer. These shares are kept back for that.
	margin, bufferMargin = 0.04, 0.08
	// The IDR picture gets about the share that it has in the source, within these bounds.
	leastIDRShare, mostIDRShare = 0.15, 0.75
	// fewestPlanned is how many frames the encoder needs in order to plan ahead.
	fewestPlanned = 6
)

// Encoding is what one segment asks of an encoder.
type Encoding struct {
	Frames  int
	Seconds float64
	Bytes   int
	// IDRShare is how much of the source its first picture takes.
	IDRShare float64
	// ReorderDepth is what the segment's times leave room for. With 0 there are no B pictures.
	ReorderDepth int
	// Thorough spends about twice the CPU time on better pictures.
	Thorough bool
}

// BufferModel is the options, which x264 and x265 spell alike, that make the pictures fit in Bytes.
// Both start with a full buffer and plan to leave it half full. That half pays for the IDR
// picture, and the rate for the rest.
func (e Encoding) BufferModel(f Format) string {
	idr := min(max(e.IDRShare, leastIDRShare), mostIDRShare)
	buffer := 2 * idr
	if e.Frames < fewestPlanned {
		buffer = idr // it may all be spent
	}
	rest, bits := 1-idr-margin-bufferMargin*buffer, 8*float64(e.Bytes)
	return fmt.Sprintf("vbv-maxrate=%d:vbv-bufsize=%d:vbv-init=1", kilo(rest*bits/e.Seconds, f.MaxBitRate), kilo(buffer*bits, f.MaxBuffer))
}

// MeanRate is in kbit/s.
func (e Encoding) MeanRate(f Format) int { return kilo(8*float64(e.Bytes)/e.Seconds, f.MaxBitRate) }

func kilo(v float64, limit int) int { return max(1, min(int(v), limit)/1000) }
