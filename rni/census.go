package rni

import (
	"slices"
	"sync"
	"time"
)

// slotCount is the number of steps in which the window slides.
const slotCount = 8

type keepRule int

const (
	keepPeak keepRule = iota
	keepLatest
)

// member is one UE or player. Each slot, newest first, holds its highest bin
// plus one, or zero for no sample.
type member struct {
	id    uint64
	slots [slotCount]uint8
	fall  fall
}

func (m *member) peak() uint8 { return slices.Max(m.slots[:]) }

func (m *member) lowerTo(peak uint8) {
	for i, slot := range m.slots {
		m.slots[i] = min(slot, peak)
	}
}

// census is a histogram of a bounded population over a sliding window. It is
// kept current as samples arrive, so members are visited only when the window slides.
type census struct {
	rule  keepRule
	limit int

	mu        sync.Mutex
	slot      time.Duration
	slotStart time.Time
	started   bool
	members   []member
	index     map[uint64]int
	counts    Histogram
}

func newCensus(rule keepRule, window time.Duration, limit int) *census {
	return &census{rule: rule, limit: limit, slot: max(window/slotCount, 1), index: map[uint64]int{}}
}

func (c *census) add(now time.Time, id uint64, bin int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	age := c.slideTo(now)
	if age >= slotCount {
		return
	}
	i, known := c.index[id]
	if known {
		c.counts.weights[c.members[i].peak()-1]--
	} else {
		if len(c.members) >= c.limit {
			return
		}
		i = len(c.members)
		c.index[id] = i
		c.members = append(c.members, member{id: id})
	}
	m, reading := &c.members[i], uint8(bin+1)
	if c.rule == keepLatest {
		m.slots = [slotCount]uint8{}
	} else if age == 0 {
		if peak, fallen := m.fall.note(now, reading, m.peak(), slotCount*c.slot); fallen {
			m.lowerTo(peak)
		}
	}
	m.slots[age] = max(m.slots[age], reading)
	c.counts.weights[m.peak()-1]++
}

// pause notes that a member was idle. It stays counted as it was.
func (c *census) pause(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i, known := c.index[id]; known {
		c.members[i].fall.pause()
	}
}

func (c *census) histogram(now time.Time) Histogram {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.started {
		c.slideTo(now)
	}
	return c.counts
}

// slideTo moves the window forward to now, and returns the slot that now falls
// in: 0 unless another caller has already passed a later time.
func (c *census) slideTo(now time.Time) int {
	elapsed := now.Sub(c.slotStart)
	switch {
	case !c.started || elapsed/slotCount >= c.slot:
		c.empty()
		c.slotStart, c.started = now, true
	case elapsed < 0:
		return int(min(-(elapsed+1)/c.slot, slotCount)) + 1
	case elapsed >= c.slot:
		steps := elapsed / c.slot
		c.slotStart = c.slotStart.Add(steps * c.slot)
		c.age(int(steps))
	}
	return 0
}

// age makes every sample older by some slots, and drops members left with none.
func (c *census) age(steps int) {
	c.counts = Histogram{}
	for i := len(c.members) - 1; i >= 0; i-- {
		m := &c.members[i]
		copy(m.slots[steps:], m.slots[:])
		clear(m.slots[:steps])
		if peak := m.peak(); peak > 0 {
			c.counts.weights[peak-1]++
			continue
		}
		last := len(c.members) - 1
		c.index[c.members[last].id] = i
		delete(c.index, m.id)
		*m = c.members[last]
		c.members = c.members[:last]
	}
}

func (c *census) empty() {
	c.members, c.counts = c.members[:0], Histogram{}
	clear(c.index)
}

func (c *census) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.empty()
}

// widen makes the window at least this long.
func (c *census) widen(window time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.slot = max(c.slot, window/slotCount)
}
