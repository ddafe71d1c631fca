package mpd

import "unsafe"

const (
	runBytes = int(unsafe.Sizeof(run{}))
	maxParts = 10_000
)

// timeline builds the runs from a SegmentTimeline or a constant duration.
func (p *parser) timeline(t timing) *timeline {
	line := &timeline{timescale: t.timescale, offset: t.offset, exact: t.segments != nil}
	var end uint64 // of the period, in media time; 0 if open
	if t.periodLength > 0 {
		end = line.mediaTime(t.periodLength)
	}
	r := run{number: t.startNumber, time: t.offset, duration: t.duration, count: t.limit}
	if t.inParts {
		r.parts = 1
	}
	switch {
	case t.segments != nil:
		p.readRuns(line, t, end)
	case t.duration == 0:
		if t.limit == 1 && end > t.offset {
			r.duration = end - t.offset
		}
		line.add(r, t)
	case t.limit < maxTicks:
		line.add(r, t)
	default:
		r.count, line.open = countUntil(r, end)
		line.add(r, t)
		if !p.manifest.Live {
			line.trim(end)
		}
	}
	line.open = line.open && t.limit == maxTicks && t.endNumber == maxTicks
	line.summarise(t.duration)
	return line
}

// countUntil is how often r repeats to reach end, which is 0 if there is none.
func countUntil(r run, end uint64) (count int64, open bool) {
	if end == 0 {
		return maxTicks, true
	}
	return int64((end - min(end, r.time) + r.duration - 1) / r.duration), false
}

func (p *parser) readRuns(line *timeline, t timing, periodEnd uint64) {
	p.spend(t.segments, len(t.segments.children)*runBytes)
	entries := t.segments.all("S")
	next := run{number: t.startNumber}
	for i, e := range entries {
		r := run{number: p.integer(e, "n", next.number), time: p.integer(e, "t", next.time), duration: p.integer(e, "d", 0)}
		line.anchored = line.anchored || e.attr("t") != ""
		if t.inParts {
			r.parts = min(max(p.integer(e, "k", 1), 1), maxParts)
		}
		switch repeat := e.attr("r"); {
		case e.attr("d") == "":
			p.fail(e, "S has no duration (@d)")
		case len(repeat) < 2 || repeat[0] != '-' || leadingDigits(repeat[1:]) != len(repeat)-1:
			r.count = int64(min(p.integer(e, "r", 0), maxTicks-1)) + 1
		case r.duration == 0:
		case i+1 == len(entries):
			r.count, line.open = countUntil(r, periodEnd)
		case entries[i+1].attr("t") == "":
			p.fail(e, "S@r is negative, but the next S has no start time (@t)")
		default:
			r.count, _ = countUntil(r, max(p.integer(entries[i+1], "t", 0), 1))
		}
		if len(line.runs) > 0 && r.duration > 0 && (r.time <= line.last().time || r.number <= line.last().number) {
			p.fail(e, "the timeline runs backwards: S has time %d and number %d after time %d and number %d",
				r.time, r.number, line.last().time, line.last().number)
		}
		if p.err != nil {
			return
		}
		if r.duration > 0 {
			line.add(r, t)
		}
		next.number = min(r.number+uint64(r.count), maxTicks)
		next.time = min(r.time+scale(uint64(r.count), r.duration, 1), maxTicks)
	}
}

// add appends as much of r as the limits allow, joined to the last run if it continues it.
func (t *timeline) add(r run, limits timing) {
	if r.number > limits.endNumber {
		return
	}
	r.ordinal = t.len()
	count := min(uint64(r.count), uint64(limits.limit-r.ordinal), limits.endNumber-r.number+1)
	if r.duration > 0 {
		count = min(count, (maxTicks-r.time)/r.duration)
	}
	if r.count = int64(count); r.count == 0 {
		return
	}
	if n := len(t.runs); n > 0 && t.runs[n-1].at(t.runs[n-1].count) == r.at(0) {
		t.runs[n-1].count += r.count
		return
	}
	t.runs = append(t.runs, r)
}

// trim shortens the last segment of a single run to the period's end.
func (t *timeline) trim(end uint64) {
	if len(t.runs) == 0 {
		return
	}
	last := t.last()
	if end <= last.time || end >= last.time+last.duration {
		return
	}
	if t.runs[0].count--; t.runs[0].count == 0 {
		t.runs = nil
	}
	t.runs = append(t.runs, run{
		ordinal: last.ordinal, count: 1, number: last.number, time: last.time, duration: end - last.time, parts: last.parts,
	})
}

// summarise sets the nominal duration, unless one is stated, and the hash.
func (t *timeline) summarise(stated uint64) {
	covered := map[uint64]uint64{}
	h := digest(0).number(t.timescale).number(t.offset)
	for _, r := range t.runs {
		covered[r.duration] += scale(uint64(r.count), r.duration, 1)
		if covered[r.duration] > covered[t.nominal] {
			t.nominal = r.duration
		}
		h = h.number(r.number).number(r.time).number(r.duration).number(uint64(r.count))
	}
	if t.hash = uint64(h); stated > 0 {
		t.nominal = stated
	}
}
