package proxy

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/hls"
	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/manifest"
	"ravencache/internal/titles"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
)

// manifests indexes those that come from the origin, and rewrites those that go to clients.
type manifests struct {
	*node
	titles *titles.Library
	store  *segcache.Store
	reader manifest.Reader
	copies *manifest.Copies

	unindexed *memo.Table[struct{}] // those that the index does not take
}

func newManifests(n *node, titles *titles.Library, store *segcache.Store) *manifests {
	n.tasks.Go(func() { titles.Keep(n.tasks.Context()) })
	return &manifests{n, titles, store, manifest.NewReader(), manifest.NewCopies(), memo.New[struct{}](time.Minute, store.BannedSince)}
}

// isManifest looks at the start of the body if it must, and leaves it whole.
func (got *reply) isManifest(r *request) bool {
	if r.identified || got.Offset != 0 || got.Status != http.StatusOK {
		return false
	}
	if extension := r.extension(); extension != ".gz" && manifest.IsNamed(extension, got.Header.Get("Content-Type")) {
		return true
	}
	is, whole := manifest.Sniff(got.body, httpcache.IsGzipped(got.Header))
	got.body = body.WithReader(got.body, whole)
	return is
}

// read parses a manifest, makes got's head a manifest's, and returns the bytes to store.
// For one that is not understood it returns nil, and got keeps its whole body.
func (m *manifests) read(r *request, got *reply) (*titles.Parsed, []byte, error) {
	raw, err := m.reader.ReadAll(got.body)
	if err != nil {
		got.body.Close()
		return nil, nil, err
	}
	parsed, text, err := m.parse(r, raw, got.Header)
	got.personal = manifest.HoldsAny(text, r.ignoredParameters())
	if err != nil {
		m.countBad(r, err)
		got.BadManifest, got.body = true, body.WithReader(got.body, io.MultiReader(bytes.NewReader(raw), got.body))
		return nil, nil, nil
	}
	got.body.Close()
	got.Manifest, got.Live = true, parsed.Live
	got.Incomplete = got.Incomplete && parsed.HidesCuts && !parsed.Live // a live one is soon replaced
	if httpcache.ResponseDirectives(got.Header).NoTransform {
		return parsed, raw, nil
	}
	got.Splice, got.Decoded = parsed.Splice, httpcache.IsCoded(got.Header) || manifest.IsPacked(raw)
	delete(got.Header, "Content-Encoding")
	return parsed, text, nil
}

// adopt indexes a manifest that has been judged, and returns the text that viewers get.
func (m *manifests) adopt(r *request, got *reply, parsed *titles.Parsed, text []byte, stale *segcache.Object) []byte {
	var lesson titles.Lesson
	if later := m.laterThan(parsed, r, got, stale); later != nil {
		text, got.Splice = later, stale.Splice
	} else {
		lesson = m.learn(parsed, titles.Arrival{
			Asked: got.Fetched, Received: got.received, Variant: got.Variant,
			Public: got.terms.public && got.terms.shared, Reusable: got.terms.shared && got.Lifetime > 0,
		})
	}
	got.Size = int64(len(text))
	switch ended, mayReturn := manifest.EndedLifetime(lesson.LastLive, got.received); {
	case got.Live:
		got.applyLiveRules(r, text, manifest.LiveLifetime(parsed.Manifest), cmp.Or(parsed.MaxAge, parsed.UpdatePeriod))
	case mayReturn:
		got.applyLiveRules(r, text, min(ended, got.Lifetime), ended)
	case parsed.Companion && !got.terms.explicit: // it may be made for each request
		got.Live, got.Freshness = true, httpcache.Freshness{Born: got.Born, NeverStale: true}
	}
	return text
}

// replacesInit reports that the origin has another init than it had, whatever the manifest
// says. One that was never fresh may be made anew for each request.
func (got *reply) replacesInit(r *request, stale *segcache.Object) bool {
	if !r.segment.Init || stale == nil || stale.Lifetime == 0 || !got.terms.shared || got.Variant != stale.Variant ||
		got.Status != http.StatusOK || stale.Status != http.StatusOK {
		return false
	}
	tagged := httpcache.HasStrongTag(got.Header) && httpcache.HasStrongTag(stale.Header)
	return got.Size != httpcache.Open && got.Size != stale.Size || tagged && got.Header.Get("Etag") != stale.Header.Get("Etag")
}

// ignoredParameters lists those that reach the origin and are not in the key, as "name=value".
func (r *request) ignoredParameters() []string {
	if !r.hasIgnoredQuery() {
		return nil
	}
	_, sent, _ := strings.Cut(r.target, "?")
	_, keyed, _ := strings.Cut(r.key, "?")
	kept := strings.Split(keyed, "&")
	return slices.DeleteFunc(strings.Split(sent, "&"), func(pair string) bool { return slices.Contains(kept, pair) })
}

