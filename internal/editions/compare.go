package editions

import (
	"time"

	"ravencache/mpd"
)

const (
	// jitter is a difference of dates that rounding explains.
	jitter = time.Second
	// laggardPatience is how far an origin of a fail-over list, or a cache on the way, may be behind.
	laggardPatience = 30 * time.Second
	// longestCreep is by how much more than the stream has advanced its start time may move.
	longestCreep = 30 * time.Second
	// longestPause is how much less than the clock a running stream may have advanced.
	longestPause = time.Minute
	// roundedDuration is a difference between two statements of one segment's duration.
	roundedDuration = 10 * time.Millisecond
)

// relation is how a sighting stands to an earlier one. A greater one drops more from the cache.
type relation uint8

const (
	continues relation = iota
	lags               // it is an older update of the same broadcast
	newInit            // the encoder may have restarted, but no segment's name is used again
	replaced
)

// compare judges a rendition by its content, as two manifests showed it.
func compare(old, next *sighting) relation {
	sameURL := old.via == next.via
	switch {
	case old.look != next.look && old.look != 0 && next.look != 0:
		return replaced
	case old.live && next.live:
		return compareLive(old, next)
	case old.live: // the broadcast's recording, or under another URL perhaps a clip of it
		if sameURL {
			return max(compareTails(old, next), compareRetreat(old, next))
		}
		return compareTails(old, next)
	case next.live && (sameURL || old.ended):
		return replaced
	case next.live:
		return max(compareTails(old, next), compareRetreat(old, next))
	}
	return compareStatic(old, next, sameURL)
}

// compareStatic allows for clips of one recording, which have other URLs and other bounds.
func compareStatic(old, next *sighting, sameURL bool) relation {
	differs := old.rate != next.rate || old.layout != next.layout || old.count != next.count
	switch {
	case sameURL && (differs || old.published != next.published && !next.stamped):
		return replaced
	case old.first == next.first && (old.rate != next.rate || differs && old.count == next.count):
		return replaced
	}
	return continues
}

func compareLive(old, next *sighting) relation {
	switch {
	case len(old.tail) == 0 || len(next.tail) == 0:
		return continues
	case old.period != next.period && old.start == next.start && (old.inserted || next.inserted):
		return continues // an advertisement that is shown again
	case old.endless || next.endless:
		return compareEndless(old, next)
	}
	found := max(compareTails(old, next), compareRetreat(old, next))
	advance, elapsed := advanceOf(old, next), next.seen.Sub(old.seen)
	shift, dated := shiftOf(old, next)
	switch {
	case shift > max(advance, 0)+longestCreep || shift >= old.position()+old.newest().Duration && shift > 0:
		return replaced // only a restart leaves room for all that was sent before
	case advance < 0 && shift > 0:
		return replaced
	case advance < 0 && dated && next.start == 0 && compareTails(old, next) != replaced:
		return lags // a playlist's dates show a delayed window for what it is
	case advance > 0 && elapsed-advance > max(longestPause, elapsed/2):
		return replaced
	case advance > 2*elapsed+longestPause || next.breaks > old.breaks:
		return max(found, newInit)
	}
	return found
}

// compareEndless is for templates without a timeline, whose numbers follow from the clock alone.
func compareEndless(old, next *sighting) relation {
	a, b := old.newest(), next.newest()
	shift := time.Duration(b.Date-a.Date)*time.Millisecond - advanceOf(old, next)
	alike := old.endless == next.endless
	switch {
	case alike && (old.unit != next.unit || a.Number == b.Number && a.Init != b.Init):
		return replaced
	case shift.Abs() >= jitter && (old.start != next.start || alike && b.Number <= a.Number):
		return replaced
	}
	return continues
}

// compareTails looks at the segments that both list.
func compareTails(old, next *sighting) (found relation) {
	if old.endless || next.endless || (old.unit == 0) != (next.unit == 0) {
		return continues
	}
	for i, a := range old.tail {
		mayGrow := old.live && old.start != 0 && i == len(old.tail)-1 // an MPD may list a segment that is being written
		for _, b := range next.tail {
			within := time.Duration(b.Number-a.Number) * time.Millisecond
			switch {
			case old.unit == 0 && !mayGrow && within > roundedDuration && within < a.Duration-roundedDuration:
				return replaced
			case a.Number != b.Number:
			case a.Name != b.Name:
				found = newInit
			case a.Init != b.Init && a.Init != 0 && b.Init != 0, !mayGrow && (a.Duration-b.Duration).Abs() > roundedDuration:
				return replaced
			}
		}
	}
	return found
}

// compareRetreat tells an origin that lags from a stream that has begun again.
func compareRetreat(old, next *sighting) relation {
	if len(old.tail) == 0 || len(next.tail) == 0 || old.endless || next.endless {
		return continues
	}
	behind := -advanceOf(old, next)
	switch {
	case behind <= 0:
		return continues
	case behind+next.seen.Sub(old.seen) <= max(laggardPatience, 3*next.newest().Duration) && behind <= next.position()/2:
		return lags
	}
	return replaced
}

func (s *sighting) newest() mpd.Mark { return s.tail[len(s.tail)-1] }

// span is the time that a difference of marks' numbers stands for, short of overflow.
func (s *sighting) span(numbers int64) time.Duration {
	const longest = float64(1 << 61)
	unit := s.unit
	if unit == 0 {
		unit = time.Millisecond
	}
	return time.Duration(min(max(float64(numbers)*float64(unit), -longest), longest))
}

// position is about how long the stream had run when its newest segment began.
func (s *sighting) position() time.Duration { return s.span(s.newest().Number) }

func advanceOf(old, next *sighting) time.Duration {
	return next.span(next.newest().Number - old.newest().Number)
}

// shiftOf is how far the segments' dates have moved, or 0 if that could be an error of measure.
func shiftOf(old, next *sighting) (shift time.Duration, dated bool) {
	a, b := old.newest(), next.newest()
	if a.Date == 0 || b.Date == 0 {
		return 0, false
	}
	advance, doubt := advanceOf(old, next), jitter
	if next.unit > 0 { // segments may be longer or shorter than usual
		doubt += advance.Abs() / 2
	}
	if shift = (time.Duration(b.Date-a.Date)*time.Millisecond - advance).Abs(); shift < doubt {
		return 0, true
	}
	return shift, true
}
