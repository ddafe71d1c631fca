package mpd

import "time"

// lapsed is a URL that has left a live SegmentList or playlist.
type lapsed struct {
	entry *entry
	until time.Time
}

// lineage is equal for the views of one ladder and period in a live title's updates.
type lineage struct {
	ladder      uint64
	periodID    string
	periodStart time.Duration
}

func (v *view) lineage() lineage {
	if v.ladder.PeriodID == "" {
		return lineage{ladder: v.id, periodStart: v.ladder.PeriodStart}
	}
	return lineage{ladder: v.id, periodID: v.ladder.PeriodID}
}

// keepLapsed takes over the listed URLs that old had and v lacks.
func (v *view) keepLapsed(old *view, now time.Time) {
	if v.ladder.Rungs[0].list == nil && v.tier == fromMPD || len(v.routes) != len(old.routes) {
		return
	}
	current := make(map[digest]bool, len(v.entries))
	for _, e := range v.entries {
		current[e.bucket] = true
	}
	stubs := map[*Rung]*Rung{}
	keep := func(e *entry, until time.Time) {
		if current[e.bucket] || !until.After(now) || len(v.lapsed) == maxLapsed {
			return
		}
		if kept := v.inherit(e, stubs); kept != nil {
			current[e.bucket] = true
			v.addEntry(kept)
			v.lapsed = append(v.lapsed, lapsed{kept, until})
		}
	}
	for _, e := range old.entries[:len(old.entries)-len(old.lapsed)] {
		keep(e, now.Add(grace))
	}
	for _, l := range old.lapsed {
		keep(l.entry, l.until)
	}
}

// inherit copies an entry of v's predecessor, or returns nil for one that is not worth
// keeping. stubs has the stretches that such copies refer to, without their lists.
func (v *view) inherit(e *entry, stubs map[*Rung]*Rung) *entry {
	kept := &entry{path: e.path, query: e.query, view: v, rendition: v.ladder.Rungs[e.rung], rung: e.rung, route: e.route, role: e.role}
	if e.at != nil {
		kept.at = new(*e.at)
		kept.at.ordinal = unlisted
	}
	switch {
	case v.tier == fromMPD && (e.at == nil || int(e.route) >= len(v.routes[e.rung])):
		return nil
	case v.tier == fromMPD:
		return kept
	case e.role == wholeFile && e.at == nil: // a part is wanted only while it is listed
		return nil
	}
	if stubs[e.rendition] == nil {
		stub, line := *e.rendition, *e.timeline
		if stub.list != nil {
			stub.list, stub.timeline, line.runs = nil, &line, nil
		}
		stubs[e.rendition] = &stub
		v.bytes += stub.addressBytes() + int64(cap(line.runs)*runBytes)
	}
	kept.rendition, kept.route = stubs[e.rendition], noRoute
	return kept
}
