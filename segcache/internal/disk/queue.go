package disk

import "sync/atomic"

// Queue lets one writer at a time use the disk. Those who wait hold their bytes in RAM,
// so the queue is bounded in bytes.
type Queue struct {
	disk   *Disk
	limit  int64
	turn   chan struct{}
	queued atomic.Int64
}

// NewQueue makes a queue. It takes a writer of more than limit only while it is empty.
func (d *Disk) NewQueue(limit int64) *Queue {
	return &Queue{disk: d, limit: limit, turn: make(chan struct{}, 1)}
}

// Queued is the bytes of the writer and of those who wait.
func (q *Queue) Queued() int64 { return q.queued.Load() }

// Write runs write in its turn, unless the queue is full or the disk stalls first.
func (q *Queue) Write(size int64, write func() error) error {
	defer q.queued.Add(-size)
	if queued := q.queued.Add(size); queued > q.limit && queued > size {
		return ErrBusy
	}
	select {
	case q.turn <- struct{}{}:
		defer func() { <-q.turn }()
	case <-q.disk.Stall():
		return ErrStalled
	}
	if q.disk.Stalled() {
		return ErrStalled
	}
	return write()
}

// Maintain runs work in its turn, however long that takes to come.
func (q *Queue) Maintain(work func()) {
	q.turn <- struct{}{}
	defer func() { <-q.turn }()
	work()
}
