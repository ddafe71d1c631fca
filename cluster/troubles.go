package cluster

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// troubleLasts is several attempts to join, so a trouble that goes on is never forgotten.
	troubleLasts = 5 * rejoinEvery
	maxTroubled  = 16
)

// Troubles are what has lately kept other nodes from sharing with this one.
type Troubles struct {
	WrongSecret []string // hosts
	Unjoined    []string // gossip addresses that gave no answer, while this node has no peer
	OtherSites  []string // the names of peers with another digest of their sites
}

// Troubles is empty without a cluster.
func (c *Cluster) Troubles() (t Troubles) {
	if c == nil {
		return t
	}
	t.WrongSecret = c.wrongSecrets.list()
	peers := c.Peers()
	if len(peers) == 0 && len(c.o.Config.Join) > 0 {
		t.Unjoined = c.unjoined.list()
	}
	for _, p := range peers {
		if p.sites.Load() != c.sites.Load() {
			t.OtherSites = append(t.OtherSites, p.Name)
		}
	}
	return t
}

// troubled is a set of addresses, each of which stays in it for troubleLasts.
type troubled struct {
	mu   sync.Mutex
	seen map[string]time.Time
}

func (t *troubled) note(address string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.expire()
	if _, known := t.seen[address]; known || len(t.seen) < maxTroubled {
		t.seen[address] = time.Now()
	}
}

func (t *troubled) list() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.expire()
	return slices.Sorted(maps.Keys(t.seen))
}

func (t *troubled) expire() {
	if t.seen == nil {
		t.seen = map[string]time.Time{}
	}
	maps.DeleteFunc(t.seen, func(_ string, at time.Time) bool { return time.Since(at) > troubleLasts })
}
