package rni

import "time"

// fall tells a link that has slowed from a phone that only has little to fetch,
// so that a UE's old peak need not wait to leave the window.
//
// A download that straddles two readings shows at least half its rate in one of
// them, and a lone reading between pauses may be any small fetch. So the link has
// fallen only if, for some time, every reading was under half the peak, and the
// phone was busy for two readings in a row at both ends of that time.
type fall struct {
	busyAt  time.Time // of the latest reading; zero if it was idle
	since   time.Time // of the first sustained low reading; zero if there is none
	highest uint8     // of the low readings, as in member.slots
}

// fallShare is the part of the window for which readings must stay low.
const fallShare = 0.3

func (f *fall) pause() { f.busyAt = time.Time{} }

// note takes in a reading, and reports the UE's new peak if its link has fallen.
func (f *fall) note(now time.Time, reading, peak uint8, window time.Duration) (newPeak uint8, fallen bool) {
	span := time.Duration(fallShare * float64(window))
	// Some sources leave idle phones out, so a long gap is a pause too.
	sustained := !f.busyAt.IsZero() && now.Sub(f.busyAt) < span
	f.busyAt, f.highest = now, max(f.highest, reading)
	switch {
	case f.highest+binsPerOctave >= peak:
		*f = fall{busyAt: now}
	case !sustained:
	case f.since.IsZero():
		f.since = now
	case now.Sub(f.since) >= span:
		newPeak = f.highest
		*f = fall{busyAt: now}
		return newPeak, true
	}
	return 0, false
}
