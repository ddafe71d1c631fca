package disk

import (
	"container/list"
	"path/filepath"
	"sync"
)

// changeOverhead is about the RAM that a change takes beside its data.
const changeOverhead = 256

// Changes writes and deletes a directory's small files in the background, in order, but
// durable ones first. A later change of a file replaces one that has not begun.
type Changes struct {
	disk         *Disk
	dir, partial string
	limit        int64
	worker       sync.WaitGroup

	mu      sync.Mutex
	wake    sync.Cond
	queue   list.List          // of *Change
	latest  map[string]*Change // queued, or being written
	bytes   int64
	closing bool
}

// Change is one write or deletion.
type Change struct {
	of      *Changes
	name    string
	data    []byte // nil deletes
	durable bool
	queued  *list.Element // nil once it has begun

	done chan struct{}
	err  error
}

// NewChanges queues up to limit bytes, and writes nothing before Start.
func (d *Disk) NewChanges(dir, partial string, limit int64) *Changes {
	c := &Changes{disk: d, dir: dir, partial: partial, limit: limit, latest: map[string]*Change{}}
	c.wake.L = &c.mu
	return c
}

// Start begins the writing. Given a reason to leave the directory alone, it fails every
// change with that instead.
func (c *Changes) Start(refusal error) {
	c.worker.Go(func() {
		for change := c.next(); change != nil; change = c.next() {
			err := refusal
			if err == nil {
				err = c.disk.Writes.Watch(change.apply)
			}
			c.finish(change, err)
		}
	})
}

// Close waits until the queue is empty.
func (c *Changes) Close() {
	c.mu.Lock()
	c.closing = true
	c.wake.Signal()
	c.mu.Unlock()
	c.worker.Wait()
}

// Write takes data over. A durable write is synced, and is taken even by a full queue.
func (c *Changes) Write(name string, data []byte, durable bool) (*Change, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !durable && c.bytes > 0 && c.bytes+int64(len(data)) > c.limit {
		return nil, ErrBusy
	}
	return c.add(name, data, durable), nil
}

// Remove is taken even by a full queue, for a file that exists or is queued.
func (c *Changes) Remove(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(name, nil, false)
}

// Pending gives what a file is about to hold, or nil for one that is about to go.
func (c *Changes) Pending(name string) (data []byte, changed bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if change := c.latest[name]; change != nil {
		return change.data, true
	}
	return nil, false
}

func (c *Changes) add(name string, data []byte, durable bool) *Change {
	change := c.latest[name]
	if change == nil || change.queued == nil {
		change = &Change{of: c, name: name, done: make(chan struct{})}
		change.queued, c.latest[name] = c.queue.PushBack(change), change
		c.bytes += changeOverhead
	}
	c.bytes += int64(len(data) - len(change.data))
	if change.data, change.durable = data, change.durable || durable; change.durable {
		c.queue.MoveToFront(change.queued)
	} else {
		c.queue.MoveToBack(change.queued) // behind the deletions that make its room
	}
	c.wake.Signal()
	return change
}

func (c *Changes) next() *Change {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.queue.Len() == 0 {
		if c.closing {
			return nil
		}
		c.wake.Wait()
	}
	change, _ := c.queue.Remove(c.queue.Front()).(*Change)
	change.queued = nil
	return change
}

func (c *Changes) finish(change *Change, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.latest[change.name] == change {
		delete(c.latest, change.name)
	}
	c.bytes -= changeOverhead + int64(len(change.data))
	change.err = err
	close(change.done)
}

func (c *Change) apply() error {
	path := filepath.Join(c.of.dir, c.name)
	if c.data == nil {
		return Remove(path)
	}
	return replace(path, filepath.Join(c.of.dir, c.of.partial), c.data, c.durable)
}

// Await waits for the change to be made, or for the disk to stall. It then stays queued.
func (c *Change) Await() error {
	select {
	case <-c.done:
		return c.err
	case <-c.of.disk.Writes.Stall():
	case <-c.of.disk.Start.Stall():
	}
	return ErrStalled
}
