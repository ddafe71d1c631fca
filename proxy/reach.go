package proxy

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/pause"
)

const (
	// failuresToDoubt is how many fetches in a row must fail before a node doubts its link.
	failuresToDoubt = 2
	// doubtLasts is how long it then leaves fetching to others.
	doubtLasts = 5 * time.Second
	// longSilence is how long requests must have had no answer before peers should not wait for this node.
	longSilence = 500 * time.Millisecond
	// peerGrace lets a peer pass on a response that the origin gave both at once.
	peerGrace = 250 * time.Millisecond
)

var (
	errOutOfReach = errors.New("this node's latest requests to the origin have failed")
	errPeerStuck  = errors.New("the peer waits for an origin that answers this node")
)

// reach is how well this node has lately got through to its origins.
type reach struct {
	mu       sync.Mutex
	failures int // in a row
	failedAt time.Time
	quickest time.Duration // of recent answers; 0 before the first

	waiting     int
	silentSince time.Time // the start of the first request since the latest answer
}

// begin notes a request to the origin. Call end with the response's status, or 0 for none.
func (r *reach) begin(ctx context.Context) (end func(status int)) {
	began := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.waiting++; r.silentSince.IsZero() {
		r.silentSince = began
	}
	return func(status int) {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.waiting--; status != 0 || r.waiting == 0 {
			r.silentSince = time.Time{}
		}
		switch took := time.Since(began); {
		case ctx.Err() != nil: // nobody wanted it any more
		case status == 0 || httpcache.IsServerError(status):
			r.failures, r.failedAt = r.failures+1, time.Now()
		case r.quickest == 0:
			r.failures, r.quickest = 0, took
		default:
			r.failures, r.quickest = 0, min(took, r.quickest+r.quickest/8)
		}
	}
}

// troubleOrSilence says whether other nodes should rely on this one to fetch. Unlike trouble,
// it also counts an origin that is silent, long before its requests time out.
func (r *reach) troubleOrSilence() error {
	r.mu.Lock()
	silent := !r.silentSince.IsZero() && time.Since(r.silentSince) > longSilence
	r.mu.Unlock()
	if silent {
		return errOutOfReach
	}
	return r.trouble()
}

// trouble is nil unless the latest fetches have failed.
func (r *reach) trouble() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failures >= failuresToDoubt && time.Since(r.failedAt) < doubtLasts {
		return errOutOfReach
	}
	return nil
}

// patience is how long this node waits on another's fetch from the origin before it looks for
// itself. What its viewer has waited already counts, so that two delays do not add up.
func (r *reach) patience(peerTimeout, waited time.Duration) time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.quickest == 0 {
		return max(4*peerTimeout-waited, peerTimeout)
	}
	return max(peerTimeout-waited, 0) + max(peerTimeout/3, 3*r.quickest)
}

// secondOpinion tells a slow origin from a peer that is cut off from it. When the peer has
// waited for long, it asks the origin for the head alone, which costs no bytes.
type secondOpinion struct {
	stop func()
	done chan struct{}
	// silent says, once done, that the origin has kept this node waiting too.
	silent bool
}

// seekSecondOpinion calls giveUp if the origin answers and the peer still does not.
func (o *fetcher) seekSecondOpinion(ctx context.Context, r *request, giveUp func(error)) *secondOpinion {
	ctx, stop := context.WithCancel(ctx)
	s := &secondOpinion{stop: stop, done: make(chan struct{})}
	patience := o.reach.patience(r.Cluster.PeerTimeout.Std(), time.Since(r.began))
	go func() {
		defer close(s.done)
		if !pause.For(ctx, patience) {
			return
		}
		asked := time.Now()
		got, err := o.send(ctx, r, query{method: http.MethodHead, block: wholeObject}, nil)
		if err != nil {
			s.silent = time.Since(asked) > patience
			return
		}
		got.body.Close()
		if got.Status == http.StatusOK && pause.For(ctx, peerGrace) {
			giveUp(errPeerStuck)
		}
	}()
	return s
}

// end stops it, and reports that the origin is slow for this node too. s may be nil.
func (s *secondOpinion) end() (silent bool) {
	if s == nil {
		return false
	}
	s.stop()
	<-s.done
	return s.silent
}
