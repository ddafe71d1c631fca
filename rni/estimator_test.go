package rni

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestRadioCountsEachActiveUEOnceAtItsPeak(t *testing.T) {
	e := NewEstimator(EstimatorOptions{})
	for i, kbps := range []float64{0, 8000, 300, 0, 12, 450} {
		e.AddRadio(at(float64(i)), 1, kbps)
		e.AddRadio(at(float64(i)), 2, 40)
	}
	for _, kbps := range []float64{-5, math.NaN(), math.Inf(1), math.MaxUint32} {
		e.AddRadio(at(6), 1, kbps)
		e.AddRadio(at(6), 3, kbps)
	}
	wantUEs(t, e.Radio(at(6)), 8000)
	wantUEs(t, e.Players(at(6)))

	e.AddRadio(at(20), 1, 1500)
	wantUEs(t, e.Radio(at(26)), 8000)
	wantUEs(t, e.Radio(at(31)), 1500)
	wantUEs(t, e.Radio(at(50)))
}

func TestAPlayerHasOneVoteAtItsLatestValue(t *testing.T) {
	e := NewEstimator(EstimatorOptions{})
	e.AddPlayer(at(0), 1, 9000)
	for range 1000 {
		e.AddPlayer(at(1), 2, 9e6)
	}
	e.AddPlayer(at(10), 1, 100)
	e.AddPlayer(at(10), 3, 0)
	e.AddPlayer(at(10), 4, math.NaN())
	wantUEs(t, e.Players(at(10)), 100, 9e6)
	wantUEs(t, e.Radio(at(10)))
	wantUEs(t, e.Players(at(35)), 100)
}

func TestACrowdCannotDisplaceThoseCounted(t *testing.T) {
	e := NewEstimator(EstimatorOptions{MaxUEs: 2, MaxPlayers: 3})
	for id := range uint64(100) {
		e.AddRadio(at(0), id, 1000*float64(id+1))
		e.AddPlayer(at(0), id, 1000*float64(id+1))
	}
	wantUEs(t, e.Radio(at(0)), 1000, 2000)
	wantUEs(t, e.Players(at(0)), 1000, 2000, 3000)
	e.AddRadio(at(20), 1, 5000)
	e.AddRadio(at(31), 99, 700)
	wantUEs(t, e.Radio(at(31)), 700, 5000)
}

func TestTimesFarApart(t *testing.T) {
	e := NewEstimator(EstimatorOptions{})
	e.AddRadio(time.Time{}, 1, 1000)
	wantUEs(t, e.Radio(time.Time{}.Add(time.Second)), 1000)
	e.AddRadio(at(0), 2, 2000)
	e.AddRadio(time.Time{}, 3, 3000)
	wantUEs(t, e.Radio(at(0)), 2000)
}

// The model keeps every sample, and some of them arrive late. Each follows a
// pause, so none shows that a link has fallen.
func TestRadioAgreesWithAPlainModel(t *testing.T) {
	type record struct {
		second int
		ue     uint64
		kbps   float64
	}
	rapid.Check(t, func(t *rapid.T) {
		e := NewEstimator(EstimatorOptions{Window: slotCount * time.Second})
		e.AddRadio(at(0), 0, 500)
		history, now := []record{{0, 0, 500}}, 0
		for range 60 {
			now += rapid.SampledFrom([]int{0, 0, 0, 1, 1, 3, 7, 8}).Draw(t, "step")
			e.Radio(at(float64(now)))
			r := record{
				now - rapid.SampledFrom([]int{0, 0, 0, 1, 7, 8}).Draw(t, "delay"),
				rapid.Uint64Range(0, 6).Draw(t, "ue"),
				float64(rapid.IntRange(0, 50).Draw(t, "kbps") * 100),
			}
			e.AddRadio(at(float64(r.second)), r.ue, 0)
			e.AddRadio(at(float64(r.second)), r.ue, r.kbps)
			history = append(history, r)
			var peaks [7]float64
			for _, r := range history {
				if r.second > now-slotCount && r.kbps >= defaultFloorKbps {
					peaks[r.ue] = max(peaks[r.ue], r.kbps)
				}
			}
			if got, want := e.Radio(at(float64(now))), histogramOf(peaks[:]...); got != want {
				t.Fatalf("at %d s: %v, want %v", now, listBins(got), listBins(want))
			}
		}
	})
}

