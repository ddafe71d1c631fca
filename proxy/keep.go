package proxy

import (
	"bytes"
	"errors"
	"io"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/raven"
	"ravencache/segcache"
)

// commitWait is how long the end of a response waits for the store. A client
// that has the last byte can then count on a hit, and a slow disk costs little.
const commitWait = 50 * time.Millisecond

// keeper stores a complete body.
type keeper func(head *segcache.Head, body io.WriterTo)

// stream publishes a response and spools its body for the followers. Only a
// body that ended properly is given to keep.
func (p *Proxy) stream(f *fill, head *segcache.Head, t trail, body io.ReadCloser, keep keeper) {
	limit := int64(f.leader.Cache.MaxObjectSize)
	if head.Size > limit || p.spools.Exhausted() {
		p.handOver(f, head, t, body)
		return
	}
	s := p.spools.New()
	f.spool = s
	f.publish(head, t)
	var err error
	for err == nil && s.Written() <= limit {
		if s.Written() != head.Size {
			s.Publish()
		}
		err = s.ReadOnce(body)
	}
	if err == nil {
		p.unlist(f)
		f.rest.Store(&streamBody{body})
		s.Finish(errOverflow)
		return
	}
	body.Close()
	if errors.Is(err, io.EOF) && head.Size != httpcache.Open && s.Written() != head.Size {
		err = io.ErrUnexpectedEOF
	}
	if errors.Is(err, io.EOF) {
		if head.Size == httpcache.Open {
			s.Publish()
		}
		whole := *head
		whole.Size = s.Written()
		impatient := time.AfterFunc(commitWait, func() { s.Finish(io.EOF) })
		keep(&whole, s)
		impatient.Stop()
	} else if p.ctx.Err() == nil && p.quiet.Allow("cut "+t.route.String()) {
		p.log.Warn("a body was cut short; its readers are aborted and nothing is stored",
			zap.String("url", logging.Redact(f.leader.target)), zap.Stringer("from", t.route), zap.Error(err))
	}
	p.unlist(f)
	s.Finish(err)
}

// handOver gives a response to the fill's leader alone, unbuffered.
func (p *Proxy) handOver(f *fill, head *segcache.Head, t trail, body io.ReadCloser) {
	p.unlist(f)
	f.own = true
	f.rest.Store(&streamBody{body})
	f.publish(head, t)
}

// deliver stores and publishes a body that is already whole.
func (p *Proxy) deliver(f *fill, head *segcache.Head, t trail, body []byte, keep keeper) {
	f.bytes = body
	if f.own {
		p.unlist(f)
		f.publish(head, t)
		return
	}
	impatient := time.AfterFunc(commitWait, func() { f.publish(head, t) })
	keep(head, wholeBytes(body))
	if impatient.Stop() {
		p.unlist(f)
		f.publish(head, t)
	}
	<-f.ready
}

// wholeBytes can be written more than once, unlike a bytes.Reader.
type wholeBytes []byte

func (b wholeBytes) WriteTo(w io.Writer) (int64, error) {
	n, err := w.Write(b)
	return int64(n), err
}

func worthKeeping(head *segcache.Head) bool {
	validatable := head.Header["Etag"] != nil || head.Header["Last-Modified"] != nil
	return !head.Incomplete && (validatable || head.Lifetime+head.WhileRevalidate+head.IfError > 0)
}

// keeperAtHome offers what this node fetched or made to its disk. What the disk
// does not take stays in RAM if it is about to be wanted.
func (p *Proxy) keeperAtHome(r *request) keeper {
	return func(head *segcache.Head, body io.WriterTo) {
		if !worthKeeping(head) {
			p.declined.set(r.key, "the origin gave it no lifetime and no validator, or no length")
			return
		}
		if r.ladder != nil && head.Variant != "" {
			p.variants.Add(head.Variant, struct{}{})
		}
		if r.weight > 0 && r.ladder != nil {
			p.policy.Boost(time.Now(), r.ladder, r.weight)
		}
		err := segcache.ErrRefused
		if !head.Live && !r.belowTheTop() {
			err = p.store.Put(head, body, r.item(head), r.place(blockOf(head)))
		}
		if err != nil {
			p.declined.set(r.key, err.Error())
		} else {
			p.declined.remove(r.key)
		}
		soon := head.Manifest || r.purpose != forViewer && r.purpose != forWarming || r.identified && r.segment.Ladder.Live
		if errors.Is(err, segcache.ErrNoDisk) || errors.Is(err, segcache.ErrRefused) && soon {
			p.hold(head, body)
		}
	}
}

// belowTheTop reports a rung that the policy "highest" does not keep.
func (r *request) belowTheTop() bool {
	return r.Cache.Policy == string(raven.Highest) && r.Engine != nil && r.ladder != nil && r.ladder.Transratable &&
		!r.segment.Init && r.segment.Rung < len(r.ladder.Rungs)-1
}

// keeperOfCopies keeps a second copy of what a peer sent: a replica on disk if
// the policy wants one, and in RAM what every viewer of the moment needs.
func (p *Proxy) keeperOfCopies(r *request) keeper {
	return func(head *segcache.Head, body io.WriterTo) {
		if !worthKeeping(head) || r.Cluster.ReplicaShare == 0 && !head.Manifest || r.asker != nil {
			return
		}
		live := r.identified && r.segment.Ladder.Live
		if !live && !head.Live && !r.belowTheTop() && p.policy.WantsReplica(time.Now(), r.demand(head.ID())) {
			item := r.item(head)
			item.Replica = true
			if p.store.Put(head, body, item, r.place(blockOf(head))) == nil {
				return
			}
		}
		if live || head.Manifest || r.identified && r.segment.Init {
			p.hold(head, body)
		}
	}
}

func (p *Proxy) hold(head *segcache.Head, body io.WriterTo) {
	if !p.store.CanHold(head.Size) {
		return
	}
	whole := bytes.NewBuffer(make([]byte, 0, head.Size))
	if _, err := body.WriteTo(whole); err == nil {
		p.store.Hold(head, whole.Bytes())
	}
}
