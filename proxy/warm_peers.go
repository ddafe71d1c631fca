package proxy

import (
	"context"
	"errors"

	"ravencache/cluster"
	"ravencache/proxy/internal/peerproto"
)

var errForeignSite = errors.New("the site is configured differently here")

// WarmAt is Warm by the named node, which then keeps the object. This node does the work
// if that one cannot.
func (p *Proxy) WarmAt(ctx context.Context, node string, t *Title, key, byteRange string, weight float64) (int64, error) {
	if peer := p.node.cluster.Named(node); peer != nil && !peer.Avoided() {
		r := t.request.derive(key, peerproto.ForWarming)
		r.weight = weight
		q := peerproto.WarmRequest{Request: new(peerproto.Request), Range: byteRange}
		describeFor(q.Request, r)
		if message, err := peer.Ask(ctx, peerproto.MethodWarm, q.Encode()); err == nil {
			if answer, err := peerproto.DecodeWarmResponse(message); err == nil && answer.Problem == "" {
				return answer.Fetched, nil
			}
		}
	}
	return p.Warm(ctx, t, key, byteRange, weight)
}

func (s *peerServer) serveWarm(ctx context.Context, call *cluster.Call) error {
	q, err := peerproto.DecodeWarmRequest(call.Request)
	if err != nil {
		return err
	}
	r := s.admit(ctx, call, q.Request)
	if r == nil {
		return errForeignSite
	}
	var answer peerproto.WarmResponse
	if answer.Fetched, err = s.filler.warm(r.onOwnBehalf(peerproto.ForWarming), q.Range); err != nil {
		answer.Problem = err.Error()
	}
	return call.Message(answer.Encode())
}
