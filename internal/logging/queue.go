package logging

import (
	"bytes"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const (
	// maxQueued bounds the bytes of one log that wait for its destination.
	maxQueued = 4 << 20
	// fileWait is how long the opening of a log, and its last lines, are waited for.
	fileWait = time.Second
)

// queue is a writer of whole lines that never waits for its destination: a stalled disk
// or a full pipe loses lines, which are counted.
type queue struct {
	dropped *atomic.Uint64
	wake    chan struct{}
	stop    chan struct{}
	done    chan struct{}

	mu      sync.Mutex
	waiting []byte
	writing int
}

func newQueue(dropped *atomic.Uint64) *queue {
	return &queue{dropped: dropped, wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
}

func (q *queue) Write(lines []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.writing+len(q.waiting)+len(lines) > maxQueued {
		q.drop(lines)
		return len(lines), nil
	}
	q.waiting = append(q.waiting, lines...)
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return len(lines), nil
}

func (q *queue) drop(lines []byte) { q.dropped.Add(uint64(bytes.Count(lines, []byte("\n")))) }

// drainTo writes until the queue is closed. It calls written after each write that succeeds.
func (q *queue) drainTo(out io.Writer, written func()) {
	defer close(q.done)
	for stopping := false; !stopping; {
		select {
		case <-q.wake:
		case <-q.stop:
			stopping = true
		}
		for lines := q.take(); len(lines) > 0; lines = q.take() {
			if n, err := out.Write(lines); err != nil {
				q.drop(lines[n:])
			} else {
				written()
			}
		}
	}
}

func (q *queue) take() (lines []byte) {
	q.mu.Lock()
	defer q.mu.Unlock()
	lines, q.waiting, q.writing = q.waiting, nil, len(q.waiting)
	return lines
}

func (q *queue) close() {
	close(q.stop)
	select {
	case <-q.done:
	case <-time.After(fileWait):
	}
}

// NewQueued is New for a node, whose requests must not wait for its log. Call finish last.
func NewQueued(w io.Writer, format string, level zapcore.LevelEnabler) (log *zap.Logger, finish func()) {
	q := newQueue(new(atomic.Uint64))
	log = New(q, formatFor(w, format), level)
	go q.drainTo(w, func() {
		if lost := q.dropped.Swap(0); lost > 0 {
			log.Warn("the log's destination did not take some lines", zap.Uint64("lines", lost))
		}
	})
	return log, q.close
}
