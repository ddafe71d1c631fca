package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"time"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/mpd"
	"ravencache/segcache"
)

var (
	errDeclined   = errors.New("the peer has nothing to send")
	errOriginSlow = &refusal{http.StatusGatewayTimeout, "the origin did not answer in time"}
)

// directKey groups the requests that an origin is likely to treat alike: those
// for one rendition or one directory, with credentials or without.
func (r *request) directKey() string {
	if r.identified {
		return fmt.Sprint(r.renditionID(), r.segment.Init, r.credentialed())
	}
	if r.credentialed() {
		return path.Dir(r.key) + "\x00"
	}
	return r.key
}

// viaPeer runs an ask as a fill, so that this node's viewers share one transfer.
func (p *Proxy) viaPeer(r *request, block int64, peer *cluster.Peer, a ask) (*answer, error) {
	a.site, a.siteDigest, a.traits = r.site.Name, r.site.Digest, r.site.Traits.Load()
	a.target, a.header, a.client = r.target, r.header, r.client
	a.block, a.blockSize, a.purpose, a.weight = block, int64(r.Cache.BlockSize), r.purpose, r.weight
	a.noEncode, a.resumes, a.noCache, a.urgent = r.noEncode, r.resumes(), r.asked.NoCache, r.hints.Urgent
	a.deadline, a.hasDeadline = r.deadline()
	if r.identified {
		if a.sketch = sketchOf(r); p.titles.IsPublic(r.segment.Title) {
			a.title = segcache.ID(r.segment.Title, "")
		}
	}
	if !r.notBefore.IsZero() {
		a.changedAgo = max(time.Since(r.notBefore), 1)
	}
	from := [...]source{askHome: fromHome, askCopy: fromHolder, askEncode: fromPeerEncoder}[a.mode]
	return p.share(r, from, block, func(f *fill) error { return p.askPeer(f, peer, &a) })
}

func (p *Proxy) askPeer(f *fill, peer *cluster.Peer, a *ask) error {
	r := f.leader
	// A call that nobody waits for is dropped until its body begins, so that the
	// peer can stop encoding.
	ctx, cancel, keepGoing := untilKept(p.ctx, f.wanted)
	stream, err := peer.Call(ctx, methodObject, a.encode())
	if err != nil {
		cancel()
		return err
	}
	body := &peerBody{p: p, r: r, from: stream, cancel: cancel}
	v, err := p.readVerdict(r, peer, stream)
	if keepGoing(); err != nil {
		body.Close()
		return err
	}
	head := v.head
	body.head = head
	t := trail{route: routeOf(v.trail.route), fetched: v.trail.fetched, stale: v.trail.stale, upstream: v.member}
	f.own = v.own
	switch {
	case head.Manifest:
		defer body.Close()
		text, err := io.ReadAll(io.LimitReader(body, mpd.MaxSize))
		if err == nil {
			p.deliver(f, head, t, text, p.keeperOfCopies(r))
		}
		return err
	case v.own:
		p.handOver(f, head, t, body)
	default:
		p.stream(f, head, t, body, p.keeperOfCopies(r))
	}
	return nil
}

func (p *Proxy) readVerdict(r *request, peer *cluster.Peer, stream *cluster.Stream) (*verdict, error) {
	message, err := stream.Message()
	if err != nil {
		return nil, err
	}
	v, err := decodeVerdict(message)
	if err != nil {
		return nil, err
	}
	p.learnTraits(r.site, v.traits)
	if v.outcome == outcomeObject && v.head.Key == r.key {
		// A peer that has not heard of a purge yet must not undo it.
		if !v.trail.fetched && p.store.Banned(v.head) {
			return nil, errDeclined
		}
		return v, nil
	}
	_, _ = stream.Message() // its end, so that the connection can be used again
	switch v.outcome {
	case outcomeEncode:
		return nil, &v.order
	case outcomeReady:
		return nil, errNothingToDo
	case outcomeRelay:
		return nil, errRelay
	case outcomeTimeout:
		return nil, errOriginSlow
	case outcomePrivate:
		p.direct.set(r.directKey(), struct{}{})
	case outcomeForeign:
		p.warnForeign(peer.Name, r.site.Name)
	}
	return nil, errDeclined
}

// peerBody reads from a peer, and from the origin where the peer breaks off.
type peerBody struct {
	p       *Proxy
	r       *request
	head    *segcache.Head
	from    io.ReadCloser
	cancel  func()
	read    int64
	resumed bool
}

func (b *peerBody) Read(buffer []byte) (int, error) {
	n, err := b.from.Read(buffer)
	b.read += int64(n)
	var reported cluster.Failure // the peer is well, and its own source broke
	if err == nil || errors.Is(err, io.EOF) || errors.As(err, &reported) || b.resumed {
		return n, err
	}
	if b.read == b.head.Size {
		return n, io.EOF
	}
	rest := b.resume()
	if rest == nil {
		return n, err
	}
	b.from.Close()
	b.from, b.resumed = rest, true
	b.p.counters.PeerResumes.Add(1)
	return n, nil
}

// resume returns the remaining bytes, if the origin still has this very version.
func (b *peerBody) resume() io.ReadCloser {
	validator := httpcache.Validator(b.head.Header)
	if validator == "" || b.head.SourceKey != "" || b.head.Status != http.StatusOK || b.head.Manifest {
		return nil
	}
	first, last := b.head.Offset+b.read, int64(httpcache.Open)
	if b.head.Size != httpcache.Open {
		last = b.head.Offset + b.head.Size - 1
	}
	header := b.p.shared(b.r)
	header.Set("Range", rangeField(first, last))
	header.Set("If-Range", validator)
	resp, err := b.r.site.Fetch(b.p.ctx, site.Request{Method: http.MethodGet, Target: b.r.target, Header: header})
	if err != nil {
		return nil
	}
	offset, _, _, ranged := httpcache.ParseContentRange(resp.Header.Get("Content-Range"))
	switch {
	case httpcache.Validator(resp.Header) != validator:
	case resp.StatusCode == http.StatusPartialContent && ranged && offset == first && last != httpcache.Open:
		return resp.Body
	case resp.StatusCode == http.StatusPartialContent && ranged && offset == first && reachesEnd(resp.Header):
		return resp.Body
	case resp.StatusCode == http.StatusOK && !b.head.IsBlock(): // an origin without ranges
		if _, err := io.CopyN(io.Discard, resp.Body, first); err == nil {
			return resp.Body
		}
	}
	resp.Body.Close()
	return nil
}

func reachesEnd(partial http.Header) bool {
	offset, length, total, _ := httpcache.ParseContentRange(partial.Get("Content-Range"))
	return offset+length == total
}

func (b *peerBody) Close() error {
	defer b.cancel()
	return b.from.Close()
}

// untilKept returns a context that ends with parent, and also with wanted until
// keep is called.
func untilKept(parent, wanted context.Context) (ctx context.Context, cancel context.CancelFunc, keep func() bool) {
	ctx, cancel = context.WithCancel(parent)
	return ctx, cancel, context.AfterFunc(wanted, cancel)
}
