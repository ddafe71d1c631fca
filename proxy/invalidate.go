package proxy

import (
	"net/http"
	"time"

	"ravencache/cluster"
	"ravencache/proxy/internal/peerproto"
)

// invalidator retires an object that has changed at the origin, here and at peers.
type invalidator struct {
	*node
	cache *cache
}

// afterUnsafe follows RFC 9111 section 4.4. A POST to an unknown URL is most
// often a licence request or a beacon, so only its home is told.
func (v *invalidator) afterUnsafe(r *request, response http.Header) {
	if r.method != http.MethodPost || r.identified || r.expectsManifest {
		v.everywhere(r)
	} else {
		v.atHome(r)
	}
	for _, name := range [...]string{"Location", "Content-Location"} {
		if key, ok := r.resolve(response.Get(name)); ok {
			v.atHome(r.derive(key, peerproto.ForSupport))
		}
	}
}

func (v *invalidator) everywhere(r *request) { v.at(v.cluster.Peers(), r) }

func (v *invalidator) atHome(r *request) {
	var peers []*cluster.Peer
	if home := v.cluster.Home(r.place(wholeObject)); home != nil {
		peers = append(peers, home)
	}
	v.at(peers, r)
}

func (v *invalidator) at(peers []*cluster.Peer, r *request) {
	v.here(r)
	message := peerproto.Request{Site: r.site.Name, Target: r.target, Header: r.fields.Header}
	v.tell(peers, peerproto.MethodInvalidate, message.Encode())
}

// here also looks up the variant that r selects, which removes its file, so that it
// stays gone after a restart.
func (v *invalidator) here(r *request) {
	v.cache.store.Invalidate(r.key, time.Now())
	v.cache.lookup(r.onOwnBehalf(peerproto.ForSupport), time.Now())
}
