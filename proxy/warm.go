package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/mpd"
	"ravencache/proxy/internal/peerproto"
)

const maxRedirects = 5

// Title is a manifest that was fetched for warming.
type Title struct {
	Manifest *mpd.Manifest
	request  *request
}

// FetchTitle gets and indexes a manifest, following redirects within the sites.
func (p *Proxy) FetchTitle(ctx context.Context, reference string, header http.Header) (*Title, error) {
	for range maxRedirects {
		r, err := p.admitter.admitOperator(ctx, p.settings.Load(), reference, header, peerproto.ForWarming)
		if err != nil {
			return nil, err
		}
		title, location, err := p.fetchTitle(r)
		if location == "" {
			return title, err
		}
		if reference = r.referenceTo(location); reference == "" {
			return nil, err
		}
	}
	return nil, fmt.Errorf("more than %d redirects", maxRedirects)
}

// FetchPlaylist gets and indexes a media playlist that a title's multivariant playlist names.
func (p *Proxy) FetchPlaylist(ctx context.Context, t *Title, key string) (*Title, error) {
	playlist, _, err := p.fetchTitle(t.request.derive(key, peerproto.ForWarming).withContext(ctx))
	return playlist, err
}

// fetchTitle fails on a redirect too, and then says where it leads.
func (p *Proxy) fetchTitle(r *request) (title *Title, location string, err error) {
	got, err := p.filler.get(r)
	if err != nil {
		return nil, "", err
	}
	res := got.response
	if res != nil && res.Manifest {
		title, err = p.manifests.titleOf(r, res)
		return title, "", err
	}
	res.discard()
	if res == nil || res.Status == http.StatusOK {
		return nil, "", errors.New("not a manifest that this node understands")
	}
	return nil, res.Header.Get("Location"), fmt.Errorf("the origin answers %d %s", res.Status, http.StatusText(res.Status))
}

// titleOf renders a manifest, since that indexes one that the index has dropped.
func (m *manifests) titleOf(r *request, res *response) (*Title, error) {
	if err := m.render(r, res); err != nil {
		return nil, err
	}
	if indexed := m.titles.Index.Manifest(r.key); indexed != nil {
		return &Title{indexed, r}, nil
	}
	return nil, errors.New("the manifest does not fit in cache.index_memory")
}

// referenceTo resolves a redirect as an operator would name it, or to "" if it leaves the site.
func (r *request) referenceTo(location string) string {
	key, ok := r.resolve(location)
	if !ok {
		return ""
	}
	_, target := site.SplitKey(key)
	if len(r.site.Hosts) > 0 {
		return "http://" + r.site.Hosts[0] + target
	}
	return target
}

// Warm brings one of a title's objects into the cluster, or with a range the
// blocks that hold it. It returns the bytes that the origin sent.
func (p *Proxy) Warm(ctx context.Context, t *Title, key, byteRange string, weight float64) (int64, error) {
	r := t.request.derive(key, peerproto.ForWarming)
	r.ctx, r.weight = ctx, weight
	return p.filler.warm(r, byteRange)
}

func (f *filler) warm(r *request, byteRange string) (int64, error) {
	r.byteRange, r.ranges = httpcache.ParseRange("bytes=" + byteRange)
	r.block = f.files.firstBlock(r)
	_, fetched, err := prefetch(f, r)
	f.counters.WarmBytes.Add(uint64(fetched))
	return fetched, err
}