func (m *manifests) parse(r *request, raw []byte, h http.Header) (parsed *titles.Parsed, text []byte, err error) {
	if text, err = manifest.Decode(raw, h); err == nil {
		parsed, err = m.titles.Parse(r.site, r.key, text)
	}
	return parsed, text, err
}

func (m *manifests) countBad(r *request, cause error) {
	m.counters.BadManifests.Add(1)
	if m.quiet.Allow("manifest " + logging.Redact(titles.KeyOf(r.key))) {
		m.log.Warn("a manifest was not understood and is relayed untouched", zap.String("url", logging.Redact(r.target)), zap.Error(cause))
	}
}

// laterThan returns the stored text of a live manifest if the origin has sent an
// earlier one, so that viewers never go back.
func (m *manifests) laterThan(parsed *titles.Parsed, r *request, got *reply, stale *segcache.Object) []byte {
	if !got.terms.shared || stale == nil || !stale.Live || stale.Variant != got.Variant ||
		httpcache.IsCoded(stale.Header) != httpcache.IsCoded(got.Header) || !manifest.IsBehind(parsed.Manifest, m.titles.Index.Manifest(r.key)) {
		return nil
	}
	later, err := m.store.ReadAll(stale)
	if err != nil {
		return nil
	}
	httpcache.DropDigests(got.Header)
	return later
}

// learn indexes a manifest, and tells the peers what is news. They then drop what it has
// outdated, and agree on the homes of the segments that are asked for next.
func (m *manifests) learn(parsed *titles.Parsed, how titles.Arrival) titles.Lesson {
	lesson := m.titles.Learn(parsed, how)
	if lesson.Changes != nil {
		m.tell(m.cluster.Peers(), titles.MethodChanges, lesson.Changes)
	}
	if lesson.Record != nil {
		m.tell(m.cluster.Peers(), peerproto.MethodTitle, lesson.Record)
	}
	return lesson
}

// applyLiveRules shortens the lifetime that judge gave, in the node and in browsers. Those
// may keep the origin's if that is at most inBrowsers.
func (got *reply) applyLiveRules(r *request, text []byte, lifetime, inBrowsers time.Duration) {
	h, written := got.Header, got.Fetched
	if got.terms.explicit {
		lifetime = min(lifetime, got.Lifetime)
	}
	if hls.Blocks(r.key) { // the origin has waited for what it then sent
		written = got.received
	}
	got.Live, got.Freshness = true, httpcache.Freshness{Born: written.Add(-httpcache.StatedAge(h)), Lifetime: lifetime, NeverStale: true}
	h.Set("Etag", manifest.Tag(text))
	delete(h, "Last-Modified")
	d := httpcache.ResponseDirectives(h)
	if got.terms.private || lifetime == 0 && d.MustValidate() || d.MaxAge.Set && d.MaxAge.Span <= inBrowsers {
		return
	}
	h.Set("Cache-Control", "max-age=0") // browsers must not keep it for long either
	if d.NoTransform {
		httpcache.AppendMember(h, "Cache-Control", "no-transform")
	}
	delete(h, "Expires")
	delete(h, "Cdn-Cache-Control")
}

// audience is where a manifest's URLs must lead for r's client.
func (r *request) audience() manifest.Audience {
	return manifest.Audience{Sites: r.Table, Site: r.site, Scheme: r.scheme, Host: r.host}
}

// render replaces a manifest in a response by the client's copy of it.
func (m *manifests) render(r *request, res *response) error {
	audience := r.audience()
	audience.Gzip = r.ranges == 0 && !r.asked.NoTransform && httpcache.AcceptsGzip(r.fields.Header)
	made, kept := m.copies.Get(res.Head, audience)
	indexed := r.knownManifest || m.titles.Knows(r.key) || m.unindexed.Has(memo.Subject{Key: r.key})
	if kept && indexed {
		res.body.Close()
	} else {
		text, err := body.ReadAll(r.ctx, res.body, res.Size, manifest.MaxSize)
		if err != nil {
			return err
		}
		if !indexed {
			m.relearn(r, res, text)
		}
		if made = manifest.Keep(manifest.MakeCopy(res.Head, text, audience)); !res.own {
			m.copies.Put(res.Head, audience, made)
		}
	}
	if res.object = made.Object(); res.Live || r.isClock {
		res.object = made.WithPresentDate(time.Now())
	}
	res.Head, res.body = res.object.Head, (*body.Bytes)(&res.object.Body)
	return nil
}

// relearn indexes a manifest that came from the store or a peer.
func (m *manifests) relearn(r *request, res *response, text []byte) {
	parsed, _, err := m.parse(r, text, res.Header)
	if err != nil || parsed.Companion {
		m.unindexed.Set(memo.Subject{Key: r.key}, struct{}{})
		return
	}
	public := !res.own && !res.Credentialed && !r.fields.HasCredentials()
	m.learn(parsed, titles.Arrival{Asked: res.Fetched, Received: res.Fetched, Variant: res.Variant, Public: public})
}
