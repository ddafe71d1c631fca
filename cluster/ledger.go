package cluster

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"ravencache/internal/pause"
	"ravencache/internal/wire"
	"ravencache/segcache"
)

const (
	// maxChanges is how far a home may lag before it needs the whole list.
	maxChanges = 1 << 15
	// settleTime gathers a burst of joins into one recount.
	settleTime = 100 * time.Millisecond
)

// version names a state of one home's part of a ledger.
type version struct {
	part    uint64 // random, and not 0
	changes int64
}

func (v version) encode(w *wire.Writer) {
	w.Hash(v.part)
	w.Int(v.changes)
}

func decodeVersion(r *wire.Reader) version { return version{r.Hash(), r.Int()} }

// ledger is what this node holds, in a part for each home. A home reads only its own
// part, so the catalog's size and traffic do not grow with the cluster.
type ledger struct {
	stale chan struct{} // the members have changed
	// own takes the changes of this node's own part.
	own func(m mark, present bool)

	mu      sync.Mutex
	listed  map[fingerprint]listing
	parts   map[string]*part // by the home's name; "" is this node
	counted bool             // the disk has been gone through once
	removed map[uint64]bool  // objects that have gone during a recount
}

type listing struct {
	id   uint64
	part *part
	kind kind
}

type part struct {
	isOwn   bool
	at      version
	changed []mark // the latest changes, the last being at.changes
}

func (l *ledger) init(own func(mark, bool)) {
	l.stale, l.own = make(chan struct{}, 1), own
	l.listed, l.parts = map[fingerprint]listing{}, map[string]*part{}
}

// partFor needs l.mu.
func (l *ledger) partFor(home string) *part {
	p := l.parts[home]
	if p == nil {
		p = &part{isOwn: home == "", at: version{part: rand.Uint64() | 1}}
		l.parts[home] = p
	}
	return p
}

// versionFor is zero until the disk has been counted for that home.
func (l *ledger) versionFor(home string) version {
	l.mu.Lock()
	defer l.mu.Unlock()
	if p := l.parts[home]; p != nil && l.counted {
		return p.at
	}
	return version{}
}

func (l *ledger) add(id uint64, k kind, home string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.removed, id)
	l.list(listing{id, l.partFor(home), k})
}

func (l *ledger) remove(id uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.removed != nil {
		l.removed[id] = true
	}
	if old, ok := l.listed[fingerprintOf(id)]; ok && old.id == id {
		delete(l.listed, fingerprintOf(id))
		l.record(old, false)
	}
}

// list needs l.mu.
func (l *ledger) list(now listing) {
	old, was := l.listed[fingerprintOf(now.id)]
	if old == now {
		return
	}
	if l.listed[fingerprintOf(now.id)] = now; was {
		l.record(old, false)
	}
	l.record(now, true)
}

func (l *ledger) record(o listing, present bool) {
	m, p := markOf(o.id, o.kind), o.part
	if p.isOwn {
		l.own(m, present)
		return
	}
	if len(p.changed) == 2*maxChanges {
		p.changed = slices.Clone(p.changed[maxChanges:])
	}
	p.changed = append(p.changed, m)
	p.at.changes++
}

func (c *Cluster) keepLedger() {
	for {
		select {
		case <-c.ctx.Done():
			return
		case <-c.ledger.stale:
			if pause.For(c.ctx, settleTime) {
				v := c.view.Load()
				c.directory.keepOnly(v.names)
				c.ledger.recount(c.o.Inventory, v, c.kindOf)
				c.sendPulse(nil)
			}
		}
	}
}

// recount moves each object to the part of its present home.
func (l *ledger) recount(disk Inventory, v *view, kindOf func(segcache.Placed) kind) {
	l.mu.Lock()
	l.removed = map[uint64]bool{}
	l.mu.Unlock()
	for _, o := range disk.List() {
		if o.Place == Nowhere {
			continue
		}
		home := v.homeName(o.Place)
		l.mu.Lock()
		if old, ok := l.listed[fingerprintOf(o.ID)]; ok {
			l.list(listing{old.id, l.partFor(home), old.kind})
		} else if !l.removed[o.ID] {
			l.list(listing{o.ID, l.partFor(home), kindOf(o)})
		}
		l.mu.Unlock()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	parts := map[string]*part{}
	for _, name := range v.names {
		parts[name] = l.partFor(name)
	}
	l.parts, l.removed, l.counted = parts, nil, true
}

// since returns the update that brings a home from the version that it has to the present
// one. It drops the changes before that version, which the home will not ask for again.
func (l *ledger) since(home string, has version) (u update, counted bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	p := l.parts[home]
	if p == nil || p.isOwn || !l.counted {
		return u, false
	}
	lag := p.at.changes - has.changes
	if u.version = p.at; has.part != p.at.part || lag < 0 || lag > int64(len(p.changed)) {
		for _, o := range l.listed {
			if o.part == p {
				u.added = append(u.added, markOf(o.id, o.kind))
			}
		}
		u.whole, p.changed = true, nil
		return u, true
	}
	p.changed = slices.Clone(p.changed[len(p.changed)-int(lag):])
	for _, m := range p.changed {
		if o := l.listed[m.fingerprint()]; o.part == p && o.kind == m.kind() {
			u.added = append(u.added, m)
		} else {
			u.removed = append(u.removed, m)
		}
	}
	return u, true
}

func (l *ledger) serve(_ context.Context, call *Call) error {
	r := wire.NewReader(call.Request)
	has := decodeVersion(r)
	var withRoles bool
	r.Flags(&withRoles) // the first release sends none
	call.KeepAlive()    // making a whole list can outlast the caller's peer_timeout
	u, counted := l.since(call.From, has)
	if !counted {
		return errors.New("the disk has not been counted yet")
	}
	u.withRoles = withRoles
	for page := range u.pages() {
		if err := call.Message(page); err != nil {
			return err
		}
	}
	return nil
}
