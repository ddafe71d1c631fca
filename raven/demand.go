package raven

import (
	"math"
	"time"
)

// epoch is the number of requests between two updates of the estimates that all titles share.
const epoch = 128

// liveVisit is how many requests to a live ladder count as one visit.
const liveVisit = 32

// demand estimates the cluster's requests for segments. Its unit of time is
// one such request, so a rate is a share of them.
type demand struct {
	halfLife   time.Duration
	noPosition bool
	random     random
	provided   map[string]float64

	titles     titles
	popularity popularity
	positions  positions
	segments   usageTable // by Place, on their titles' visit clocks
	quality    quality
	pace       pace
	fade       waveFade
	coverage   coverage
	local      locality

	rungVariety  variety
	reachVariety [coarseBands]variety

	epoch           int64
	edition         int64   // changes with the common p_q
	age             float64 // in requests, or scaled to them when halfLife is set
	agedAt          time.Time
	requests        float64 // before this epoch
	pending         float64 // requests in this epoch
	positionsFading float64 // what positions have yet to be multiplied by
	lead            float64 // how far ahead, in requests, p_q should hold
	requestRate     float64 // per second of play
	recent          struct{ requests, seconds float64 }
}

func (d *demand) init(o Options) {
	d.halfLife, d.noPosition, d.random = o.HalfLife, o.NoPosition, random(mix(o.Seed))
	d.titles.byID = map[uint64]*title{}
	d.segments = newUsageTable(fewestSlots)
	d.popularity = newPopularity()
	d.pace.speed, d.pace.switchRate = 1, 0.05
	d.quality.init()
	d.local.quality.init()
	d.coverage = coverage{weight: 1, timelyWeight: 1, missed: 1}
	d.fade.set(1)
	d.positionsFading = 1
	d.positions.refresh(1)
	d.epoch, d.edition, d.requestRate = 1, 1, math.Inf(1)
}

// slot is a time, counted in the title's segment durations.
func (d *demand) slot(t *title, secondsAgo float64) int32 {
	return int32(int64((d.pace.seconds - secondsAgo) / t.segmentSeconds()))
}

// isChoice reports whether a request shows which title a new viewer chose, and
// so can test how long popularity should be remembered.
func (d *demand) isChoice(t *title, segment int64) bool {
	live := t.ladder != nil && t.ladder.Live
	return segment == 0 && !live && d.halfLife == 0
}

// observeViewer learns what only a node's own viewers can teach, since it sees
// all their requests, in order, and before any peer does.
func (d *demand) observeViewer(now time.Time, t *title, segment int64, rung int) {
	l := t.ladder
	if d.isChoice(t, segment) {
		t.fadeTo(d.age)
		d.popularity.learn(t, len(d.titles.all))
	}
	follows := segment == t.latestSegment+1
	if follows {
		d.pace.step(now.Sub(t.latestAt), l.SegmentDuration)
		if !l.Live && l.Video {
			d.pace.noteSwitch(rung != t.latestRung)
		}
	}
	// A live audience overlaps, so there only the newest segment shows the pace.
	if !l.Live || segment > t.latestSegment || segment < t.latestSegment-64 {
		t.latestSegment, t.latestRung, t.latestAt = segment, rung, now
	}
}

// count takes in a request that stands for weight requests to the cluster, and
// returns how many visits that is.
func (d *demand) count(t *title, segment int64, rung int, weight float64) (visits float64) {
	t.fadeTo(d.age)
	if t.ladder != nil && t.ladder.Live {
		visits = weight / liveVisit
		t.edge.note(segment)
		// A lag off the scale comes from a wild request, not from a viewer.
		if b := fine.band(t.edge.newest() - segment); b < fine.last() {
			d.positions.lags[b] += weight
		}
	} else {
		visits = d.countPosition(t, segment, weight)
	}
	t.Visits.add(visits)
	t.visitClock += visits
	d.popularity.change.count(t).visits += visits
	t.Requests += weight
	t.rateEdition = 0
	t.visitors.all += float32(visits)
	d.local.all += weight
	if rung < len(t.bins) {
		d.countRung(t, rung, weight)
	}
	if d.pending += weight; d.pending >= epoch {
		d.endEpoch()
	}
	return visits
}

// countPosition returns how much of a visit a request is. Visits measure
// popularity with half the variance of requests, so the opening counts most;
// the fewer requests a node sees, the more segments the opening takes in.
func (d *demand) countPosition(t *title, segment int64, weight float64) float64 {
	segments, last := 0, fine.last()
	k, opening := float64(segment), min(2*d.coverage.weight, 256)
	visit := opening/((k+opening)*(k+opening+1)) + 1.0/4096
	if t.ladder != nil && t.ladder.Segments > 0 {
		segments = t.ladder.Segments
		last = fine.band(int64(segments) - 1)
		visit *= 1 + opening/float64(segments)
	}
	visit *= weight
	b, wide := fine.band(segment), coarse.band(segment)
	if d.random.below(habitSample) == 0 {
		d.reachVariety[wide].note(d.positions.coarseReach[wide]*t.Visits[slowScale], float64(t.Passed[wide]))
	}
	t.Passed[wide] += float32(weight / coarse.width(wide, segments))
	d.positions.passed[b] += weight / fine.width(b, segments)
	d.positions.ending[max(last, b)] += visit
	d.popularity.Visits.add(visit)
	return visit
}

