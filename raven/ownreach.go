package raven

import "math"

// Position says little about a highlight, or about the start of a live
// programme that viewers go back to. So each segment's own requests are counted
// too: all rungs together, from the first, and whether or not it is held.
//
// They are timed by the visits to the title. The mean gap is then the inverse of
// the segment's reach, and stays right when the title's popularity changes.

// disprovingGaps is the silence, in mean gaps, that is too long to be chance.
const disprovingGaps = 8

// countOwn counts a request that this node saw itself. A digest's sample would
// count it twice, and is too thin to tell segments apart.
func (d *demand) countOwn(t *title, segment int64) {
	const enoughToJudge = 4 // requests
	key := Place(t.ID, segment)
	u := d.segments.get(key)
	// The clock starts again when a title is dropped and comes back.
	silence := t.visitClock - u.last
	if silence < 0 || u.count >= enoughToJudge && silence > disprovingGaps*float64(u.gap) {
		u = usage{}
	}
	u.note(t.visitClock)
	d.segments.put(key, u)
}

// ownReach returns the requests per visit that a segment has proved. It is only
// a lower bound, since other nodes may have answered some of its requests.
func (d *demand) ownReach(t *title, segment int64) float64 {
	u := d.segments.get(Place(t.ID, segment))
	if u.count < 3 || u.gap <= 0 || t.Requests < 1 {
		return 0
	}
	// Viewers who set out together arrive together, perhaps with no visit counted
	// in between. So the gaps are lengthened by the time of some of the title's requests.
	const slackRequests = 128
	gaps := float64(u.count - 1)
	gap := float64(u.gap) + slackRequests*t.Visits[shareScale]/t.Requests/gaps

	// One standard deviation down, because among many segments some are lucky.
	root := 1 - 0.5/math.Sqrt(gaps)
	silence := (t.visitClock - u.last) / (disprovingGaps * float64(u.gap))
	return root * root / gap / (1 + silence*silence*silence*silence)
}
