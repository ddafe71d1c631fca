package raven

import (
	"container/list"
	"sync"
	"time"
)

// Cache is the resident set of one node. It is safe for concurrent use.
// This first form keeps by recency under every policy.
type Cache struct {
	mu    sync.Mutex
	opt   Options
	order list.List
	items map[uint64]*list.Element
	used  int64
}

// Throughput is one bin of a histogram.
type Throughput struct{ Kbps, Weight float64 }

// Explanation says what an item is worth.
type Explanation struct {
	Resident       bool    `json:"resident"`
	Popularity     float64 `json:"popularity"`
	Quality        float64 `json:"p_q"`
	Reach          float64 `json:"reach"`
	DirectProfit   float64 `json:"direct_profit"`
	IndirectProfit float64 `json:"indirect_profit"`
	Score          float64 `json:"score"`
	Threshold      float64 `json:"threshold"`
}

// LadderDemand is a ladder's share of requests.
type LadderDemand struct {
	ID    uint64  `json:"id"`
	Title string  `json:"title"`
	Share float64 `json:"share"`
}

// WarmTitle is a ladder to warm.
type WarmTitle struct {
	Ladder *Ladder
	Weight float64
}

// WarmPick is a segment to fetch; Title indexes the titles given.
type WarmPick struct {
	Title, Rung int
	Segment     int64
}

func NewCache(o Options) *Cache { return &Cache{opt: o, items: map[uint64]*list.Element{}} }

func (c *Cache) Observe(now time.Time, r Request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.items[r.Key]; e != nil {
		c.order.MoveToFront(e)
	}
}

func (c *Cache) Admit(now time.Time, it Item) (victims []Item, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if it.Size > c.opt.Capacity || it.Replica {
		return nil, false
	}
	c.remove(it.Key)
	victims = c.free(c.used + it.Size - c.opt.Capacity)
	c.items[it.Key] = c.order.PushFront(it)
	c.used += it.Size
	return victims, true
}

func (c *Cache) free(bytes int64) (victims []Item) {
	for bytes > 0 && len(c.items) > 0 {
		v := c.order.Back().Value.(Item)
		c.remove(v.Key)
		bytes -= v.Size
		victims = append(victims, v)
	}
	return victims
}

func (c *Cache) remove(key uint64) {
	if e := c.items[key]; e != nil {
		c.used -= c.order.Remove(e).(Item).Size
		delete(c.items, key)
	}
}

func (c *Cache) Restore(it Item) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(it.Key)
	if c.used+it.Size > c.opt.Capacity {
		return false
	}
	c.items[it.Key] = c.order.PushFront(it)
	c.used += it.Size
	return true
}

func (c *Cache) Get(key uint64) (Item, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.items[key]; e != nil {
		return e.Value.(Item), true
	}
	return Item{}, false
}

func (c *Cache) Remove(key uint64) { c.mu.Lock(); defer c.mu.Unlock(); c.remove(key) }
func (c *Cache) Len() int          { c.mu.Lock(); defer c.mu.Unlock(); return len(c.items) }
func (c *Cache) Used() int64       { c.mu.Lock(); defer c.mu.Unlock(); return c.used }
func (c *Cache) Shrink(now time.Time, bytes int64) []Item {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.free(bytes)
}

// The demand model follows; these fix the signatures.

func (c *Cache) Describe(l *Ladder)                                       {}
func (c *Cache) WantsReplica(now time.Time, r Request) bool               { return false }
func (c *Cache) Digest(now time.Time, maxBytes int) []byte                { return nil }
func (c *Cache) Merge(now time.Time, digest []byte) error                 { return nil }
func (c *Cache) SetThroughput(now time.Time, radio, players []Throughput) {}
func (c *Cache) Quality(now time.Time, kbps []int) (radio, used []float64) {
	return nil, make([]float64, len(kbps))
}
func (c *Cache) Requested(now time.Time, kbps []int) []float64 { return make([]float64, len(kbps)) }
func (c *Cache) NoteTransrate(now time.Time, foundCPU bool)    {}
func (c *Cache) SetCPU(cores float64)                          {}
func (c *Cache) SetPopularity(weights map[string]float64)      {}
func (c *Cache) Explain(now time.Time, it Item) Explanation    { return Explanation{} }
func (c *Cache) Top(now time.Time, n int) []LadderDemand       { return nil }
func (c *Cache) MarshalBinary() ([]byte, error)                { return nil, nil }
func (c *Cache) UnmarshalBinary(data []byte) error             { return nil }
func (c *Cache) PlanWarm(now time.Time, titles []WarmTitle, budgetBytes int64) []WarmPick {
	return nil
}
func (c *Cache) Boost(now time.Time, l *Ladder, weight float64) {}