// One request in habitSample is used for the costlier estimates.
const habitSample = 8

func (d *demand) countRung(t *title, rung int, weight float64) {
	if len(t.bins) < 2 {
		return
	}
	if t.ladder.Video {
		d.quality.note(t.bins[rung], weight)
	}
	if d.random.below(habitSample) != 0 {
		return
	}
	if t.ladder.Video {
		d.quality.learn(t.bins[rung])
	}
	// A viewer's requests are much alike, so they are scaled to count as less
	// than one independent choice.
	perRequest := d.allVisits()
	if t.ladder.Live {
		perRequest = 1.0 / liveVisit
	}
	choices := float32(min(habitSample*weight*perRequest/2, 1))
	if rung < habitRungs {
		d.rungVariety.note(float64(t.Predicted[rung]), float64(t.Chosen[rung]))
		t.Chosen[rung] += choices
	}
	for r := range min(len(t.bins), habitRungs) {
		t.Predicted[r] += choices * float32(d.commonShare(t, r))
	}
}

func (d *demand) endEpoch() {
	elapsed := d.pending
	if d.halfLife > 0 {
		elapsed = 0
		if !d.agedAt.IsZero() {
			elapsed = max(float64(d.pace.last.Sub(d.agedAt)), 0) / float64(d.halfLife) * shortestHalfLife
		}
		d.agedAt = d.pace.last
	}
	d.age += elapsed
	d.requests += d.pending
	d.popularity.Exposure.add(d.pending)
	d.popularity.change.exposure += d.pending
	d.positionsFading *= d.popularity.Exposure.fade(elapsed)[slowScale]
	d.popularity.Visits.fade(elapsed)

	fade := math.Exp2(-d.pending / 8192)
	d.recent.requests = d.recent.requests*fade + d.pending
	d.recent.seconds = d.recent.seconds*fade + d.pace.busy
	d.requestRate = d.recent.requests / d.recent.seconds
	d.local.fade(d.pending)
	d.pending, d.pace.busy = 0, 0

	if d.epoch++; d.epoch < 8 || d.epoch%4 == 0 {
		d.freshQuality()
		d.positions.refresh(d.positionsFading)
		d.positionsFading = 1
		d.fade.set(1 / d.coverage.timelyWeight)
	}
}

// visitRate returns a title's visits per request.
func (d *demand) visitRate(t *title) float64 {
	if t.provided >= 0 && !t.ladder.Live {
		return t.provided * d.allVisits()
	}
	if t.rateEdition != d.edition {
		t.fadeTo(d.age)
		t.rateEdition = d.edition
		if d.halfLife > 0 {
			t.rate = t.Visits[0] / (d.popularity.Exposure[0] + epoch)
		} else {
			t.rate = d.popularity.rate(t, len(d.titles.all))
		}
	}
	return t.rate
}

// allVisits returns the visits to all on-demand titles per request.
func (d *demand) allVisits() float64 {
	return (d.popularity.Visits[shareScale] + 1) / (d.popularity.Exposure[shareScale] + epoch)
}

// requestShare returns a title's share of recent requests.
func (d *demand) requestShare(t *title) float64 {
	t.fadeTo(d.age)
	return min(t.Requests/max(d.popularity.Exposure[shareScale]+d.pending, 1), 1)
}

func (d *demand) commonShare(t *title, rung int) float64 {
	if !t.ladder.Video {
		return 1 / float64(len(t.bins))
	}
	return d.quality.share(t.bins[rung], len(t.bins))
}

// rungMix returns p_q for a title: that of all titles, corrected as far as the
// title's own requests prove it different.
func (d *demand) rungMix(t *title) []float32 {
	if t.mixEdition == d.edition {
		return t.mix
	}
	t.mixEdition = d.edition
	var sum float32
	for r := range t.mix {
		share := d.commonShare(t, r)
		if r < habitRungs {
			predicted := float64(t.Predicted[r]) + 0.01
			share *= d.rungVariety.factor(predicted, float64(t.Chosen[r]))
		}
		t.mix[r] = float32(share)
		sum += t.mix[r]
	}
	for r := range t.mix {
		t.mix[r] /= sum
	}
	d.setLocalShares(t)
	return t.mix
}

// reach returns the requests that one visit makes for a segment.
func (d *demand) reach(t *title, segment int64) float64 {
	if d.noPosition && !t.ladder.Live {
		return d.positions.reach[fine.band(16)]
	}
	return max(d.usualReach(t, segment), d.ownReach(t, segment))
}

// usualReach is the reach that a segment's position suggests.
func (d *demand) usualReach(t *title, segment int64) float64 {
	if t.ladder.Live {
		// The audience that lags further comes by within about as many slots
		// as the segment is old.
		lag := max(t.edge.newest()-segment, 0)
		return liveVisit * d.positions.behind[fine.band(lag)] / (1 + float64(lag))
	}
	wide := coarse.band(segment)
	expected := d.positions.coarseReach[wide] * (t.Visits[slowScale] + 0.01)
	return d.positions.reach[fine.band(segment)] * d.reachVariety[wide].factor(expected, float64(t.Passed[wide]))
}
