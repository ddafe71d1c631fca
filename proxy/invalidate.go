package proxy

import (
	"context"
	"net/http"
	"time"

	"ravencache/internal/purge"
	"ravencache/proxy/internal/peerproto"
)

// invalidationWait is how long a response waits for peers to have its invalidations.
const invalidationWait = 250 * time.Millisecond

// invalidator retires an object that has changed at the origin. Any node may hold it, so the
// invalidation goes into a log that all nodes share, and that outlives a restart.
type invalidator struct {
	*node
	cache *cache
}

// afterUnsafe follows RFC 9111 section 4.4.
func (v *invalidator) afterUnsafe(r *request, response http.Header) {
	changed := []*request{r}
	for _, name := range [...]string{"Location", "Content-Location"} {
		if key, ok := r.resolve(response.Get(name)); ok {
			changed = append(changed, r.derive(key, peerproto.ForSupport))
		}
	}
	v.everywhere(changed...)
}

// everywhere also tells the peers of the first release, which keep no log.
func (v *invalidator) everywhere(changed ...*request) {
	v.throughLog(changed...)
	released := v.purges.Released()
	for _, r := range changed {
		message := peerproto.Request{Site: r.site.Name, Target: r.target, Header: r.fields.Header}
		v.tell(released, peerproto.MethodInvalidate, message.Encode())
	}
}

// throughLog reaches this node and every peer that keeps the log.
func (v *invalidator) throughLog(changed ...*request) {
	var keys []string
	for _, r := range changed {
		keys = append(keys, r.key)
	}
	v.logKeys(keys...)
}

func (v *invalidator) logKeys(changed ...string) {
	_, invalidations := v.cache.store.Logs()
	for _, key := range changed {
		invalidations.Issue(purge.Order{Kind: purge.Object, Object: purge.Spell(key).ID()})
	}
	ctx, cancel := context.WithTimeout(v.tasks.Context(), invalidationWait)
	defer cancel()
	v.purges.SpreadInvalidations(ctx)
}
