package proxy

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/titles"
	"ravencache/mpd"
	"ravencache/segcache"
)

const (
	usualManifest        = 256 << 10
	largeManifestsAtOnce = 2
	// A live manifest is kept for three quarters of its update period, within these.
	shortestLiveLife = 100 * time.Millisecond
	longestLiveLife  = 6 * time.Second
	// laggardPatience is how long an origin may be behind the manifest that
	// viewers have seen before its version is believed.
	laggardPatience = 30 * time.Second
	// announceWait is how long a new manifest waits for peers to have it, so
	// that they agree on the homes of the segments that are asked for next.
	announceWait = 250 * time.Millisecond
)

// sniffManifest looks at the start of a body, and leaves it whole.
func sniffManifest(r *request, got *reply) bool {
	if r.extension() == ".mpd" || strings.HasPrefix(got.Header.Get("Content-Type"), "application/dash+xml") {
		return true
	}
	raw, seen := &stickyReader{Reader: got.body}, make([]byte, 0, 512)
	defer func() { got.body = readCloser{io.MultiReader(bytes.NewReader(seen), raw), got.body} }()
	for {
		seen = slices.Grow(seen, 256)
		n, err := raw.Read(seen[len(seen):cap(seen)])
		seen = seen[:len(seen)+n]
		if isMPD, decided := mpd.Sniff(seen); decided || err != nil {
			return isMPD
		}
	}
}

// stickyReader repeats its first error, so that a look ahead cannot swallow it.
type stickyReader struct {
	io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.Reader.Read(p)
	}
	return n, s.err
}

// takeManifest reads, indexes and delivers a manifest. One that is not
// understood is left in got, to be relayed untouched.
func (p *Proxy) takeManifest(f *fill, got *reply, stale *segcache.Object, t trail) (taken bool, err error) {
	r := f.leader
	raw, err := p.readManifest(got.body)
	if err != nil {
		got.body.Close()
		return true, err
	}
	parsed, body, err := p.parseManifest(r, got.Header, raw)
	if err != nil || got.IsBlock() {
		p.counters.BadManifests.Add(1)
		if p.quiet.Allow("manifest " + logging.Redact(r.key)) {
			p.log.Warn("a manifest was not understood and is relayed untouched", zap.String("url", logging.Redact(r.target)), zap.Error(err))
		}
		if got.body = (readCloser{io.MultiReader(bytes.NewReader(raw), got.body), got.body}); !got.explicit {
			got.Lifetime = 0 // it may be live
		}
		if got.Header["Content-Encoding"] != nil && !httpcache.AcceptsGzip(r.header) && p.titles.Index.Manifest(r.key) != nil {
			got.body.Close()
			p.titles.Index.Remove(r.key) // so that it is asked for uncompressed
			return true, errAgain
		}
		got.shareable = got.shareable && got.Header["Content-Encoding"] == nil
		return false, nil
	}
	got.body.Close()
	p.titles.Recall(r.key)
	if seen := p.titles.Index.Manifest(r.key); got.shareable && stale != nil && stale.Live && isBehind(parsed.Manifest, seen) {
		if held, err := p.store.ReadAll(stale); err == nil {
			body, parsed.Splice = held, stale.Splice
		}
	} else {
		p.learn(parsed, !got.private && got.anonymous)
	}
	got.becomeManifest(r, parsed, body)
	p.deliver(f, got.Head, t, body, p.keeperAtHome(r))
	return true, nil
}

func (p *Proxy) readManifest(body io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(body, usualManifest))
	if err != nil || len(raw) < usualManifest {
		return raw, err
	}
	p.largeBody <- struct{}{}
	defer func() { <-p.largeBody }()
	rest, err := io.ReadAll(io.LimitReader(body, mpd.MaxSize+1-usualManifest))
	return append(raw, rest...), err
}

func (p *Proxy) parseManifest(r *request, h http.Header, raw []byte) (*titles.Parsed, []byte, error) {
	coding := strings.ToLower(h.Get("Content-Encoding"))
	if coding != "" && coding != "gzip" && coding != "identity" {
		return nil, nil, fmt.Errorf("its Content-Encoding is %q", coding)
	}
	body, err := mpd.Decode(raw, coding == "gzip")
	if err != nil {
		return nil, nil, err
	}
	parsed, err := p.titles.Parse(r.site, r.key, body)
	return parsed, body, err
}

// isBehind reports an older update of the same broadcast, as a lagging origin of
// a fail-over list would send.
func isBehind(m, seen *mpd.Manifest) bool {
	if seen == nil || !m.Live || m.Shape != seen.Shape || m.PublishTime.IsZero() {
		return false
	}
	lag := seen.PublishTime.Sub(m.PublishTime)
	return lag > 0 && lag < laggardPatience
}

func (got *reply) becomeManifest(r *request, parsed *titles.Parsed, body []byte) {
	h := got.Header
	d := httpcache.ResponseDirectives(h)
	got.Manifest, got.Live, got.Splice = true, parsed.Live, parsed.Splice && !d.NoTransform
	got.Size, got.Incomplete = int64(len(body)), false // a cut one would not have parsed
	if h["Content-Encoding"] != nil || got.Live {
		h.Set("Etag", fmt.Sprintf(`"%016x"`, xxhash.Sum64(body)))
	}
	delete(h, "Content-Encoding")
	if !got.Live {
		got.applyManifestDefaults(r)
		return
	}
	life := min(max(parsed.UpdatePeriod*3/4, shortestLiveLife), longestLiveLife)
	if parsed.DirectClock { // it carries the time itself
		life = min(life, 500*time.Millisecond)
	}
	if got.explicit {
		life = min(life, got.Lifetime)
	}
	got.Freshness = httpcache.Freshness{Born: got.Fetched.Add(-httpcache.StatedAge(h)), Lifetime: life, NeverStale: true}
	delete(h, "Last-Modified")
	if !got.private && !d.NoCache && (!d.MaxAge.Set || d.MaxAge.Span > parsed.UpdatePeriod) {
		h.Set("Cache-Control", "max-age=0") // browsers must not keep it either
		delete(h, "Expires")
		delete(h, "Cdn-Cache-Control")
	}
}

func (got *reply) applyManifestDefaults(r *request) {
	if !got.explicit {
		got.Lifetime = r.Cache.ManifestTTL.Std()
	}
	if !httpcache.ResponseDirectives(got.Header).StaleIfError.Set {
		got.IfError = r.Cache.StaleIfError.Std()
	}
}

// learn indexes a manifest, and tells the peers if it is news.
func (p *Proxy) learn(parsed *titles.Parsed, public bool) {
	if news := p.titles.Learn(parsed, public); news != nil {
		p.tell(p.cluster.Peers(), methodTitle, news, announceWait)
	}
}

// tell sends a message to peers. It returns when they have it or after wait;
// the sending goes on.
func (p *Proxy) tell(peers []*cluster.Peer, method string, message []byte, wait time.Duration) {
	var sent sync.WaitGroup
	for _, peer := range peers {
		if sent.Add(1); !p.spawn(func() {
			defer sent.Done()
			if !peer.Avoided() {
				_, _ = peer.Ask(p.ctx, method, message)
			}
		}) {
			sent.Done()
		}
	}
	ctx, cancel := context.WithTimeout(p.ctx, wait)
	defer cancel()
	p.spawn(func() {
		sent.Wait()
		cancel()
	})
	<-ctx.Done()
}
