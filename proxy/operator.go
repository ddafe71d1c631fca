package proxy

import (
	"context"
	"net/http"
	"time"

	"ravencache/internal/site"
	"ravencache/proxy/internal/forward"
	"ravencache/proxy/internal/peerproto"
)

// Locate reads an operator's reference: a path, a URL of the node, or a URL of
// an origin. The site is nil for a bare path.
func (p *Proxy) Locate(reference string) (s *site.Site, target string, err error) {
	place, err := p.settings.Load().Table.Locate(reference)
	return place.Site, place.Target, err
}

// admitOperator makes a request on the operator's behalf, which passes no gate.
func (a *admitter) admitOperator(ctx context.Context, s *Settings, reference string, header http.Header, why peerproto.Purpose) (*request, error) {
	place, err := s.Table.Resolve(reference)
	if err != nil {
		return nil, err
	}
	r := &request{Settings: s, titles: a.titles, ctx: ctx, began: time.Now(), purpose: why, method: http.MethodGet, fields: forward.Fields{Header: header}}
	r.setSite(place.Site)
	r.identify(site.WithoutCMCD(place.Target))
	return r, nil
}
