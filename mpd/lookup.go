package mpd

import (
	"sort"
	"strings"
	"time"
)

// request is a cache key, split around the part of its query that a manifest
// may have stated.
type request struct {
	path, query   string
	before, after string // the parameters that the player added
}

// hit is the best match so far.
type hit struct {
	entry         *entry
	at            place
	since         time.Time
	before, after string
}

// find prefers a segment that a manifest lists to one that is only estimated.
func (t *table) find(key string, best *hit) {
	path, query := cutQuery(key)
	uses := t.layouts[skeletonOf(path)]
	for i := range uses {
		l := &uses[i].layout
		if l.params == 0 {
			if t.probe(l, &request{path: path, after: query}, best) {
				return
			}
			continue
		}
		// The manifest's parameters stay together; a player adds its own around them.
		for from, tries := 0, 0; from < len(query) && tries <= maxExtraParams; tries++ {
			own, after := cutParams(query[from:], int(l.params))
			if t.probe(l, &request{path, own, query[:max(from-1, 0)], after}, best) {
				return
			}
			skipped, _ := cutParams(query[from:], 1)
			from += len(skipped) + 1
		}
	}
}

// cutParams splits a query after its first n parameters.
func cutParams(query string, n int) (first, rest string) {
	end := 0
	for range n {
		i := strings.IndexByte(query[end:], '&')
		if i < 0 {
			return query, ""
		}
		end += i + 1
	}
	return query[:end-1], query[end:]
}

// probe tries one layout, and tells whether the search is over.
func (t *table) probe(l *layout, r *request, best *hit) bool {
	hash, value, ok := l.hash(r.path, r.query)
	if !ok {
		return false
	}
	b := t.buckets[hash]
	if b == nil {
		return false
	}
	var found hit
	if b.search(r, value, &found); found.entry != nil {
		b.deferToForemost(r, &found)
	}
	if found.improves(best) {
		*best = found
	}
	return best.isFinal()
}

// search prefers a claim that lists the value.
func (b *bucket) search(r *request, value uint64, best *hit) {
	try := func(i int) bool {
		e := b.claims[i].entry
		at, ok := e.identify(r)
		if ok && (best.entry == nil || !at.estimated) {
			*best = hit{e, at, b.since, r.before, r.after}
		}
		return ok && !at.estimated
	}
	above := b.above(value)
	for i := above - 1; i >= max(above-maxTries, 0); i-- {
		if try(i) {
			return
		}
		if best.entry != nil && b.claims[i].reach < value {
			return // past the live edge of every claim
		}
	}
	// A long claim may lie behind many short ones.
	if i := sort.Search(above, func(i int) bool { return b.claims[i].reach >= value }); i < above && try(i) {
		return
	}
	for i := above; best.entry == nil && i < min(above+maxTries, len(b.claims)); i++ {
		try(i)
	}
}

// identify checks a request against e, and places it in the rung's timeline.
func (e *entry) identify(r *request) (at place, ok bool) {
	var c captured
	if !c.match(e.path, r.path) || !c.match(e.query, r.query) {
		return at, false
	}
	if e.role != templated {
		if e.at != nil {
			at = *e.at
		}
		return at, true
	}
	line := e.timeline
	switch {
	case c.hasNumber:
		if at, ok = line.byNumber(c.number); !ok {
			at = line.estimateNumber(c.number)
		}
		if c.hasTime && c.time != at.time {
			at.time, at.estimated = c.time, true
		}
	case c.hasTime:
		if at, ok = line.covering(c.time); !ok || at.time != c.time {
			at = line.estimateTime(c.time)
		}
	default:
		return line.byOrdinal(0)
	}
	if c.hasPart {
		if at.part = c.part; c.part == 0 || c.part > at.parts {
			at.estimated = true
		}
	}
	return at, !at.estimated || e.view.ladder.Live
}
