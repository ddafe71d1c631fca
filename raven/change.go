package raven

import "math"

// change notices that the audience's taste has changed at once, as when another
// front page goes up. Every timescale then mixes the old taste with the new, so
// visits are also counted from that moment. The older counts stay, and win back
// their trust if the alarm was false.
type change struct {
	evidence float64 // against the forecast, as a log likelihood ratio
	number   int     // of the latest change; 0 before any
	exposure float64 // requests since then
	trust    float64 // in the counts since then, against the blend of timescales
}

// changeCount is a title's visits since a change.
type changeCount struct {
	number int
	visits float64
}

// count returns a title's count, restarted if it dates from an earlier change.
func (c *change) count(t *title) *changeCount {
	if t.sinceChange.number != c.number {
		t.sinceChange = changeCount{number: c.number}
	}
	return &t.sinceChange
}

// rateSinceChange returns a title's visits per request since the latest change.
// The shortest timescale adds those made while the evidence mounted. Counts are
// small at first, so half a visit at the even rate is added too.
func (p *popularity) rateSinceChange(t *title, even float64) float64 {
	const prior = 0.5
	visits := p.change.count(t).visits + t.Visits[0]
	exposure := p.change.exposure + p.Exposure[0] + epoch
	return (visits + prior) / (exposure + prior/even)
}

// withChange corrects the blend's forecast for a title by the counts since the
// latest change, as far as they are trusted.
func (p *popularity) withChange(t *title, blend, even float64) float64 {
	if p.change.trust == 0 {
		return blend
	}
	return blend + p.change.trust*(p.rateSinceChange(t, even)-blend)
}

// canJudge reports whether a visit to a title tests the forecast. A title's
// first visit does not, nor does any while there is little to forget.
func (p *popularity) canJudge(t *title, even float64) bool {
	const longest = timescales - 1
	return even > 0 && t.Visits[longest] > 0 && p.Exposure[longest] > 2*p.Exposure[0]
}

// reweighChange moves trust as reweigh does, but in long steps, so that a false
// alarm is soon over. Trust never reaches 1, from where it could not fall.
func (p *popularity) reweighChange(t *title, blend, even float64) {
	const step, least, most = 0.3, 0.001, 0.99
	c := &p.change
	if c.trust == 0 || !p.canJudge(t, even) {
		return
	}
	c.trust += step * c.trust * (p.rateSinceChange(t, even)/p.withChange(t, blend, even) - 1)
	if c.trust = min(c.trust, most); c.trust < least {
		c.trust = 0
	}
}

// watchForChange is Page's CUSUM test of the forecast against the guess that all
// titles are alike, on a new viewer's choice. A forecast that keeps losing to
// that guess describes an audience that has gone.
func (p *popularity) watchForChange(t *title, blend, even float64) {
	const (
		alarm      = 5   // odds of 150 to 1
		doubt      = 0.1 // keeps any two visits from raising the alarm by themselves
		firstTrust = 0.9
	)
	if !p.canJudge(t, even) {
		return
	}
	c := &p.change
	forecast := (1-doubt)*p.withChange(t, blend, even) + doubt*even
	c.evidence = max(c.evidence+math.Log(even/forecast), 0)
	if c.evidence > alarm {
		*c = change{number: c.number + 1, trust: firstTrust}
	}
}
