package rni

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"slices"
)

// Eight bins an octave put every throughput from 64 kbit/s to 262 Mbit/s
// within 4.5% of its bin's centre. The outer bins take what lies beyond.
const (
	binsPerOctave = 8
	binCount      = 12 * binsPerOctave
	lowestKbps    = 64
)

// The encoding is: version, first bin, number of bins, the heaviest bin's
// weight as a float32, then each bin as a uint16 share of that weight.
const (
	encodingVersion = 1
	headerBytes     = 7
	// maxBinWeight is far above any real cell, and keeps sums of peers' histograms finite.
	maxBinWeight = 1 << 24
	minBinWeight = 1.0 / maxBinWeight
)

// Histogram counts UEs by throughput, in logarithmic bins. The zero value is
// empty. It is a plain value: assignment copies it and == compares it.
type Histogram struct {
	weights [binCount]float64
}

func binOf(kbps float64) int {
	return int(min(max(binsPerOctave*math.Log2(kbps/lowestKbps), 0), binCount-1))
}

func binCentre(bin int) float64 {
	return lowestKbps * math.Exp2((float64(bin)+0.5)/binsPerOctave)
}

// Observe counts weight UEs at a throughput. It ignores arguments that are not
// positive and finite.
func (h *Histogram) Observe(kbps, weight float64) {
	if positiveFinite(kbps) && positiveFinite(weight) {
		h.weights[binOf(kbps)] += weight
	}
}

func positiveFinite(x float64) bool { return x > 0 && x <= math.MaxFloat64 }

// Add counts the UEs of other as well.
func (h *Histogram) Add(other Histogram) {
	for bin, weight := range &other.weights {
		h.weights[bin] += weight
	}
}

// Total is the number of UEs counted.
func (h Histogram) Total() float64 {
	var total float64
	for _, weight := range &h.weights {
		total += weight
	}
	return total
}

// Bins yields the centre in kbit/s and the weight of each occupied bin, slowest first.
func (h Histogram) Bins() iter.Seq2[float64, float64] {
	return func(yield func(kbps, weight float64) bool) {
		for bin, weight := range &h.weights {
			if weight > 0 && !yield(binCentre(bin), weight) {
				return
			}
		}
	}
}

// AppendBinary appends a versioned encoding of at most 199 bytes. Weights are
// rounded to 1/65535 of the heaviest bin. It never fails.
func (h Histogram) AppendBinary(b []byte) ([]byte, error) {
	heaviest := min(slices.Max(h.weights[:]), maxBinWeight)
	var shares [binCount]uint16
	first, end := 0, 0
	for bin, weight := range &h.weights {
		if weight < minBinWeight {
			continue
		}
		shares[bin] = uint16(math.Round(min(weight/heaviest, 1) * math.MaxUint16))
		if end == 0 {
			first = bin
		}
		end = bin + 1
	}
	b = append(b, encodingVersion, byte(first), byte(end-first))
	b = binary.BigEndian.AppendUint32(b, math.Float32bits(float32(heaviest)))
	for _, share := range shares[first:end] {
		b = binary.BigEndian.AppendUint16(b, share)
	}
	return b, nil
}

// UnmarshalBinary replaces h with the histogram that AppendBinary encoded in
// data. On an error h is unchanged.
func (h *Histogram) UnmarshalBinary(data []byte) error {
	if len(data) > 0 && data[0] != encodingVersion {
		return fmt.Errorf("rni: histogram has version %d, want %d", data[0], encodingVersion)
	}
	if len(data) < headerBytes {
		return fmt.Errorf("rni: histogram has %d bytes, want at least %d", len(data), headerBytes)
	}
	first, count := int(data[1]), int(data[2])
	if first+count > binCount {
		return fmt.Errorf("rni: histogram has %d bins, want at most %d", first+count, binCount)
	}
	if want := headerBytes + 2*count; len(data) != want {
		return fmt.Errorf("rni: histogram has %d bytes, want %d", len(data), want)
	}
	heaviest := float64(math.Float32frombits(binary.BigEndian.Uint32(data[3:])))
	if math.IsNaN(heaviest) || heaviest < 0 || heaviest > maxBinWeight {
		return fmt.Errorf("rni: histogram has a weight of %g, want 0 to %d", heaviest, maxBinWeight)
	}
	*h = Histogram{}
	for i := range count {
		share := binary.BigEndian.Uint16(data[headerBytes+2*i:])
		h.weights[first+i] = heaviest * float64(share) / math.MaxUint16
	}
	return nil
}
