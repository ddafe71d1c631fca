package proxy

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/httpcache"
	"ravencache/internal/logging"
	"ravencache/internal/origin"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/peerproto"
	"ravencache/proxy/internal/spool"
	"ravencache/segcache"
)

// sharedFill publishes an outcome whose response, if it has one, has no body yet.
type sharedFill = fill.Fill[outcome]

// collapser lets requests for one object share a fill, where its response suits them.
type collapser struct {
	*node
	cache *cache
	group *fill.Group[outcome]
	// oversized are the objects that have outgrown a spool, which aborts all its readers but one.
	oversized *memo.Table[struct{}]
	// validationWait is how long a request waits for a body that it may not share to be stored,
	// since a 304 is cheaper than the body again.
	validationWait time.Duration
}

func newCollapser(n *node, c *cache, spools *spool.Pool) *collapser {
	return &collapser{n, c, fill.NewGroup[outcome](n.tasks, spools), memo.New[struct{}](time.Hour, nil), 250 * time.Millisecond}
}

// share follows the fill for r, starting it if none runs. With a nil producer it only
// joins. If the fill's response is of another variant, it shows what the object varies on,
// so a second try joins the right one. After that r gets a fill of its own.
func (c *collapser) share(r *request, from fill.Source, produce fill.Producer[outcome]) (outcome, error) {
	if !r.asked.NoStore && !c.oversized.Has(memo.Subject{Key: r.key}) {
		key := fillKey(r, from)
		for range 2 {
			f, leads := c.enter(r, key, produce)
			if f == nil {
				return outcome{}, nil
			}
			got, unsuited, err := c.follow(r, f, leads)
			if err != nil && !leads && errors.As(err, new(viewersFailure)) {
				break
			}
			if unsuited == nil {
				return got, err
			}
			if unsuited.own || r.fields.Selects(unsuited.Variant) && !isReusable(unsuited.Head, time.Now()) {
				break // the next fill's response would not suit r either
			}
			key.Variant, key.Exact = r.fields.Variant(forward.NamesIn(unsuited.Variant))+r.blockSuffix(r.block), true
		}
	}
	if produce == nil {
		return outcome{}, nil
	}
	got, _, err := c.follow(r, c.group.Alone(fillKey(r, from), produce), true)
	return got, err
}

// viewersFailure is one that the leader's own credentials may have caused.
type viewersFailure struct{ error }

func (f viewersFailure) Unwrap() error { return f.error }

// failureOf marks an error that followers need not share. They do share a timeout, so that
// nobody waits twice.
func failureOf(r *request, err error) error {
	if r.isAnonymous() || origin.IsTimeout(err) {
		return err
	}
	return viewersFailure{err}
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

func (c *collapser) enter(r *request, key fill.Key, produce fill.Producer[outcome]) (f *sharedFill, leads bool) {
	// A fill from before a purge, or of a former broadcast, runs out by itself.
	isCurrent := func(began time.Time) bool {
		return !began.Before(r.notBefore) && !c.cache.store.BannedSince(r.key, began)
	}
	return c.group.Enter(key, isCurrent, produce)
}

// follow waits for a fill's outcome, and leaves the fill. A response that r cannot have is
// returned as unsuited, without a body.
func (c *collapser) follow(r *request, f *sharedFill, leads bool) (got outcome, unsuited *response, err error) {
	defer f.Leave()
	waited := !f.IsReady()
	var onInterim func(origin.Interim)
	if leads {
		onInterim = r.onInterim
	}
	c.counters.Waiting.Add(1)
	got, err = f.Await(r.ctx, onInterim)
	c.counters.Waiting.Add(-1)
	if err != nil || got.kind != gotResponse {
		return got, nil, err
	}
	res := *got.response
	res.own = res.own || f.IsExclusive()
	if !leads && !r.mayShare(&res, waited, time.Now()) {
		if r.couldValidate(&res) {
			ctx, cancel := context.WithTimeout(r.ctx, c.validationWait)
			defer cancel()
			f.AwaitEnd(ctx)
		}
		return outcome{}, &res, nil
	}
	if res.body = f.Body(); res.body == nil {
		if res.body, err = c.cache.openBody(res.object); err != nil {
			return outcome{}, &res, nil
		}
	}
	if !leads {
		res.trail.collapsed, res.trail.fetched = true, false
		c.counters.Collapsed.Add(1)
	}
	return responded(&res), nil, nil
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
		return waited && res.trail.fetched
	}
	// It was stale as it arrived, so it is only for those who waited. A listed segment is the
	// exception: while it is arriving, it is the same one for a latecomer.
	anonymous := !res.Credentialed && !r.fields.HasCredentials()
	return anonymous && !res.freshOnly && isReusable(res.Head, now) && (waited || r.identified)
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

// couldValidate reports that r could ask the origin about a body that is arriving here
// at full speed, once it is stored.
func (r *request) couldValidate(res *response) bool {
	fromOrigin := res.trail.fetched && res.trail.upstream == ""
	return fromOrigin && r.isKeyedLike(res) && res.Size != httpcache.Open && r.canValidate(res.Head)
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
	limit := int64(r.Cache.MaxObjectSize)
	cut := f.Stream(responded(res), from, res.Size, limit, keep)
	switch {
	case res.trail.route != stats.Origin: // a peer has it, or knows why not
	case res.Size > limit || errors.Is(cut, fill.ErrOverflow):
		c.cache.decline(r, "it is larger than cache.max_object_size, and could not be fetched in blocks")
	case f.IsExclusive() || errors.Is(cut, spool.ErrNoRoom):
		c.cache.decline(r, "there was no room for its body while it arrived")
	case cut != nil:
		c.cache.decline(r, "its body was cut short")
	}
	if errors.Is(cut, fill.ErrOverflow) {
		c.oversized.Set(memo.Subject{Key: r.key}, struct{}{})
	} else if cut != nil && c.tasks.Context().Err() == nil && c.quiet.Allow("cut "+res.trail.route.String()) {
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
