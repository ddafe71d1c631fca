package purge

// The first release tells purges apart by random IDs, orders them by their issuers' clocks,
// and keeps 1,024. This file is what a log needs to take over from it and to work beside it.

import (
	"slices"
	"time"
)

// Imported is a purge that the first release applied on this node.
type Imported struct {
	Order
	Until time.Time // it covers what was fetched up to then, by the wall clock
}

// Import takes over the first release's log, whose newest forgotten purge was issued at horizon.
func (l *Log) Import(purges []Imported, horizon time.Time) {
	l.change(func() {
		for _, p := range purges {
			if l.ids[p.ID] {
				continue
			}
			n := numbered{Order: p.Order}
			if p.ID != 0 {
				n = l.number(p.Order)
			}
			e := l.newEntry(n)
			e.applied = e.applied.Add(-max(e.applied.Sub(p.Until), 1))
			e.tookEffect, e.imported = p.Until, true
			l.add(e)
		}
		if horizon.After(l.releasedHorizon) {
			l.releasedHorizon = horizon
		}
	})
}

// HeedReleasedHorizon covers everything, unless this log has the purge that was issued at
// horizon: the newest that has fallen off a log of the first release.
func (l *Log) HeedReleasedHorizon(horizon time.Time) {
	l.change(func() {
		if !horizon.After(l.releasedHorizon) {
			return
		}
		l.releasedHorizon = horizon
		if slices.ContainsFunc(l.entries, func(e *entry) bool { return e.Issued.Equal(horizon) }) {
			return
		}
		var age time.Duration // of the oldest purge that is known, and so of no forgotten one
		for _, e := range l.entries {
			if e.Issued.After(horizon) {
				age = max(age, l.o.Now().Sub(e.effective()))
			}
		}
		l.coverEverything(age)
	})
}

// Recent lists the latest orders after a position that have an ID, at most limit of them and
// the oldest first. horizon is the latest issue time of those that are left out or are not
// known, and through is the position that the list reaches.
func (l *Log) Recent(after int64, limit int) (orders []Order, horizon time.Time, through int64) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if after == 0 {
		horizon = l.releasedHorizon
	}
	for _, e := range slices.Backward(l.entries[max(after+1-l.first(), 0):]) {
		switch {
		case e.ID == 0 || e.inert:
		case len(orders) < limit:
			orders = append(orders, l.passOn(e).Order)
		case e.Issued.After(horizon):
			horizon = e.Issued
		}
	}
	slices.Reverse(orders)
	return orders, horizon, l.last.Load()
}
