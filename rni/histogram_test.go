package rni

import (
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestBinsPlaceAThroughputWithinFivePercent(t *testing.T) {
	for kbps := 64.0; kbps < 262_000; kbps *= 1.003 {
		bins := listBins(histogramOf(kbps))
		if len(bins) != 1 || math.Abs(bins[0][0]/kbps-1) > 0.05 {
			t.Fatalf("%v kbit/s became %v", kbps, bins)
		}
	}
	wantUEs(t, histogramOf(math.SmallestNonzeroFloat64, math.MaxFloat64), 64, 262_000)
	wantUEs(t, histogramOf(0, -1, math.NaN(), math.Inf(1)))
}

func TestAddSumsAndLeavesCopiesAlone(t *testing.T) {
	original := histogramOf(500, 3000)
	sum := original
	sum.Add(histogramOf(3000, 9000))
	wantUEs(t, sum, 500, 3000, 3000, 9000)
	wantUEs(t, original, 500, 3000)
	if sum.Total() != 4 {
		t.Errorf("total = %v, want 4", sum.Total())
	}
}

func TestEncodingRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var h Histogram
		for range rapid.IntRange(0, 200).Draw(t, "observations") {
			h.Observe(math.Exp2(rapid.Float64Range(0, 20).Draw(t, "octave")), float64(rapid.IntRange(1, 300).Draw(t, "ues")))
		}
		data, _ := h.AppendBinary([]byte("prefix"))
		encoded, kept := strings.CutPrefix(string(data), "prefix")
		got := histogramOf(777)
		if err := got.UnmarshalBinary([]byte(encoded)); err != nil || !kept || len(encoded) > 199 {
			t.Fatalf("%d bytes, prefix kept %v, error %v", len(encoded), kept, err)
		}
		for bin, want := range h.weights {
			if math.Abs(got.weights[bin]-want) > h.Total()/65535 {
				t.Fatalf("bin %d = %v, want %v", bin, got.weights[bin], want)
			}
		}
	})
}

// Nodes of different builds gossip with each other, so the bytes are fixed.
func TestEncodingVersionOne(t *testing.T) {
	const want = "\x01\x20\x03\x40\x00\x00\x00\xff\xff\x00\x00\x80\x00"
	if got, _ := histogramOf(1030, 1030, 1250).AppendBinary(nil); string(got) != want {
		t.Errorf("encoding = %q, want %q", got, want)
	}
}

func TestUnmarshalRefusesDamage(t *testing.T) {
	for data, want := range map[string]string{
		"":                                     "0 bytes",
		"\x02":                                 "version 2",
		"\x01\x60\x01\x3f\x80\x00\x00\xff\xff": "97 bins",
		"\x01\x00\x02\x3f\x80\x00\x00\xff\xff": "want 11",
		"\x01\x00\x01\x7f\xc0\x00\x00\xff\xff": "weight of NaN",
		"\x01\x00\x01\xbf\x80\x00\x00\xff\xff": "weight of -1",
		"\x01\x00\x01\x7f\x80\x00\x00\xff\xff": "weight of +Inf",
	} {
		h := histogramOf(900)
		if err := h.UnmarshalBinary([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: error %v, want %q", data, err, want)
		}
		wantUEs(t, h, 900)
	}
}

func FuzzHistogram(f *testing.F) {
	for _, h := range []Histogram{{}, histogramOf(300, 300, 9000), histogramOf(1, 1e6)} {
		data, _ := h.AppendBinary(nil)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var h, again Histogram
		if h.UnmarshalBinary(data) != nil {
			return
		}
		if total := h.Total(); math.IsNaN(total) || total < 0 || total > binCount*maxBinWeight {
			t.Fatalf("total = %v", total)
		}
		encoded, _ := h.AppendBinary(nil)
		if err := again.UnmarshalBinary(encoded); err != nil || math.Abs(again.Total()-h.Total()) > 1e-3*(1+h.Total()) {
			t.Fatalf("total %v became %v, error %v", h.Total(), again.Total(), err)
		}
	})
}
