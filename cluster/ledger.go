package cluster

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"ravencache/internal/wire"
	"ravencache/raven"
	"ravencache/segcache"
)

const (
	// maxChanges is how far a peer may lag before it needs the whole list.
	maxChanges = 1 << 15
	// settleTime gathers a burst of joins into one recount.
	settleTime = 100 * time.Millisecond
	// pageSize is the most fingerprints in one message.
	pageSize = 1 << 16
)

// A fingerprint is 40 bits of an object's number, and a bit for edge-made. At a
// million entries one lookup in a million is a false hint.
func fingerprint(id uint64, made bool) int64 {
	if made {
		return int64(id>>24)<<1 | 1
	}
	return int64(id>>24) << 1
}

// version names a state of a ledger: a count of changes since a recount.
type version struct {
	recount uint64
	changes int64
}

func (v version) encode(w *wire.Writer) {
	w.Hash(v.recount)
	w.Int(v.changes)
}

func decodeVersion(r *wire.Reader) version { return version{r.Hash(), r.Int()} }

// ledger is this node's part of the catalog: what it holds and is not the home
// of. Everything else is found by hashing, and costs no gossip.
type ledger struct {
	stale chan struct{} // the members have changed

	mu       sync.Mutex
	at       version
	away     map[int64]struct{}
	changed  []int64        // the latest changes, the last being at.changes
	meantime map[int64]bool // changes during a recount
}

func (l *ledger) init() { l.stale, l.away = make(chan struct{}, 1), map[int64]struct{}{} }

func (l *ledger) version() version {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.at
}

func (l *ledger) note(o segcache.Placed, present bool, v *view) {
	away := present && raven.Home(o.Place, v.members) != 0
	mark := fingerprint(o.ID, o.Made)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.meantime != nil {
		l.meantime[mark] = away
	}
	if _, was := l.away[mark]; was == away {
		return
	}
	setMember(l.away, mark, away)
	if len(l.changed) == 2*maxChanges {
		l.changed = slices.Clone(l.changed[maxChanges:])
	}
	l.changed = append(l.changed, mark)
	l.at.changes++
}

func setMember(set map[int64]struct{}, mark int64, member bool) {
	if member {
		set[mark] = struct{}{}
	} else {
		delete(set, mark)
	}
}

func (c *Cluster) keepLedger() {
	for {
		select {
		case <-c.ctx.Done():
			return
		case <-c.ledger.stale:
			if pause(c.ctx, settleTime) {
				c.ledger.recount(c.o.Inventory, c.view.Load())
				c.sendPulse(nil)
			}
		}
	}
}

func (l *ledger) recount(disk Inventory, v *view) {
	l.mu.Lock()
	l.meantime = map[int64]bool{}
	l.mu.Unlock()
	away := map[int64]struct{}{}
	if len(v.members) > 1 {
		for _, o := range disk.List() {
			if raven.Home(o.Place, v.members) != 0 {
				away[fingerprint(o.ID, o.Made)] = struct{}{}
			}
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for mark, member := range l.meantime {
		setMember(away, mark, member)
	}
	l.at, l.away, l.changed, l.meantime = version{recount: rand.Uint64()}, away, nil, nil
}

// since returns what takes a peer from the version that it has to the present.
func (l *ledger) since(has version) update {
	l.mu.Lock()
	defer l.mu.Unlock()
	lag := l.at.changes - has.changes
	if has.recount != l.at.recount || lag < 0 || lag > int64(len(l.changed)) {
		return update{version: l.at, whole: true, added: slices.Collect(maps.Keys(l.away))}
	}
	u := update{version: l.at}
	for _, mark := range l.changed[len(l.changed)-int(lag):] {
		if _, away := l.away[mark]; away {
			u.added = append(u.added, mark)
		} else {
			u.removed = append(u.removed, mark)
		}
	}
	return u
}

func (l *ledger) serve(_ context.Context, call *Call) error {
	call.KeepAlive()
	u := l.since(decodeVersion(wire.NewReader(call.Request)))
	if u.version.recount == 0 {
		return errors.New("the disk has not been counted yet")
	}
	slices.Sort(u.added)
	slices.Sort(u.removed)
	for {
		page := u
		page.added = u.added[:min(len(u.added), pageSize)]
		if err := call.Message(page.encode()); err != nil || len(u.added) <= pageSize {
			return err
		}
		u.added, u.removed = u.added[pageSize:], nil
	}
}
