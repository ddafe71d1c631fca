package proxy

import (
	"iter"
	"net/http"
	"slices"
	"strconv"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/cors"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
	"ravencache/rni"
	"ravencache/segcache"
)

// votesPerAddress bounds the say that viewers behind one address have in the
// throughput estimate, however many session ids they invent.
const votesPerAddress = 8

// cache is the store and its policy, as requests use them. This file reads; keep.go writes.
type cache struct {
	store     *segcache.Store
	policy    *raven.Cache
	estimator *rni.Estimator

	declined        *memo.Table[string]          // why keys were not stored
	segmentVariants *lru.Cache[string, struct{}] // the latest that segments were stored under
	examples        *memo.Table[[]string]        // for each rung, the keys of its latest segments from the origin
}

func newCache(o Options) *cache {
	c := &cache{store: o.Store, policy: o.Policy, estimator: o.Estimator, declined: memo.New[string](time.Hour, o.Store.BannedSince)}
	c.segmentVariants, _ = lru.New[string, struct{}](8)
	c.examples = memo.New[[]string](time.Hour, nil)
	return c
}

// found is the result of a lookup. Object is nil if there was nothing.
type found struct {
	*segcache.Object
	fresh, fromDisk bool
	at              time.Time
}

// lookup finds the whole object or else r's block. Without a fresh copy it returns
// the newest stale one.
func (c *cache) lookup(r *request, now time.Time) found {
	best := found{at: now}
	if r.refused != nil || !r.isRead() {
		return best
	}
	for _, block := range [...]int64{wholeObject, max(r.block, 0)} {
		for variant := range r.variants(block) {
			o, fromDisk := c.store.Get(r.key, variant)
			switch {
			case o == nil || !r.suits(o.Head):
			case o.Fetched.Before(r.notBefore):
				c.store.Drop(o)
			case o.Satisfies(now, &r.asked):
				return found{Object: o, fresh: true, fromDisk: fromDisk, at: now}
			case best.Object == nil || o.Born.After(best.Born):
				best.Object, best.fromDisk = o, fromDisk
			}
		}
	}
	return best
}

// variants yields each secondary key under which a response to r may be stored:
// that of no Vary, then those of the site's known ones.
func (r *request) variants(block int64) iter.Seq[string] {
	return func(yield func(string) bool) {
		suffix := r.blockSuffix(block)
		if !yield(suffix) {
			return
		}
		for _, names := range r.site.Traits.Load().Varies {
			normal := r.fields.Variant(names)
			if !yield(normal + suffix) {
				return
			}
			if literal := r.fields.LiteralVariant(names); literal != normal && !yield(literal+suffix) {
				return
			}
		}
	}
}

func (r *request) blockSuffix(block int64) string {
	if block == wholeObject {
		return ""
	}
	return strconv.FormatInt(block, 10) + "+" + strconv.FormatInt(int64(r.Cache.BlockSize), 10)
}

// suits reports whether a response that is keyed for r may be given to it.
func (r *request) suits(head *segcache.Head) bool {
	switch {
	case r.wantsOwn(head):
		return false
	case head.Status != http.StatusOK:
		if isRejection(head.Status) && !r.isAnonymous() {
			return false
		}
		if r.fields.Has(forward.Proto) && !variesOn(head, forward.Proto) { // it may be a redirect to https
			return false
		}
	case head.Header["Content-Range"] != nil: // a part, which the first release took for the whole
		return false
	case head.IsBlock() && r.block == wholeObject && httpcache.Validator(head.Header) == "": // no other block can follow it
		return false
	case head.SourceKey != "" && r.asked.NoTransform:
		return false
	}
	return !r.fields.Has("Origin") || tellsPageRights(head, r.site.Traits.Load().CORS)
}

// tellsPageRights reports that a response shows what the origin would allow a page.
// One without an allowed origin may have been fetched for no page, or for a refused one.
func tellsPageRights(head *segcache.Head, known site.CORS) bool {
	switch {
	case known == site.CORSAbsent || head.Header[cors.AllowOrigin] != nil:
		return true
	case known == site.CORSUnknown:
		return head.SawOrigin
	}
	return variesOn(head, "Origin")
}

func variesOn(head *segcache.Head, name string) bool {
	return slices.Contains(forward.NamesIn(head.Variant), name)
}

// open makes a response of a stored object. It fails if the file is damaged or gone.
func (c *cache) open(stored found) (*response, error) {
	opened := new(storedResponse)
	return &opened.response, opened.open(c.store, stored)
}

// openFresh is nil unless there is a fresh copy that can be opened.
func (c *cache) openFresh(stored found) *response {
	if !stored.fresh {
		return nil
	}
	hit, err := c.open(stored)
	if err != nil {
		return nil
	}
	return hit
}

func (c *cache) openBody(o *segcache.Object) (body.Body, error) {
	opened, err := c.open(found{Object: o})
	return opened.body, err
}

// storedResponse has room for its body in either form, so that a hit need allocate nothing.
type storedResponse struct {
	response
	inRAM  body.Bytes
	onDisk body.File
}

func (s *storedResponse) open(store *segcache.Store, stored found) (err error) {
	s.Head, s.object, s.trail.route = stored.Head, stored.Object, stats.Memory
	if stored.fromDisk {
		s.trail.route = stats.Disk
	}
	if stored.Body != nil {
		s.inRAM, s.body = stored.Body, &s.inRAM
	} else if s.onDisk.Stored, err = store.Open(stored.Object); err == nil {
		s.body = &s.onDisk
	}
	return err
}

// release lets the store reuse the buffer of a hit that was shared with nobody. A
// manifest's may live on in a client's copy.
func (c *cache) release(stored found) {
	if !stored.Manifest {
		c.store.Done(stored.Object)
	}
}

// observe tells the policy of a viewer's request. The later ranges of one
// segment are not further requests for it.
func (c *cache) observe(r *request, stored found) {
	if r.purpose != peerproto.ForViewer || r.method != http.MethodGet || r.ladder != nil && r.resumes() {
		return
	}
	c.policy.Observe(stored.at, r.likelyDemand(stored))
	if r.hints.ThroughputKbps > 0 && r.asker == nil && r.ladder != nil && r.ladder.Video {
		viewer := segcache.ID(r.fields.Client, "") + segcache.ID(r.hints.Session, "")%votesPerAddress
		c.estimator.AddPlayer(stored.at, viewer, float64(r.hints.ThroughputKbps))
	}
}

// likelyDemand describes r to the policy under the number of the stored object, or else
// under the one that it would have by the site's latest Vary.
func (r *request) likelyDemand(stored found) raven.Request {
	if stored.Object != nil {
		return r.demand(stored.ID())
	}
	var names []string
	if varies := r.site.Traits.Load().Varies; len(varies) > 0 {
		names = varies[0]
	}
	return r.demand(segcache.ID(r.key, r.fields.Variant(names)+r.blockSuffix(r.block)))
}
