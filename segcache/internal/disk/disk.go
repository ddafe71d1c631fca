// Package disk makes a store's system calls, so that a disk that stops answering
// holds up nobody for long.
//
// Each call that may block runs in a lane. One that outlasts its lane's patience, and not
// for want of CPU, stalls the lane: those who wait in it get ErrStalled, and so do new
// callers, until the late calls have returned. The lanes stall separately, so a disk that
// is slow to write still serves hits.
package disk

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/rawfile"
)

// ErrUnavailable is the cause of every failure that says nothing against a file.
var ErrUnavailable = errors.New("the disk is failing, busy or still being listed")

// Patience is how long one call may take before the disk counts as stalled.
type Patience struct {
	Request time.Duration // a read or a spill, for which a viewer waits
	Write   time.Duration
	Start   time.Duration // of a disk that may be cold, or spinning up
	// Recovery is how long a stall lasts beyond its last late call, so that a slow
	// disk does not come and go with each one.
	Recovery time.Duration
}

// DefaultPatience leaves a peer time to answer within cluster.peer_timeout.
func DefaultPatience() Patience {
	return Patience{Request: 500 * time.Millisecond, Write: 2 * time.Second, Start: 5 * time.Second, Recovery: time.Second}
}

// Disk is safe for concurrent use.
type Disk struct {
	Reads, Writes, Start *Lane
	spills               *Lane

	trouble    stall // of any lane
	fileSystem atomic.Uint32
	loading    loading
	closer     closer
	buffers    sync.Pool
	draft      []byte
}

// New makes a Disk that reports the beginning and the end of each stall.
func New(p Patience, onChange func(stalled bool)) *Disk {
	d := &Disk{loading: loading{epoch: time.Now()}}
	d.trouble.init(onChange)
	lane := func(patience time.Duration) *Lane { return newLane(patience, p.Recovery, &d.trouble) }
	d.Reads, d.spills, d.Writes, d.Start = lane(p.Request), lane(p.Request), lane(p.Write), lane(p.Start)
	d.closer.lane = d.Writes
	return d
}

// SetFileSystem allows the calls that this kind answers from RAM.
func (d *Disk) SetFileSystem(kind rawfile.FileSystem) { d.fileSystem.Store(uint32(kind)) }

func (d *Disk) kind() rawfile.FileSystem { return rawfile.FileSystem(d.fileSystem.Load()) }

// Stalled reports that some lane is.
func (d *Disk) Stalled() bool { return d.trouble.active.Load() }

// Stall is closed when some lane stalls, or already is.
func (d *Disk) Stall() <-chan struct{} { return d.trouble.signal() }

// Stalls counts the times that Stalled has turned true.
func (d *Disk) Stalls() uint64 { return d.trouble.count.Load() }
