// Package tasks owns the goroutines that outlive the request that started them.
package tasks

import (
	"context"
	"sync"
)

// maxOptional bounds the work of TryGo: revalidations, work ahead, reading ahead and studies.
const maxOptional = 256

// Group is safe for concurrent use.
type Group struct {
	ctx      context.Context
	stop     context.CancelFunc
	closing  sync.RWMutex
	running  sync.WaitGroup
	optional chan struct{}
}

// NewGroup makes an empty group.
func NewGroup() *Group {
	g := &Group{optional: make(chan struct{}, maxOptional)}
	g.ctx, g.stop = context.WithCancel(context.Background())
	return g
}

// Context ends when the group closes.
func (g *Group) Context() context.Context { return g.ctx }

// Go starts work, unless the group is closing.
func (g *Group) Go(work func()) (started bool) {
	g.closing.RLock()
	defer g.closing.RUnlock()
	if g.ctx.Err() != nil {
		return false
	}
	g.running.Go(work)
	return true
}

// TryGo starts work that nobody waits for, unless too much of that is running.
func (g *Group) TryGo(work func()) (started bool) {
	select {
	case g.optional <- struct{}{}:
		return g.Go(func() {
			defer func() { <-g.optional }()
			work()
		})
	default:
		return false
	}
}

// Close ends the context, and waits for the work.
func (g *Group) Close() {
	g.closing.Lock()
	g.stop()
	g.closing.Unlock()
	g.running.Wait()
}
