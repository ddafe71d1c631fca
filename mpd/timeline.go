package mpd

import (
	"iter"
	"math"
	"math/bits"
	"sort"
	"time"
)

// maxTicks bounds media times and segment numbers.
const maxTicks = math.MaxInt64

// timeline places a rung's segments, however the manifest addresses them. It
// holds runs of equal segments and is never expanded.
type timeline struct {
	runs      []run // strictly ascending in ordinal, number and time
	timescale uint64
	offset    uint64 // presentationTimeOffset
	nominal   uint64 // the duration that covers most of the time
	exact     bool   // from a SegmentTimeline
	anchored  bool   // it states a media time
	open      bool   // the last run has no end
	hash      uint64
	stride    uint64 // by which numbers rise, where a playlist's names are times; else 0 or 1
}

type run struct {
	ordinal, count         int64
	number, time, duration uint64
	parts                  uint64 // of each segment, if $SubNumber$ addresses them
}

// place is where one segment lies.
type place struct {
	ordinal                int64
	number, time, duration uint64
	part, parts            uint64 // part counts from 1
	estimated              bool   // outside the timeline; ordinal means nothing
}

func (r *run) at(i int64) place {
	return place{
		ordinal: r.ordinal + i, number: r.number + uint64(i), time: r.time + uint64(i)*r.duration,
		duration: r.duration, part: min(r.parts, 1), parts: r.parts,
	}
}

func (t *timeline) len() int64 {
	if len(t.runs) == 0 {
		return 0
	}
	return t.last().ordinal + 1
}

func (t *timeline) first() place { return t.runs[0].at(0) }

func (t *timeline) last() place {
	r := &t.runs[len(t.runs)-1]
	return r.at(r.count - 1)
}

// lastRun finds the last run that does not begin after a point, or nil.
func (t *timeline) lastRun(beginsAfter func(*run) bool) *run {
	i := sort.Search(len(t.runs), func(i int) bool { return beginsAfter(&t.runs[i]) })
	if i == 0 {
		return nil
	}
	return &t.runs[i-1]
}

func (t *timeline) byOrdinal(ordinal int64) (place, bool) {
	r := t.lastRun(func(r *run) bool { return r.ordinal > ordinal })
	if r == nil || ordinal-r.ordinal >= r.count {
		return place{}, false
	}
	return r.at(ordinal - r.ordinal), true
}

func (t *timeline) byNumber(number uint64) (place, bool) {
	r := t.lastRun(func(r *run) bool { return r.number > number })
	if r == nil || number-r.number >= uint64(r.count) {
		return place{}, false
	}
	return r.at(int64(number - r.number)), true
}

// covering finds the segment that plays at a media time.
func (t *timeline) covering(ticks uint64) (place, bool) {
	r := t.lastRun(func(r *run) bool { return r.time > ticks })
	if r == nil || r.duration == 0 || (ticks-r.time)/r.duration >= uint64(r.count) {
		return place{}, false
	}
	return r.at(int64((ticks - r.time) / r.duration)), true
}

// ordinalAt is the ordinal of the first segment that ends after a media time.
func (t *timeline) ordinalAt(ticks uint64) int64 {
	r := t.lastRun(func(r *run) bool { return r.time > ticks })
	if r == nil || r.duration == 0 {
		return 0
	}
	return r.ordinal + int64(min((ticks-r.time)/r.duration, uint64(r.count)))
}

// after is the segment, or the part of one, that follows a listed one.
func (t *timeline) after(at place) (place, bool) {
	if at.part < at.parts {
		at.part++
		return at, true
	}
	return t.byOrdinal(at.ordinal + 1)
}

func (t *timeline) from(ordinal int64) iter.Seq[place] {
	return func(yield func(place) bool) {
		at, ok := t.byOrdinal(ordinal)
		for ok && yield(at) {
			at, ok = t.after(at)
		}
	}
}

// estimateNumber places a number outside a live window, at the nominal duration.
func (t *timeline) estimateNumber(number uint64) place {
	at := place{number: number, duration: t.nominal, estimated: true}
	if len(t.runs) == 0 {
		return at
	}
	stride := max(t.stride, 1)
	if last := t.last(); number > last.number {
		at.time = min(min(last.time+last.duration, maxTicks)+scale(max((number-last.number)/stride, 1)-1, t.nominal, 1), maxTicks)
		at.parts = last.parts
	} else if first := t.first(); number < first.number {
		at.time = first.time - min(first.time, scale((first.number-number)/stride, t.nominal, 1))
		at.parts = first.parts
	}
	return at
}

// estimateTime is the same for a media time.
func (t *timeline) estimateTime(ticks uint64) place {
	at := place{time: ticks, duration: t.nominal, estimated: true}
	if len(t.runs) > 0 {
		at.parts = t.last().parts
	}
	return at
}

// scale is n*by/over, rounded down and at most maxTicks.
func scale(n, by, over uint64) uint64 {
	hi, lo := bits.Mul64(n, by)
	if hi >= over {
		return maxTicks
	}
	quotient, _ := bits.Div64(hi, lo, over)
	return min(quotient, maxTicks)
}

func (t *timeline) toDuration(ticks uint64) time.Duration {
	return min(time.Duration(scale(ticks, uint64(time.Second), t.timescale)), maxDuration)
}

func (t *timeline) toMillis(ticks uint64) int64 { return int64(scale(ticks, 1000, t.timescale)) }

// periodTime turns a media time into the time since the period's start.
func (t *timeline) periodTime(ticks uint64) time.Duration {
	if ticks < t.offset {
		return -t.toDuration(t.offset - ticks)
	}
	return t.toDuration(ticks - t.offset)
}

// mediaTime is the inverse of periodTime, to the nearest tick.
func (t *timeline) mediaTime(d time.Duration) uint64 {
	ticks := (scale(uint64(d.Abs()), 2*t.timescale, uint64(time.Second)) + 1) / 2
	if d < 0 {
		return t.offset - min(t.offset, ticks)
	}
	return min(t.offset+ticks, maxTicks)
}
