package disk

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/rawfile"
)

const (
	// Files are closed in batches, since each hand-over to another goroutine costs a part of a hit.
	closeAtOnce = 64
	closeWithin = 20 * time.Millisecond
	// maxUnclosed stops files from being opened while none can be closed.
	maxUnclosed = 4096
)

// closer closes files off the requests' way.
type closer struct {
	lane     *Lane
	unclosed atomic.Int64
	running  sync.Mutex // held by the one goroutine that is in the kernel

	mu    sync.Mutex
	batch []rawfile.File
	timer *time.Timer
}

func (c *closer) isFull() bool { return c.unclosed.Load() >= maxUnclosed }

func (c *closer) add(f rawfile.File) {
	c.unclosed.Add(1)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch c.batch = append(c.batch, f); len(c.batch) {
	case 1:
		c.timer = time.AfterFunc(closeWithin, c.flush)
	case closeAtOnce:
		c.timer.Reset(0)
	}
}

func (c *closer) flush() {
	c.running.Lock()
	defer c.running.Unlock()
	c.mu.Lock()
	batch := c.batch
	c.batch = nil
	c.mu.Unlock()
	for files := range slices.Chunk(batch, closeAtOnce) { // a backlog must not pass for one slow call
		_ = c.lane.Watch(func() error {
			for _, f := range files {
				f.Close()
				c.unclosed.Add(-1)
			}
			return nil
		})
	}
}

// FinishClosing waits until the files that were given to Close are closed.
func (d *Disk) FinishClosing() { d.closer.flush() }
