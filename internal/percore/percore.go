// Package percore splits what every hit touches into shards, so that cores do not take turns
// at one lock or one cache line.
package percore

import (
	"sync"
	"sync/atomic"
)

// Shards is enough for a few cores to share each, on a large host.
const Shards = 32

// Padding keeps a shard off its neighbour's cache lines.
type Padding [128]byte

// A sync.Pool mostly gives a processor back what it put there, which is the only way
// that Go has to tell processors apart.
var (
	tickets sync.Pool
	issued  atomic.Uint32
)

// Shard is a number below Shards that is mostly the same on one core, and another on the next.
func Shard() int {
	ticket, ok := tickets.Get().(*int)
	if !ok {
		ticket = new(int(issued.Add(1) % Shards))
	}
	shard := *ticket
	tickets.Put(ticket)
	return shard
}

// RWMutex is for data that is read far more often than it is changed: a reader takes one
// shard, and a writer all. The zero value is unlocked.
type RWMutex struct {
	shards [Shards]struct {
		sync.RWMutex
		_ Padding
	}
}

// ReadLock is a reader's hold on an RWMutex.
type ReadLock struct{ shard *sync.RWMutex }

// RLock locks for reading.
func (m *RWMutex) RLock() ReadLock {
	shard := &m.shards[Shard()].RWMutex
	shard.RLock()
	return ReadLock{shard}
}

// Unlock ends the hold.
func (l ReadLock) Unlock() { l.shard.RUnlock() }

// Lock locks for writing.
func (m *RWMutex) Lock() {
	for i := range m.shards {
		m.shards[i].Lock()
	}
}

// Unlock undoes Lock.
func (m *RWMutex) Unlock() {
	for i := Shards - 1; i >= 0; i-- { // the next writer waits at the first
		m.shards[i].Unlock()
	}
}
