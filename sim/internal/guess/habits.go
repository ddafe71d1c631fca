package guess

import "time"

const (
	// longestStep is the most that a player waits between two segments while it plays.
	longestStep = 30 * time.Second
	// liveWindow is how soon after a live segment's first request the others come.
	liveWindow = time.Minute
)

// habits are how viewers have asked for a rendition.
type habits struct {
	requests int
	switches int // to it from a sibling, at a later position
	paired   int // requests next to one for the same position of a sibling, as sound has with a picture

	steps    int // from one position to a later one
	stepTime time.Duration

	repeats, lateRepeats int // of files that had been asked for before
	first, last          time.Duration
}

// watch follows each client through the renditions that may be one title's.
func watch(visits []Visit, of map[*File]*rendition) {
	type viewing struct {
		client uint64
		title  string
	}
	latest, firstAsked := map[viewing]Visit{}, map[*File]time.Duration{}
	for _, v := range visits {
		r := of[v.File]
		if r == nil {
			continue
		}
		if r.requests++; r.requests == 1 {
			r.first = v.At
		}
		r.last = v.At
		if first, asked := firstAsked[v.File]; !asked {
			firstAsked[v.File] = v.At
		} else if r.repeats++; v.At-first > liveWindow {
			r.lateRepeats++
		}
		key := viewing{v.Client, r.title}
		if before, seen := latest[key]; seen && v.At-before.At <= longestStep {
			r.follow(of[before.File], before, v)
		}
		latest[key] = v
	}
}

func (r *rendition) follow(former *rendition, before, v Visit) {
	from, to := former.numbers[before.File], r.numbers[v.File]
	switch {
	case from == to && former != r:
		r.paired++
		former.paired++
		r.stepTime += v.At - before.At
	case from < to:
		r.steps, r.stepTime = r.steps+1, r.stepTime+v.At-before.At
		if former != r {
			r.switches++
		}
	}
}

func (h *habits) add(other habits) {
	if h.requests == 0 || other.first < h.first {
		h.first = other.first
	}
	h.last = max(h.last, other.last)
	h.requests, h.switches, h.steps, h.stepTime = h.requests+other.requests, h.switches+other.switches, h.steps+other.steps, h.stepTime+other.stepTime
	h.repeats, h.lateRepeats = h.repeats+other.repeats, h.lateRepeats+other.lateRepeats
}

// segmentDuration is the pace of the players, in whole seconds.
func (h *habits) segmentDuration() time.Duration {
	const usual, fewestSteps = 4 * time.Second, 5
	if h.steps < fewestSteps {
		return usual
	}
	return min(max((h.stepTime/time.Duration(h.steps)).Round(time.Second), time.Second), 10*time.Second)
}

// isLive reports segments that are only ever asked for while they are new.
func (h *habits) isLive() bool {
	return h.repeats >= 20 && h.lateRepeats*50 <= h.repeats && h.last-h.first > 5*liveWindow
}
