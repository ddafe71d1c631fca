package proxy

import (
	"net/http"
	"time"

	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/site"
	"ravencache/internal/wire"
	"ravencache/proxy/internal/cors"
	"ravencache/segcache"
)

// traitsKeeper teaches sites their traits, saves them, and lets purges outdate them.
type traitsKeeper struct {
	*node
	store *segcache.Store
}

var noteEpoch = time.Unix(0, 0)

func traitsNote(s *site.Site) string { return "traits-" + s.Name }

func (k *traitsKeeper) update(s *site.Site, change func(site.Known) site.Known) {
	if !s.Traits.Update(change) {
		return
	}
	var w wire.Writer
	known := s.Traits.Load()
	known.Encode(&w)
	known.Evidence.Encode(&w, noteEpoch)
	if err := k.store.Notes().Save(traitsNote(s), w); err != nil {
		k.log.Debug("a site's traits were not saved", zap.Error(err))
	}
}

func (k *traitsKeeper) restore(s *site.Site) {
	data, err := k.store.Notes().Load(traitsNote(s))
	if err != nil {
		return
	}
	r := wire.NewReader(data)
	saved := site.DecodeKnown(r)
	if r.More() {
		saved.Evidence = site.DecodeEvidence(r, noteEpoch)
	}
	k.merge(s, saved)
}

// merge takes in what a peer knows, less what has been purged since.
func (k *traitsKeeper) merge(s *site.Site, other site.Known) {
	other = other.Forget(k.purgedIn(s))
	k.update(s, func(known site.Known) site.Known { return known.Merge(other, time.Now()) })
}

func (k *traitsKeeper) forgetPurged(s *site.Site) {
	k.update(s, func(known site.Known) site.Known { return known.Forget(k.purgedIn(s)) })
}

func (k *traitsKeeper) purgedIn(s *site.Site) func(target string, since time.Time) bool {
	return func(target string, since time.Time) bool { return k.store.PurgedSince(s.Name+target, since) }
}

func (k *traitsKeeper) learnVary(s *site.Site, names []string) {
	if len(names) > 0 {
		k.update(s, func(known site.Known) site.Known { return known.WithVary(names, time.Now()) })
	}
}

// learnCORS passes over errors and redirects, which often come from another part of
// the origin than its files do. stale is the copy that got replaces, or nil.
func (k *traitsKeeper) learnCORS(r *request, got *segcache.Head, stale *segcache.Object) {
	policy, asked := cors.PolicyOf(got.Header), r.fields.Has("Origin")
	if got.Status >= http.StatusMultipleChoices || policy == (cors.Policy{}) && !asked {
		return
	}
	seen := site.Sighting{
		Path: r.path(), Media: r.isMedia(), Asked: asked, Wildcard: policy.Wildcard, Choosy: policy.Choosy,
		WasWildcard: stale != nil && cors.PolicyOf(stale.Header).Wildcard,
	}
	k.update(r.site, func(known site.Known) site.Known { return known.WithSighting(seen, time.Now()) })
}

// corsStance does not overrule an origin that shows a policy of its own, unless the
// operator says so.
func (r *request) corsStance(now time.Time) cors.Stance {
	switch {
	case r.site == nil:
		return cors.Relay
	case r.site.CORS == config.CORSOpen:
		return cors.OpenAll
	case r.site.CORS == config.CORSAuto && !r.site.Traits.Load().HasPolicy(r.isMedia, now):
		return cors.OpenPublic
	}
	return cors.Relay
}
