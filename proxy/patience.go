package proxy

import (
	"time"

	"ravencache/raven"
)

const (
	// assumedDuration is used where a manifest states none.
	assumedDuration = 2 * time.Second
	// safeShare is the part of a segment's duration within which it must arrive for the most
	// cautious of the common players to stay on its rung.
	safeShare = 0.7
	// startedBuffer is how many segments a player holds once it has started.
	startedBuffer = 2
)

func (r *request) segmentDuration() time.Duration {
	if r.segment.Duration <= 0 {
		return assumedDuration
	}
	return r.segment.Duration
}

// patience is how long a job that has started is waited for. Work ahead has a whole segment's time.
func (r *request) patience() time.Duration {
	wait := r.segmentDuration() / 2
	if r.Transrate.MaxWait != nil {
		wait = r.Transrate.MaxWait.Std()
	}
	if r.purpose.IsEarly() {
		return max(wait, r.segmentDuration())
	}
	if deadline, ok := r.deadline(); ok { // the other half is for the origin, should the job fail
		return min(wait, deadline/2)
	}
	return wait
}

// harmlessWait is how soon a job must be expected to end if it is to start at all: no later than the
// origin would begin to answer, unless the player has said that it has time. An operator who sets
// max_wait, or the policy "highest", has chosen otherwise.
func (r *request) harmlessWait() time.Duration {
	limit := r.patience()
	switch {
	case r.purpose.IsEarly() || r.Transrate.MaxWait != nil || r.Cache.Policy == string(raven.Highest):
		return limit
	case r.asker != nil && r.asker.HarmlessWait > 0:
		return min(limit, r.asker.HarmlessWait)
	}
	return min(limit, max(r.site.Delay.Expected(), r.playersSlack(), time.Nanosecond))
}

// playersSlack is the time that a playing viewer's throughput leaves over, by CMCD.
func (r *request) playersSlack() time.Duration {
	duration := r.segmentDuration()
	if buffer, ok := r.deadline(); !ok || buffer < startedBuffer*duration || r.hints.ThroughputKbps == 0 {
		return 0
	}
	transferShare := float64(r.ladder.Rungs[r.segment.Rung].Kbps) / float64(r.hints.ThroughputKbps)
	return time.Duration((safeShare - transferShare) * float64(duration))
}

// canWaitForStudy reports time for a fetch and a study on top of the job.
func (r *request) canWaitForStudy() bool { return r.harmlessWait() >= r.segmentDuration() }

// deadline is when the player says that it will stall.
func (r *request) deadline() (time.Duration, bool) {
	if r.hints.HasDeadline {
		return r.hints.Deadline, true
	}
	return r.hints.Buffer, r.hints.HasBuffer
}
