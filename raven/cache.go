package raven

import (
	"sync"
	"time"
)

// Cache is the resident set of one node, and the demand by which it is chosen.
// It holds no content. It is safe for concurrent use.
type Cache struct {
	backlog backlog

	mu       sync.Mutex
	options  Options
	resident resident
	demand   demand
	reuse    reuse
	outbox   outbox
	turnover turnover

	// The usage of what is not resident, in two tables so that neither kind displaces the other.
	absentPlain, refusedSegments usageTable
	elsewhere                    sourceTable

	// clock counts requests: the cluster's for segments, and this node's for
	// other objects. segmentShare is the segments' recent part in it.
	clock, segmentShare float64

	cores    float64
	foundCPU float64 // recent share of transrate attempts that found CPU

	pool, replicaPool pool  // likely victims: among all items, and among replicas
	doomed            []ref // set aside by the admission that is under way
	scratch           [maxRungs]float64
}

// NewCache returns an empty Cache. It assumes no CPU for transrating until
// SetCPU is called.
func NewCache(o Options) *Cache {
	if o.Policy == "" {
		o.Policy = Raven
	}
	if !(o.Alpha > 0) {
		o.Alpha = 1
	}
	c := &Cache{options: o, segmentShare: 1, foundCPU: 1, reuse: reuse{lately: 0.5}}
	c.resident.byKey, c.resident.siblings = map[uint64]ref{}, map[uint32]ref{}
	c.absentPlain, c.refusedSegments = newUsageTable(fewestSlots), newUsageTable(1<<10)
	c.demand.init(o)
	c.elsewhere = make(sourceTable, fewestSlots)
	return c
}

func (c *Cache) observe(now time.Time, r Request) {
	d := &c.demand
	d.pace.advance(now)
	var t *title
	if r.Ladder != nil && r.Ladder.ID != 0 {
		t = d.describe(r.Ladder)
	}
	isSegment := t != nil && r.Segment >= 0 && r.Rung >= 0 && r.Rung < len(t.bins)
	if isSegment {
		c.observeSegment(now, t, r)
	} else {
		c.clock++
		d.local.passedPlain += (indicator(r.FromPeer) - d.local.passedPlain) / 1024
		// The floor keeps titles through a flood of any length.
		c.segmentShare = max(c.segmentShare*(1-shareStep), 0.05)
	}

	held := c.resident.byKey[r.Key]
	switch {
	case c.byRecency():
		if held == 0 && isSegment && (c.cores > 0 || c.options.Policy == Highest) {
			held = c.closestSource(r)
		}
		if held != 0 {
			c.resident.at(held).last = c.clock
			c.resident.touch(held)
		}
	case held != 0:
		e := c.resident.at(held)
		u := e.usage()
		if isSegment {
			u.note(c.clock)
		} else {
			c.reuse.note(&u, c.clock)
			c.resident.touch(held)
		}
		e.setUsage(u)
	case !isSegment:
		u := c.absentPlain.get(r.Key)
		c.reuse.note(&u, c.clock)
		c.absentPlain.put(r.Key, u)
	}
}

// shareStep is how far one request moves segmentShare.
const shareStep = 1.0 / (1 << 16)

func (c *Cache) observeSegment(now time.Time, t *title, r Request) {
	d := &c.demand
	if !r.FromPeer {
		d.observeViewer(now, t, r.Segment, r.Rung)
		c.outbox.add(&d.random, sighting{t.ID, r.Segment, uint8(r.Rung), d.pace.seconds})
		t.wave.add(&d.fade, d.slot(t, 0), r.Segment, r.Rung, 1)
		d.countLocal(t, r.Rung, c.count(t, r.Segment, r.Rung, 1))
	} else {
		part := d.coverage.missed
		d.coverage.heard += part
		d.coverage.timely += part
		t.wave.add(&d.fade, d.slot(t, 0), r.Segment, r.Rung, part*d.coverage.timelyWeight)
		if part > 0 {
			c.count(t, r.Segment, r.Rung, part*d.coverage.weight)
		}
	}
	if !c.byRecency() {
		d.countOwn(t, r.Segment)
	}
}

func (c *Cache) count(t *title, segment int64, rung int, weight float64) (visits float64) {
	c.clock += weight
	c.segmentShare += (1 - c.segmentShare) * weight * shareStep
	// The more a cache holds, the longer its choices have to stay right.
	c.demand.lead = min(max(float64(len(c.resident.byKey))/2, 1024), 1<<20)
	return c.demand.count(t, segment, rung, weight)
}

// closestSource returns the entry that would be transrated for a request.
func (c *Cache) closestSource(r Request) (source ref) {
	if !r.Ladder.Transratable {
		return 0
	}
	c.resident.relatives(r.Ladder.ID, r.Segment, func(other ref, e *entry) {
		if !e.made && int(e.rung) > r.Rung && (source == 0 || e.rung < c.resident.at(source).rung) {
			source = other
		}
	})
	return source
}

// Describe makes a ladder known without counting a request.
func (c *Cache) Describe(l *Ladder) {
	c.lock()
	defer c.mu.Unlock()
	if l != nil && l.ID != 0 {
		c.demand.describe(l)
	}
}

// Restore makes an item found at start resident, if it fits without evicting.
// Recency follows the order of the calls.
func (c *Cache) Restore(it Item) (ok bool) {
	c.lock()
	defer c.mu.Unlock()
	s, e := &c.resident, c.entryFor(it)
	old := s.byKey[it.Key]
	if old != 0 {
		s.setAside(old)
	}
	full, replicasFull := c.lacks(&e)
	if it.Size < 0 || full || replicasFull {
		if old != 0 {
			s.putBack(old)
		}
		return false
	}
	if old != 0 {
		s.drop(old)
	}
	c.add(e)
	return true
}

// add makes an entry resident. The tables of usage grow here, off the hit path.
func (c *Cache) add(e entry) {
	c.resident.add(e)
	plain := len(c.resident.shelves[plainShelf].members)
	c.absentPlain.growFor(plain)
	c.demand.segments.growFor(len(c.resident.byKey) - plain)
	c.elsewhere.growFor(len(c.resident.byKey) - plain)
}

// Remove forgets that an item is resident.
func (c *Cache) Remove(key uint64) {
	c.lock()
	defer c.mu.Unlock()
	c.resident.remove(key)
}

// Get returns a resident item, without counting a request.
func (c *Cache) Get(key uint64) (Item, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r := c.resident.byKey[key]; r != 0 {
		return c.resident.at(r).item(), true
	}
	return Item{}, false
}

// Len returns the number of resident items.
func (c *Cache) Len() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.resident.byKey)
}

// Used returns the bytes of the resident items.
func (c *Cache) Used() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.resident.used()
}

// SetCPU says how many cores can transrate what this node holds; 0 means none
// anywhere, and ends indirect profit.
func (c *Cache) SetCPU(cores float64) {
	c.lock()
	defer c.mu.Unlock()
	c.cores = cores
}

// NoteTransrate reports a request that had a source but no copy, and whether a
// node had the CPU to encode it. Indirect profit follows the share that did.
func (c *Cache) NoteTransrate(_ time.Time, foundCPU bool) {
	c.lock()
	defer c.mu.Unlock()
	c.foundCPU += (indicator(foundCPU) - c.foundCPU) / 512
}
