// Package fill lets any number of requests follow one fetch or encode.
//
// A fill has one producer, which publishes a result and then perhaps a body. It
// outlives the request that began it. Whether a result suits a follower is for the
// caller to say.
package fill

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/origin"
	"ravencache/proxy/internal/spool"
	"ravencache/proxy/internal/tasks"
)

// maxRunning bounds the work that clients can leave behind by hanging up.
const maxRunning = 16384

// The reasons for which a fill does not start.
var (
	ErrBusy    = errors.New("too many fetches are under way")
	ErrClosing = errors.New("the node is shutting down")
)

// Source is where a fill gets its bytes. Fills from different sources are never
// shared, so one that waits for a peer cannot end up waiting for itself.
type Source uint8

// The sources. All but the origin give up when nobody waits for them. Those from Home on are peers.
const (
	Origin Source = iota
	Encoder
	Home
	Holder
	PeerEncoder
)

// Key says which requests may try to share a fill.
type Key struct {
	Source          Source
	Object, Variant string
	Exact           bool // Variant has the fields that a response has named, not a guess at them
	NoBody          bool // a peer answers work ahead without the bytes
}

// Producer runs a fill to its end. If it has published nothing by then, its error
// goes to the followers.
type Producer[Result any] func(f *Fill[Result]) error

// Group is a node's fills. Result is what their producers publish.
type Group[Result any] struct {
	tasks  *tasks.Group
	spools *spool.Pool
	count  atomic.Int64 // the unlisted ones too

	mu     sync.Mutex
	listed map[Key]*Fill[Result]
	ended  [1024]time.Time // the latest end of a fill, by a hash of its object
}

// NewGroup makes a group whose producers run among the given tasks.
func NewGroup[Result any](tasks *tasks.Group, spools *spool.Pool) *Group[Result] {
	return &Group[Result]{tasks: tasks, spools: spools, listed: map[Key]*Fill[Result]{}}
}

// Enter joins the fill under key, if there is one and isCurrent accepts the time
// at which it began. Otherwise it starts one, or with a nil producer returns nil.
// The caller must Leave.
func (g *Group[Result]) Enter(key Key, isCurrent func(began time.Time) bool, produce Producer[Result]) (f *Fill[Result], leads bool) {
	g.mu.Lock()
	if f = g.listed[key]; f != nil && isCurrent(f.began) && (f.wanted.Err() == nil || key.Source == Origin) {
		f.users, f.joined = f.users+1, true
		g.mu.Unlock()
		return f, false
	}
	if produce == nil {
		g.mu.Unlock()
		return nil, false
	}
	f = g.newFill(key)
	g.listed[key] = f
	g.mu.Unlock()
	g.start(f, produce)
	return f, true
}

// Alone starts a fill that no other request can join. The caller must Leave.
func (g *Group[Result]) Alone(key Key, produce Producer[Result]) *Fill[Result] {
	f := g.newFill(key)
	g.start(f, produce)
	return f
}

func (g *Group[Result]) newFill(key Key) *Fill[Result] {
	f := &Fill[Result]{
		group: g, key: key, began: time.Now(), users: 2, // the producer and the leader
		ready: make(chan struct{}), done: make(chan struct{}), interims: make(chan origin.Interim, origin.MaxInterims),
	}
	f.wanted, f.abandon = context.WithCancel(g.tasks.Context())
	return f
}

func (g *Group[Result]) start(f *Fill[Result], produce Producer[Result]) {
	if g.count.Add(1) > maxRunning {
		f.end(ErrBusy)
	} else if !g.tasks.Go(func() { f.end(produce(f)) }) {
		f.end(ErrClosing)
	}
}

// unlist stops further requests from joining.
func (g *Group[Result]) unlist(f *Fill[Result]) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.unlistLocked(f)
}

// unlistIfUnshared does so only if its leader is still there, and nobody has joined.
func (g *Group[Result]) unlistIfUnshared(f *Fill[Result]) (unshared bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if unshared = f.users == 2 && !f.joined; unshared {
		g.unlistLocked(f)
	}
	return unshared
}

func (g *Group[Result]) unlistLocked(f *Fill[Result]) {
	if f.unlisted {
		return
	}
	f.unlisted = true
	*g.endOf(f.key.Object) = time.Now()
	if g.listed[f.key] == f {
		delete(g.listed, f.key)
	}
}

func (g *Group[Result]) endOf(object string) *time.Time {
	return &g.ended[xxhash.Sum64String(object)%uint64(len(g.ended))]
}

// IsRunning reports that there is a fill to join.
func (g *Group[Result]) IsRunning(key Key) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.listed[key] != nil
}

// EndedSince reports that a fill may have stored an object after a given time. If
// none has, a lookup made at that time still holds.
func (g *Group[Result]) EndedSince(object string, t time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return !g.endOf(object).Before(t)
}
