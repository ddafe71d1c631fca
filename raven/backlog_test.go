package raven

import (
	"sync"
	"testing"
	"time"
)

func TestADecisionCountsTheRequestsThatFoundTheLockTaken(t *testing.T) {
	o := DefaultOptions()
	o.Policy, o.Capacity = LRU, 300
	c, now := NewCache(o), time.Unix(1e9, 0)
	for key := range uint64(3) {
		c.Restore(Item{Key: key + 1, Size: 100})
	}
	c.mu.Lock()
	c.Observe(now.Add(time.Second), Request{Key: 2})
	c.Observe(now, Request{Key: 1})
	c.mu.Unlock()

	c.lock()
	defer c.mu.Unlock()
	first, second := c.resident.at(c.resident.byKey[1]), c.resident.at(c.resident.byKey[2])
	if first.last != 1 || second.last != 2 || c.backlog.open.Load() {
		t.Errorf("counted at %v and %v", first.last, second.last)
	}
}

func TestNoRequestIsLostBetweenCores(t *testing.T) {
	o := DefaultOptions()
	o.Capacity = 1 << 20
	c := NewCache(o)
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() {
			for key := range uint64(3 * longestBatch) {
				c.Observe(time.Now(), Request{Key: key})
			}
		})
	}
	all.Wait()
	c.lock()
	defer c.mu.Unlock()
	if c.clock != 4*3*longestBatch {
		t.Errorf("%v requests were counted", c.clock)
	}
}
