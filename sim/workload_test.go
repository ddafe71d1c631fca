package sim

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"ravencache/raven"
)

const header = "time_ms,node,viewer,title,segment,kbps,height,bytes,duration_ms,live,ue_kbps\n"

// workload is a seeded audience that breaks the policy's simplest assumptions:
// titles are released and fade, differ in length, pull and taste in rungs;
// players open low, fill their buffers, resume in mid-title and seek.
type workload struct {
	seed           uint64
	visits, titles int
	viewers        float64 // watching at once, roughly
	speed          float64 // of the trace's clock; 0 means 1
}

type film struct {
	released, lifetime, weight float64 // times as shares of the trace
	segments                   int
	leave, quality             float64
}

func (w workload) csv() []byte {
	const seconds, nodes = 2.0, 3
	kbps, heights := []int{300, 750, 1800, 3200, 6000}, []int{240, 360, 540, 720, 1080}
	rnd := rand.New(rand.NewPCG(w.seed, 0))
	films := make([]film, w.titles)
	for i := range films {
		films[i] = film{
			released: 2*rnd.Float64() - 1, lifetime: math.Exp(1.5*rnd.NormFloat64() - 1), weight: math.Exp(1.5 * rnd.NormFloat64()),
			segments: 15 << rnd.IntN(5), leave: 0.004 + 0.04*rnd.Float64(), quality: 0.4 * rnd.NormFloat64(),
		}
	}
	type row struct {
		ms   int64
		text string
	}
	var rows []row
	var clock float64
	cumulative := make([]float64, len(films))
	for viewer := range w.visits {
		if progress, sum := float64(viewer)/float64(w.visits), 0.0; viewer%20 == 0 {
			for i, f := range films {
				if progress >= f.released {
					sum += f.weight * math.Exp((f.released-progress)/f.lifetime)
				}
				cumulative[i] = sum
			}
		}
		title, _ := slices.BinarySearch(cumulative, rnd.Float64()*cumulative[len(films)-1])
		f, node, segment := films[title], rnd.IntN(nodes), 0
		if rnd.Float64() < 0.2 {
			segment = rnd.IntN(f.segments)
		}
		clock += rnd.ExpFloat64() * 60 / w.viewers
		at, link := clock, 4000*math.Exp(0.8*rnd.NormFloat64())
		for n := 0; segment < f.segments && (n == 0 || rnd.Float64() > f.leave); n, segment = n+1, segment+1 {
			throughput := link * math.Exp(0.15*rnd.NormFloat64())
			rung, _ := slices.BinarySearch(kbps, int(0.7*throughput*math.Exp(f.quality)))
			rung = min(max(rung-1, 0), n+1)
			size := float64(kbps[rung]) * seconds * 125 * (0.8 + 0.04*float64((title+7*segment)%11))
			ms := int64(1000 * at / cmp.Or(w.speed, 1))
			rows = append(rows, row{ms, fmt.Sprintf("%d,n%d,%d,f%d,%d,%d,%d,%.0f,2000,0,%.0f\n",
				ms, node, viewer, title, segment, kbps[rung], heights[rung], size, throughput)})
			if at += seconds * (0.9 + 0.2*rnd.Float64()); n < 5 {
				at -= 0.7 * seconds
			}
			if rnd.Float64() < 0.01 {
				segment += rnd.IntN(30)
			}
		}
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.ms, b.ms) })
	out := bytes.NewBufferString(header)
	for _, r := range rows {
		out.WriteString(r.text)
	}
	return out.Bytes()
}

// BenchmarkRun reads and replays about 600,000 requests.
func BenchmarkRun(b *testing.B) {
	trace := workload{seed: 1, visits: 20_000, titles: 2000, viewers: 200}.csv()
	var requests int64
	for b.Loop() {
		r, err := Run(b.Context(), bytes.NewReader(trace), options(raven.Raven, 4e9, 8))
		if err != nil {
			b.Fatal(err)
		}
		requests += r.Requests
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(requests)*1e6, "s/million")
}
