package raven

import (
	"slices"
	"time"
)

const (
	// maxRungs is the most rungs of a ladder that are told apart. Higher ones
	// are kept as plain objects are.
	maxRungs = 64
	// habitRungs is for how many rungs a title's own p_q is learned.
	habitRungs = 12
	// maxTitles bounds the ladders followed; the least visited make way.
	maxTitles = 1 << 16
)

// history is what has been learned of one ladder, and survives a restart.
type history struct {
	ID       uint64
	Visits   fading
	Known    float64 // age since its first request
	Requests float64 // at shareScale

	// Habits, at slowScale: where the title departs from the others.
	Passed            [coarseBands]float32
	Chosen, Predicted [habitRungs]float32 // visits to each rung
}

// title is the demand for one ladder.
type title struct {
	history
	ladder       *Ladder // nil while only a peer or a saved state has named it
	bins         []rungBins
	age          float64 // when the counts were last faded
	habitsFading float64 // what the habits have yet to be multiplied by

	visitClock  float64 // visits since this node began to follow the ladder; it never fades
	sinceChange changeCount
	visitors    visitors

	wave wave
	edge edge
	// The latest request by a viewer of this node, to measure the pace.
	latestSegment int64
	latestRung    int
	latestAt      time.Time

	provided       float64 // share given by the provider; negative when there is none
	boost, boostAt float64

	// Estimates, and when they were made.
	rate                    float64
	mix, local              []float32 // by rung: its share of the requests, and the part of that made at this node
	rateEdition, mixEdition int64
}

func (t *title) segmentSeconds() float64 { return t.ladder.segmentSeconds() }

func (t *title) habits() [3][]float32 {
	return [...][]float32{t.Passed[:], t.Chosen[:], t.Predicted[:]}
}

func (t *title) fadeTo(age float64) {
	if age <= t.age {
		return
	}
	factors := t.Visits.fade(age - t.age)
	if t.Visits[timescales-1] > 0 {
		t.Known += age - t.age
	}
	t.age = age
	t.Requests *= factors[shareScale]
	t.visitors.own *= float32(factors[slowScale])
	t.visitors.all *= float32(factors[slowScale])
	if t.habitsFading *= factors[slowScale]; t.habitsFading > 0.98 {
		return
	}
	for _, counts := range t.habits() {
		for i := range counts {
			counts[i] *= float32(t.habitsFading)
		}
	}
	t.habitsFading = 1
}

// titles is the bounded table of ladders.
type titles struct {
	byID map[uint64]*title
	all  []*title
}

// title finds or adds the entry for a ladder.
func (d *demand) title(id uint64) *title {
	t := d.titles.byID[id]
	if t != nil {
		return t
	}
	if len(d.titles.all) < maxTitles {
		t = new(title)
		d.titles.all = append(d.titles.all, t)
	} else {
		t = d.leastVisited()
		delete(d.titles.byID, t.ID)
	}
	*t = title{history: history{ID: id}, age: d.age, habitsFading: 1, provided: -1, latestSegment: -2}
	d.titles.byID[id] = t
	return t
}

func (d *demand) leastVisited() (least *title) {
	worth := func(t *title) float64 { return t.Visits[slowScale] + t.boost }
	for range 16 {
		t := d.titles.all[d.random.below(len(d.titles.all))]
		if t.fadeTo(d.age); least == nil || worth(t) < worth(least) {
			least = t
		}
	}
	return least
}

func (d *demand) describe(l *Ladder) *title {
	t := d.title(l.ID)
	old := t.ladder
	if t.ladder = l; old == l {
		return t
	}
	t.rateEdition = 0
	d.provide(t)
	if old != nil && slices.Equal(old.Rungs, l.Rungs) {
		return t
	}
	kbps := make([]int, min(len(l.Rungs), maxRungs))
	for r := range kbps {
		kbps[r] = l.Rungs[r].Kbps
	}
	t.bins, t.mix, t.local, t.mixEdition = binRungs(kbps), make([]float32, len(kbps)), make([]float32, len(kbps)), 0
	if old != nil {
		t.Chosen, t.Predicted = [habitRungs]float32{}, [habitRungs]float32{}
	}
	return t
}

func (d *demand) provide(t *title) {
	t.provided = -1
	if share, ok := d.provided[t.ladder.Title]; ok {
		t.provided = share
	}
}
