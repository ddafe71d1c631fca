package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"ravencache/proxy/internal/peerproto"
)

// FetchPlaylist gets and indexes a media playlist that a title's multivariant playlist names.
func (p *Proxy) FetchPlaylist(ctx context.Context, t *Title, key string) (*Title, error) {
	r := t.request.derive(key, peerproto.ForWarming).withContext(ctx)
	got, err := p.filler.get(r)
	if err != nil {
		return nil, err
	}
	res := got.response
	if res != nil && res.Manifest {
		return p.manifests.titleOf(r, res)
	}
	res.discard()
	if res != nil && res.Status != http.StatusOK {
		return nil, fmt.Errorf("the origin answers %d %s", res.Status, http.StatusText(res.Status))
	}
	return nil, errors.New("not a playlist that this node understands")
}

// isDecryptionKey reports the key of a playlist's segments. Whoever may have the segments
// need not be entitled to it, so it is kept only as long as the origin says.
func (r *request) isDecryptionKey() bool {
	return !r.identified && (r.extension() == ".key" || r.titles.Index.IsDecryptionKey(r.key))
}
