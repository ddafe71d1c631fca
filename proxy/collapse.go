package proxy

import (
	"io"
	"net/http"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/origin"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
)

// sharedFill publishes an outcome whose response, if it has one, has no body yet.
type sharedFill = fill.Fill[outcome]

// collapser lets requests for one object share a fill, where its response suits them.
type collapser struct {
	*node
	cache *cache
	group *fill.Group[outcome]
}

// share follows the fill for r, starting it if none runs. With a nil producer it
// only joins. The first response shows what the object varies on, so a second try
// joins the right variant. The third goes alone.
func (c *collapser) share(r *request, from fill.Source, produce fill.Producer[outcome]) (outcome, error) {
	key, alone := fillKey(r, from), r.asked.NoStore
	for try := 1; ; try++ {
		f, leads := c.enter(r, key, produce, alone)
		if f == nil {
			return outcome{}, nil
		}
		got, taken, err := c.follow(r, f, leads)
		f.Leave()
		if taken || err != nil {
			return got, err
		}
		if alone { // what it found in the store has gone again
			return outcome{}, nil
		}
		theirs := got.response
		alone = try == 2 || theirs.own || r.fields.Selects(theirs.Variant) && !isReusable(theirs.Head, time.Now())
		key.Variant = "exactly\n" + r.fields.Variant(forward.NamesIn(theirs.Variant)) + r.blockSuffix(r.block)
	}
}

// fillKey tells apart, even before a response has come, the requests that are
// likely to get different ones.
func fillKey(r *request, from fill.Source) fill.Key {
	var names []string
	if r.site.Traits.Load().VariesOn("Origin") {
		names = []string{"Origin"}
	}
	return fill.Key{
		Source: from, Object: r.key, Variant: r.fields.Variant(names) + r.blockSuffix(r.block),
		NoBody: from >= fill.Home && r.purpose == peerproto.ForWorkAhead,
	}
}

func (c *collapser) isRunning(r *request, from fill.Source) bool {
	return c.group.IsRunning(fillKey(r, from))
}

func (c *collapser) enter(r *request, key fill.Key, produce fill.Producer[outcome], alone bool) (f *sharedFill, leads bool) {
	if alone && produce == nil {
		return nil, false
	}
	if alone {
		return c.group.Alone(key, produce), true
	}
	// A fill from before a purge, or of a former broadcast, runs out by itself.
	isCurrent := func(began time.Time) bool {
		return !began.Before(r.notBefore) && !c.cache.store.BannedSince(r.key, began)
	}
	return c.group.Enter(key, isCurrent, produce)
}

// follow waits for a fill's outcome, and takes it unless its response is not for r.
func (c *collapser) follow(r *request, f *sharedFill, leads bool) (got outcome, taken bool, err error) {
	waited := !f.IsReady()
	var onInterim func(origin.Interim)
	if leads {
		onInterim = r.onInterim
	}
	c.counters.Waiting.Add(1)
	got, err = f.Await(r.ctx, onInterim)
	c.counters.Waiting.Add(-1)
	if err != nil || got.kind != gotResponse {
		return got, true, err
	}
	res := *got.response
	res.own = res.own || f.IsExclusive()
	if !leads && !r.mayShare(&res, waited, time.Now()) {
		if r.mayValidate(&res) {
			f.AwaitEnd(r.ctx) // a 304 is cheaper than the body again
		}
		return responded(&res), false, nil
	}
	if res.body = f.Body(); res.body == nil {
		if res.body, err = c.cache.openBody(res.object); err != nil {
			return responded(&res), false, nil
		}
	}
	if !leads {
		res.trail.collapsed, res.trail.fetched = true, false
		c.counters.Collapsed.Add(1)
	}
	return responded(&res), true, nil
}

// mayShare reports whether another request's response answers r too. waited says
// that r was there before the response.
func (r *request) mayShare(res *response, waited bool, now time.Time) bool {
	switch {
	case !r.isKeyedLike(res):
		return false
	case res.Satisfies(now, &r.asked):
		return true
	case res.trail.stale:
		return res.ServesWhileRevalidating(now, &r.asked) || res.ServesOnError(now, &r.asked)
	case res.Satisfies(now, &httpcache.Directives{}): // r insists on the origin
		return waited
	}
	// It was stale from birth. A growing segment is still the same one for a latecomer.
	return isReusable(res.Head, now) && !res.freshOnly && !r.fields.HasCredentials() && (waited || r.identified)
}

func (r *request) isKeyedLike(res *response) bool {
	return !res.own && r.fields.Selects(res.Variant) && r.suits(res.Head)
}

// isReusable is false for a response that every request must get from the origin
// itself: one that demands validation, or a redirect that may hand out a session.
func isReusable(head *segcache.Head, now time.Time) bool {
	if head.Satisfies(now, &httpcache.Directives{}) {
		return true
	}
	d := httpcache.ResponseDirectives(head.Header)
	return head.Status == http.StatusOK && !d.MustValidate()
}

// mayValidate reports that r could ask the origin about a body that is arriving here
// at full speed, once it is stored.
func (r *request) mayValidate(res *response) bool {
	fromOrigin := res.trail.fetched && res.trail.upstream == ""
	return fromOrigin && r.isKeyedLike(res) && res.Size != httpcache.Open && isValidatable(res.Head)
}

// recheck repeats a lookup only if a fill has ended since.
func (c *collapser) recheck(r *request, stored found) found {
	if c.group.EndedSince(r.key, stored.at) {
		return c.cache.lookup(r, time.Now())
	}
	return stored
}

// announceStored ends a fill whose object turns out to be in the store after all.
func (c *collapser) announceStored(f *sharedFill, stored found) (announced bool) {
	if !stored.fresh {
		return false
	}
	hit, err := c.cache.open(stored)
	if err != nil {
		return false
	}
	hit.body.Close()
	hit.body, hit.freshOnly = nil, true
	f.Announce(responded(hit))
	return true
}

// stream publishes a response while its body arrives.
func (c *collapser) stream(f *sharedFill, r *request, res *response, from io.ReadCloser, keep fill.Keep) {
	if res.own {
		f.HandOver(responded(res), from)
		return
	}
	cut := f.Stream(responded(res), from, res.Size, int64(r.Cache.MaxObjectSize), keep)
	if cut != nil && c.tasks.Context().Err() == nil && c.quiet.Allow("cut "+res.trail.route.String()) {
		c.log.Warn("a body was cut short; its readers are aborted and nothing is stored",
			zap.String("url", logging.Redact(r.target)), zap.Stringer("from", res.trail.route), zap.Error(cut))
	}
}

// deliver publishes a response whose body is already whole.
func deliver(f *sharedFill, res *response, whole []byte, keep fill.Keep) {
	if res.own {
		keep = func(int64, io.WriterTo) {}
	}
	f.Deliver(responded(res), whole, keep)
}