func TestConcurrentUse(t *testing.T) {
	e := NewEstimator(EstimatorOptions{})
	var wg sync.WaitGroup
	for id := range uint64(4) {
		wg.Go(func() {
			for i := range 200 {
				e.AddRadio(at(float64(i)), id, 1000)
				e.AddPlayer(at(float64(i)), id, 2000)
				e.Radio(at(float64(i)))
			}
		})
	}
	wg.Wait()
	wantUEs(t, e.Radio(at(200)), 1000, 1000, 1000, 1000)
	wantUEs(t, e.Players(at(200)), 2000, 2000, 2000, 2000)
}

// streamOver plays a link's capacity as a player with a full buffer would use
// it, busy for 2 s in every 10, beside three idle phones. It returns what the
// network would report, and the sum of the estimates taken every 5 s.
func streamOver(link []timedSample) (capacity, carried, estimated Histogram) {
	e := NewEstimator(EstimatorOptions{})
	random := rand.New(rand.NewPCG(1, 2))
	var nextEstimate time.Duration
	for _, s := range link {
		now := at(s.at.Seconds())
		capacity.Observe(max(s.kbps, 1), 1)
		for ue := range uint64(4) {
			kbps := float64(1 + random.IntN(90))
			if ue == 0 && s.at%(10*time.Second) < 2*time.Second {
				kbps = max(s.kbps, 1)
			}
			carried.Observe(kbps, 1)
			e.AddRadio(now, ue, kbps)
		}
		if s.at >= nextEstimate {
			estimated.Add(e.Radio(now))
			nextEstimate = s.at + 5*time.Second
		}
	}
	return capacity, carried, estimated
}

func median(h Histogram) float64 {
	bins := listBins(h)
	return bins[slices.IndexFunc(bins, func(b [2]float64) bool { return shareBelow(h, b[0]+1) >= 0.5 })][0]
}

func checkIdlePhonesDoNotDragTheEstimate(t *testing.T, link []timedSample) {
	capacity, carried, estimated := streamOver(link)
	t.Logf("median kbit/s: link %.0f, estimate %.0f; share under 1 Mbit/s: link %.2f, raw samples %.2f, estimate %.2f",
		median(capacity), median(estimated), shareBelow(capacity, 1000), shareBelow(carried, 1000), shareBelow(estimated, 1000))
	if shareBelow(carried, 1000) < 0.9 {
		t.Error("the raw samples are not mostly idle, so the test shows nothing")
	}
	if shareBelow(estimated, 1000) > shareBelow(capacity, 1000) {
		t.Error("the estimate has more slow UEs than the link had slow seconds")
	}
	if ratio := median(estimated) / median(capacity); ratio < 0.9 || ratio > 2.5 {
		t.Errorf("the estimate's median is %.2f times the link's", ratio)
	}
}

func TestIdlePhonesOnAGeneratedLink(t *testing.T) {
	var link []timedSample
	for second := range 600 {
		link = append(link, timedSample{time.Duration(second) * time.Second, sample{kbps: 6000 + 3000*math.Sin(float64(second)/20)}})
	}
	checkIdlePhonesDoNotDragTheEstimate(t, link)
}

func TestIdlePhonesOnHandsetTraces(t *testing.T) {
	paths, _ := filepath.Glob("../../shared/testdata/radio/*.csv")
	if len(paths) == 0 {
		t.Skip("no handset traces in ../shared/testdata/radio")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			file, err := os.Open(path)
			if err != nil {
				t.Fatal(err)
			}
			defer file.Close()
			r, err := parseRecording(file, newSampler(Config{}))
			if err != nil {
				t.Fatal(err)
			}
			checkIdlePhonesDoNotDragTheEstimate(t, r.samples)
		})
	}
}

// BenchmarkEstimator adds samples of 1,000 UEs, each every 4 s, and reads the histogram every 5 s.
func BenchmarkEstimator(b *testing.B) {
	e, now := NewEstimator(EstimatorOptions{}), at(0)
	b.ReportAllocs()
	for i := uint64(0); b.Loop(); i++ {
		now = now.Add(4 * time.Millisecond)
		e.AddRadio(now, i%1000+i/100_000, float64(500+i%9000))
		if i%1250 == 0 {
			e.Radio(now)
		}
	}
}
