package raven

import (
	"math"
	"slices"
	"time"
)

// p_q is the RAVEN paper's name for the share of a ladder's requests that go to each rung.

// headroom is how much more throughput than a rung's bit rate a player is
// taken to need before it picks that rung.
const headroom = 1.25

// Bit rates are counted in 16 bins to an octave, from 16 kbit/s to 1 Gbit/s.
const (
	rateBins      = 256
	binsPerOctave = 16
)

// The sources of p_q: the requests at several half-lives, each eight times the
// one before; the radio with the headroom, 1.5 times it and 2.4 times it; and
// the players' hints.
const (
	requestSources = 5
	radioSources   = 3
	playerSource   = requestSources + radioSources
	sources        = playerSource + 1

	// mostPlayerTrust bounds the influence of hints, which anyone can send.
	mostPlayerTrust = 0.2
)

// Throughput is one bin of a histogram: Weight viewers can get Kbps.
type Throughput struct{ Kbps, Weight float64 }

func rateBin(kbps float64) int {
	return int(min(max(math.Log2(max(kbps, 1)/16)*binsPerOctave, 0), rateBins-1))
}

// spread is a cumulative distribution over rate bins; all zero when empty.
type spread [rateBins + 1]float32

func (s *spread) empty() bool { return s[rateBins] == 0 }

func (s *spread) share(b span) float64 { return float64(s[b.to] - s[b.from]) }

func (s *spread) set(counts *[rateBins]float64) {
	var total, sum float64
	for _, n := range counts {
		total += n
	}
	if !(total > 1e-100) {
		*s = spread{}
		return
	}
	scale := 1 / total
	for i, n := range counts {
		sum += n
		s[i+1] = float32(sum * scale)
	}
}

type span struct{ from, to uint16 }

// rungBins places a rung among the rate bins. A request on another ladder
// counts for the nearest rung, a throughput for the highest that it affords.
type rungBins struct {
	own              uint16
	nearest, affords span
}

func (b rungBins) span(source int) span {
	if source < requestSources {
		return b.nearest
	}
	return b.affords
}

func binRungs(kbps []int) []rungBins {
	bins := make([]rungBins, len(kbps))
	for r, k := range kbps {
		b := &bins[r]
		b.own = uint16(rateBin(float64(k)))
		b.nearest.to, b.affords.to = rateBins, rateBins
		if r > 0 {
			below := &bins[r-1]
			b.own = max(b.own, below.own)
			b.nearest.from, b.affords.from = (below.own+b.own+1)/2, b.own
			below.nearest.to, below.affords.to = b.nearest.from, b.affords.from
		}
	}
	return bins
}

// quality estimates p_q, the share of requests that go to each rung of a ladder.
type quality struct {
	requested [requestSources][rateBins]float64
	trust     [sources]float64

	pending       [rateBins]float64 // requests not yet in requested
	pendingWeight float64
	radio         []Throughput

	now     [sources]spread
	weights [sources]float64 // trust, among the sources that have samples
	// A source earns trust by what it said a while ago, because what is kept
	// now is for viewers who have yet to arrive.
	earlier     [2][sources]spread
	sinceRotate float64
}

func (q *quality) init() {
	q.trust = [sources]float64{0.05, 0.15, 0.1, 0.05, 0.05, 0.4, 0.05, 0.05, 0.1}
}

func (q *quality) note(b rungBins, weight float64) {
	q.pending[b.own] += weight
	q.pendingWeight += weight
}

// refresh takes in the pending requests. Forecasts are judged lead requests later.
func (q *quality) refresh(lead float64) {
	if q.pendingWeight > 0 {
		for s := range q.requested {
			fade := math.Exp2(-q.pendingWeight / float64(int(1024)<<(3*s)))
			for i, n := range q.requested[s] {
				if n < 1e-100 {
					n = 0 // denormal numbers are slow
				}
				q.requested[s][i] = n*fade + q.pending[i]
			}
			q.now[s].set(&q.requested[s])
		}
		if q.sinceRotate += q.pendingWeight; q.sinceRotate >= lead {
			q.earlier[1], q.earlier[0], q.sinceRotate = q.earlier[0], q.now, 0
		}
		q.pending, q.pendingWeight = [rateBins]float64{}, 0
	}
	q.weigh()
}

