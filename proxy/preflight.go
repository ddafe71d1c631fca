package proxy

import (
	"net/http"
	"path"
	"time"

	"ravencache/internal/config"
	"ravencache/internal/stats"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/cors"
	"ravencache/proxy/internal/memo"
	"ravencache/segcache"
)

// preflights answers browsers, which ask again for every segment's URL.
type preflights struct {
	relay *relay
	// approvals are the origin's, by directory and page; nil where the node spoke for it.
	approvals *memo.Table[http.Header]
}

func newPreflights(relay *relay, store *segcache.Store) *preflights {
	return &preflights{relay, memo.New[http.Header](time.Minute, store.BannedSince)}
}

func (p *preflights) answer(r *request) (*response, error) {
	if r.site.CORS == config.CORSOpen { // the origin would not see Origin
		return approve(r, nil, trail{route: stats.Memory}), nil
	}
	if !cors.IsPlayback(r.fields.Header) {
		return p.relay.pass(r, "method")
	}
	subject := memo.Subject{Key: r.key, Group: r.site.Name + path.Dir(r.path()) + "\n" + r.fields.Header.Get("Origin")}
	if approval, ok := p.approvals.Get(subject); ok {
		return approve(r, approval, trail{route: stats.Memory}), nil
	}
	theirs, err := p.relay.pass(r, "method")
	if err != nil { // what is cached can still be played
		return approve(r, nil, trail{route: stats.Memory}), nil
	}
	var approval http.Header
	if cors.Approves(theirs.Status, theirs.Header) {
		approval = theirs.Header
	} else if r.site.CORS == config.CORSOrigin || !cors.IsUnanswered(theirs.Status) && r.corsStance(time.Now()) == cors.Relay {
		return theirs, nil
	}
	theirs.body.Close()
	p.approvals.Set(subject, approval)
	return approve(r, approval, theirs.trail), nil
}

func approve(r *request, approval http.Header, how trail) *response {
	head := &segcache.Head{Status: http.StatusNoContent, Header: cors.Approve(r.fields.Header, approval)}
	return &response{Head: head, body: body.Bytes(nil), trail: how, own: true, final: true}
}
