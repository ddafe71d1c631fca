// Package waits knows for which objects a node is waiting on something outside itself:
// the origin, a peer or an encoder. A peer that asked for an object gets heartbeats only during
// such a wait, so that it soon gives up on a node that is stuck in itself.
package waits

import (
	"io"
	"sync"
)

// Table counts the waits under way, by cache key. The zero value is ready for use.
type Table struct {
	mu   sync.Mutex
	open map[string]int
}

// Begin notes a wait, which must have a limit of its own. Call end once.
func (t *Table) Begin(key string) (end func()) {
	t.add(key, 1)
	return func() { t.add(key, -1) }
}

func (t *Table) add(key string, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.open == nil {
		t.open = map[string]int{}
	}
	if t.open[key] += n; t.open[key] == 0 {
		delete(t.open, key)
	}
}

// Has reports that a wait for key is under way.
func (t *Table) Has(key string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.open[key] > 0
}

// Body makes each read of a body a wait for key.
func (t *Table) Body(key string, body io.ReadCloser) io.ReadCloser {
	return &awaitedBody{body, t, key}
}

type awaitedBody struct {
	io.ReadCloser
	table *Table
	key   string
}

func (b *awaitedBody) Read(p []byte) (int, error) {
	b.table.add(b.key, 1)
	defer b.table.add(b.key, -1)
	return b.ReadCloser.Read(p)
}
