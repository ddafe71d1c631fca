package proxy

import (
	"cmp"
	"context"
	"slices"
	"time"

	"ravencache/cluster"
	"ravencache/proxy/internal/peerproto"
)

// rescueTime bounds the search of all peers for a manifest.
const rescueTime = 2 * time.Second

// rescue looks for a manifest that the origin has failed to give. Each node fetches its own,
// so no home knows who has one, and the peers are asked in turn. It returns nil for other objects.
func (c *peerClient) rescue(r *request) *response {
	if !r.expectsManifest || r.asker != nil || r.asked.NoStore || r.asked.OnlyIfCached {
		return nil
	}
	peers := slices.SortedFunc(slices.Values(c.cluster.Peers()), func(a, b *cluster.Peer) int { return cmp.Compare(a.RTT(), b.RTT()) })
	ctx, cancel := context.WithTimeout(r.ctx, rescueTime)
	defer cancel()
	for _, peer := range peers {
		if got, _ := c.ask(r.withContext(ctx), peer.Name, peerproto.Request{Mode: peerproto.CopyOrStale}); got.kind == gotResponse || ctx.Err() != nil {
			return got.response
		}
	}
	return nil
}