func (q *quality) weigh() {
	var total float64
	for s := range playerSource {
		q.weights[s] = q.trust[s] * indicator(!q.now[s].empty())
		total += q.weights[s]
	}
	var players float64
	if !q.now[playerSource].empty() {
		players = min(q.trust[playerSource]/(total+q.trust[playerSource]), mostPlayerTrust)
	}
	for s := range playerSource {
		if total > 0 {
			q.weights[s] *= (1 - players) / total
		}
	}
	q.weights[playerSource] = players
}

// learn moves trust to the sources that foresaw a request for this rung.
// A source without samples neither gains nor loses.
func (q *quality) learn(b rungBins) {
	var likelihoods [sources]float64
	var blend, present float64
	said := &q.earlier[1]
	for s := range said {
		if !said[s].empty() {
			likelihoods[s] = said[s].share(b.span(s))
			blend += q.trust[s] * likelihoods[s]
			present += q.trust[s]
		}
	}
	if present == 0 {
		return
	}
	for s := range said {
		if said[s].empty() {
			likelihoods[s] = blend / present
		}
	}
	reweigh(q.trust[:], likelihoods[:], 0.004)
}

// share returns p_q for one of a ladder's rungs. Whatever weight no source
// takes is spread evenly, as is a little more, so that no rung is worthless.
func (q *quality) share(b rungBins, rungs int) float64 {
	var share, weight float64
	for s, w := range q.weights {
		if w > 0 {
			share += w * q.now[s].share(b.span(s))
			weight += w
		}
	}
	const known = 0.999
	return known*share + (1-known*weight)/float64(rungs)
}

func (q *quality) setThroughput(radio, players []Throughput) {
	q.radio = usable(q.radio[:0], radio)
	counts := affordable(q.radio)
	for s, lower := range [radioSources]int{0, 9, 11} {
		for i := 1; i < rateBins && lower > 0; i++ {
			n := counts[i]
			counts[i] = 0
			counts[max(i-lower, 0)] += n
		}
		q.now[requestSources+s].set(&counts)
	}
	counts = affordable(usable(nil, players))
	q.now[playerSource].set(&counts)
	q.weigh()
}

func usable(to, from []Throughput) []Throughput {
	for _, t := range from {
		if t.Kbps > 0 && t.Weight > 0 && t.Weight < 1e100 {
			to = append(to, t)
		}
	}
	return to
}

func affordable(samples []Throughput) (counts [rateBins]float64) {
	for _, t := range samples {
		counts[rateBin(t.Kbps/headroom)] += t.Weight
	}
	return counts
}

// radioShares gives each UE the highest rung that it affords, or else the lowest.
func (q *quality) radioShares(ascending []int) []float64 {
	if len(q.radio) == 0 || len(ascending) == 0 {
		return nil
	}
	shares := make([]float64, len(ascending))
	var total float64
	for _, t := range q.radio {
		beyond := slices.IndexFunc(ascending, func(kbps int) bool { return float64(kbps)*headroom > t.Kbps })
		if beyond < 0 {
			beyond = len(ascending)
		}
		shares[max(beyond-1, 0)] += t.Weight
		total += t.Weight
	}
	for r := range shares {
		shares[r] /= total
	}
	return shares
}

// SetThroughput gives the cluster's histograms of what UEs can receive,
// according to the radio network and to players. Nil means absent or stale.
func (c *Cache) SetThroughput(_ time.Time, radio, players []Throughput) {
	c.lock()
	defer c.mu.Unlock()
	c.demand.quality.setThroughput(radio, players)
	c.demand.edition++
}

// freshQuality takes the latest requests into p_q, for the cluster and for this node.
func (d *demand) freshQuality() *quality {
	d.quality.refresh(d.lead)
	d.local.quality.refresh(d.lead * d.local.share())
	d.edition++
	return &d.quality
}
