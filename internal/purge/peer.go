package purge

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
)

// maxRounds is far more requests than a whole log takes.
const maxRounds = 256

var errUnfinished = errors.New("the peer does not take the orders that it lacks, or does not send those that it has")

// Transport takes a request to a peer's Log.Answer.
type Transport func(ctx context.Context, request []byte) (answer []byte, err error)

// Peer is a log's dealings with one run of another node. It is safe for concurrent use.
type Peer struct {
	log       *Log
	confirmed atomic.Int64 // the peer has every entry up to this position

	turn chan struct{} // held during a Sync; it guards the rest
	has  vector        // nil before the first answer
	mark Mark
}

// NewPeer begins dealings with a node of which nothing is known.
func (l *Log) NewPeer() *Peer { return &Peer{log: l, turn: make(chan struct{}, 1)} }

// Confirmed is the position up to which the peer has every entry.
func (p *Peer) Confirmed() int64 { return p.confirmed.Load() }

// Confirm notes that the peer has every entry up to a position.
func (p *Peer) Confirm(position int64) {
	for old := p.confirmed.Load(); old < position && !p.confirmed.CompareAndSwap(old, position); {
		old = p.confirmed.Load()
	}
}

// Compare reports whether the peer's digest is this log's, which confirms every entry.
func (p *Peer) Compare(digest uint32) (same bool) {
	p.log.mu.RLock()
	defer p.log.mu.RUnlock()
	if same = digest == p.log.digest; same {
		p.Confirm(p.log.last.Load())
	}
	return same
}

// Sync returns once each side has all that the other had when it began.
func (p *Peer) Sync(ctx context.Context, call Transport) error { return p.sync(ctx, call, true) }

// Deliver is Sync, but makes no call if the peer has confirmed the present entries by the
// time that any earlier Sync has ended.
func (p *Peer) Deliver(ctx context.Context, call Transport) error { return p.sync(ctx, call, false) }

func (p *Peer) sync(ctx context.Context, call Transport, always bool) error {
	toDeliver := p.log.Position()
	select {
	case p.turn <- struct{}{}:
		defer func() { <-p.turn }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if !always && p.Confirmed() >= toDeliver {
		return nil
	}
	var toFetch vector
	for range maxRounds {
		answer, err := p.exchange(ctx, call)
		if err != nil {
			return err
		}
		if toFetch == nil {
			toFetch = maps.Clone(p.has)
		}
		if p.Confirmed() >= toDeliver && p.log.hasAll(toFetch) {
			p.log.HeedReleasedHorizon(answer.releasedHorizon)
			return nil
		}
	}
	return errUnfinished
}

func (p *Peer) exchange(ctx context.Context, call Transport) (*message, error) {
	data, err := call(ctx, p.request().encode())
	if err != nil {
		return nil, err
	}
	answer, err := decodeMessage(data)
	if err != nil {
		return nil, err
	}
	if p.mark = answer.mark; answer.whole || p.has == nil {
		p.has = answer.numbers
	} else {
		maps.Copy(p.has, answer.numbers)
	}
	p.log.receive(answer)
	p.log.mu.RLock()
	defer p.log.mu.RUnlock()
	if len(p.gaps()) == 0 {
		confirmed := p.log.last.Load()
		for _, e := range p.unconfirmed() {
			if p.lacks(e) {
				confirmed = e.position - 1
				break
			}
		}
		p.Confirm(confirmed)
	}
	return answer, nil
}

// request sends what the peer is known to lack, and asks for what it is known to have.
func (p *Peer) request() *message {
	l, m := p.log, &message{mark: p.mark, numbers: vector{}}
	if p.has == nil {
		return m
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	for issuer, theirs := range p.has {
		if ours := l.have(issuer); ours < theirs {
			m.numbers[issuer] = ours
		}
	}
	for _, issuer := range p.gaps() {
		m.offer(l.gap(issuer))
	}
	for _, e := range p.unconfirmed() {
		if p.lacks(e) && !m.offer(l.passOn(e)) {
			break
		}
	}
	return m
}

func (p *Peer) lacks(e *entry) bool { return e.issuer != 0 && e.sequence > p.has[e.issuer] }

func (p *Peer) unconfirmed() []*entry {
	return p.log.entries[max(p.Confirmed()+1-p.log.first(), 0):]
}

// gaps lists the issuers of which the peer lacks orders that this log has forgotten.
func (p *Peer) gaps() (issuers []uint64) {
	if p.Confirmed() >= p.log.first()-1 {
		return nil
	}
	for issuer, from := range p.log.issuers {
		if from.forgotten > p.has[issuer] {
			issuers = append(issuers, issuer)
		}
	}
	slices.Sort(issuers)
	return issuers
}

func (l *Log) hasAll(v vector) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for issuer, sequence := range v {
		if l.have(issuer) < sequence {
			return false
		}
	}
	return true
}

// Standing is what a peer had confirmed at some moment. Take it before asking for a response.
type Standing struct {
	// Mark is the one that the response gets, if the peer does not lack an order for it.
	Mark Mark

	log       *Log
	confirmed int64
}

// Standing is what the peer has confirmed by now.
func (p *Peer) Standing() Standing { return Standing{p.log.Mark(), p.log, p.Confirmed()} }

// Lacks reports that the peer may not have heard of an order that covers a key.
func (s Standing) Lacks(k Key) bool {
	s.log.mu.RLock()
	defer s.log.mu.RUnlock()
	return !s.log.o.Lossy && s.confirmed < s.log.first()-1 || s.log.coversAfter(k, s.confirmed)
}
