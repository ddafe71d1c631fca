package proxy

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strconv"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/segcache"
)

// errRelay means that the origin's ranges cannot be cached in blocks, so the
// client's own request must go to it.
var errRelay = errors.New("the origin's ranges cannot be cached")

// reply is an origin's response, understood.
type reply struct {
	*segcache.Head
	body io.ReadCloser

	private   bool // meant for one viewer
	shareable bool
	explicit  bool // the origin stated a lifetime
	anonymous bool // a default lifetime may be applied
	received  time.Time
}

// fetch asks the origin for the whole object or one block, validating stale if
// it is not nil, and runs the fill to its end.
func (p *Proxy) fetch(f *fill, block int64, stale *segcache.Object) error {
	r := f.leader
	header := p.shared(r)
	if block != wholeObject {
		header.Set("Range", rangeField(block, block+int64(r.Cache.BlockSize)-1))
	} else if !r.identified && p.titles.Index.Manifest(r.key) != nil {
		header.Set("Accept-Encoding", "gzip")
	}
	// A live manifest can change within the second that its validators resolve.
	validating := stale != nil && !stale.Live && stale.SourceKey == "" && httpcache.AddValidation(header, stale.Header)
	requested := time.Now()
	resp, err := r.site.Fetch(p.ctx, site.Request{Method: http.MethodGet, Target: r.target, Header: header})
	if err != nil {
		return err
	}
	t := trail{route: stats.Origin, fetched: true}
	if resp.StatusCode == http.StatusNotModified && validating {
		resp.Body.Close()
		if p.refresh(f, stale, resp.Header, requested) {
			return nil
		}
		p.store.Drop(stale)
		return p.fetch(f, block, nil)
	}
	got, err := p.understand(r, resp, block, requested)
	if err != nil {
		resp.Body.Close()
		return err
	}
	if stale != nil && (got.shareable && got.Variant != stale.Variant || got.Status == http.StatusNotFound || got.Status == http.StatusGone) {
		p.store.Drop(stale)
	}
	f.own, f.secret = !got.shareable, got.private
	if !r.identified && got.Offset == 0 && got.Status == http.StatusOK && sniffManifest(r, got) {
		if got.IsBlock() && block != wholeObject {
			got.body.Close()
			return p.fetch(f, wholeObject, nil)
		}
		if taken, err := p.takeManifest(f, got, stale, t); taken {
			return err
		}
	}
	if !got.shareable {
		p.handOver(f, got.Head, t, got.body)
		return nil
	}
	p.stream(f, got.Head, t, got.body, p.keeperAtHome(r))
	return nil
}

// refresh answers from the stored body after a 304, if it may still be shared.
func (p *Proxy) refresh(f *fill, stale *segcache.Object, notModified http.Header, requested time.Time) bool {
	r := f.leader
	head := *stale.Head
	head.Header = httpcache.Refreshed(stale.Header, notModified, time.Now())
	got := &reply{Head: &head}
	p.judge(r, got, requested)
	if head.Manifest {
		got.applyManifestDefaults(r)
	}
	if !got.shareable || head.Variant != stale.Variant {
		return false
	}
	f.object = p.store.Refresh(stale, &head)
	p.unlist(f)
	f.publish(&head, trail{route: stats.Origin, fetched: true, originStatus: http.StatusNotModified})
	return true
}

// understand turns a response into a head. A block that is the whole file
// becomes a whole object, and the start of a huge file becomes its first block.
func (p *Proxy) understand(r *request, resp *http.Response, block int64, requested time.Time) (*reply, error) {
	h, blockSize := resp.Header, int64(r.Cache.BlockSize)
	got := &reply{body: resp.Body, Head: &segcache.Head{
		Key: r.key, Status: resp.StatusCode, Header: h, Size: resp.ContentLength,
		Incomplete: resp.ContentLength < 0 && resp.ProtoMajor < 2 && !slices.Contains(resp.TransferEncoding, "chunked"),
	}}
	switch {
	case got.Status == http.StatusPartialContent:
		offset, length, total, ok := httpcache.ParseContentRange(h.Get("Content-Range"))
		if !ok || offset != block || total == httpcache.Open || length != min(blockSize, total-offset) ||
			got.Size != httpcache.Open && got.Size != length {
			return nil, errRelay
		}
		got.Status, got.Size, got.Incomplete = http.StatusOK, length, false
		if length < total {
			got.Offset, got.Total = offset, total
		}
		delete(h, "Content-Range")
	case got.Status == http.StatusRequestedRangeNotSatisfiable && block == 0: // an empty file
		return nil, errRelay
	case got.Status == http.StatusOK && got.Size > int64(r.Cache.MaxObjectSize) && block == wholeObject &&
		httpcache.HasToken(h["Accept-Ranges"], "bytes") && httpcache.Validator(h) != "" && !p.unblocked.has(r.key):
		got.Total = got.Size
		if p.judge(r, got, requested); got.shareable && got.Lifetime > 0 {
			got.Size, got.body = blockSize, readCloser{io.LimitReader(resp.Body, blockSize), resp.Body}
			return got, nil
		}
		got.Total, got.Variant = 0, r.variant(varyIn(got.Variant), wholeObject)
		return got, nil
	}
	p.judge(r, got, requested)
	return got, nil
}

// judge decides who may have a response, under which key and for how long.
func (p *Proxy) judge(r *request, got *reply, requested time.Time) {
	h := got.Header
	got.received = time.Now()
	if r.site.StripCookies {
		delete(h, "Set-Cookie")
	}
	p.learnCORS(r, got.Status, h)
	d := httpcache.ResponseDirectives(h)
	got.Freshness, got.explicit = httpcache.Stated(h, &d, requested, got.received)
	got.Fetched, got.SawOrigin = requested, len(r.field("Origin")) > 0
	got.private = httpcache.Private(r.header, h, &d)
	got.anonymous = d.Public || !r.credentialed()
	got.shareable = !got.private && !r.asked.NoStore && r.mayStore(got.Status, got.explicit) && (got.explicit || got.anonymous)
	got.private = got.private || !got.shareable && !got.anonymous
	delete(h, "Content-Length")
	if h["Date"] == nil {
		h.Set("Date", got.received.UTC().Format(http.TimeFormat))
	}
	switch {
	case !got.shareable:
		p.declined.set(r.key, got.whyNotShared())
		return
	case got.explicit:
	case r.identified && r.segment.Ladder.Live:
		got.Lifetime = r.Cache.LiveSegmentTTL.Std()
	case r.identified:
		got.Lifetime = r.Cache.SegmentTTL.Std()
	default:
		got.Lifetime = httpcache.Heuristic(h, got.received)
	}
	if r.identified && !d.StaleIfError.Set {
		got.IfError = r.Cache.StaleIfError.Std()
	}
	vary := varyOf(r, h)
	got.Variant = r.variant(vary, blockOf(got.Head))
	if len(vary) > 0 {
		p.learnTraits(r.site, site.Known{Varies: [][]string{vary}})
	}
}

func (got *reply) whyNotShared() string {
	switch {
	case got.Status != http.StatusOK:
		return "the origin answered " + strconv.Itoa(got.Status)
	case got.Header["Set-Cookie"] != nil:
		return "the origin's response sets a cookie (see strip_cookies)"
	case !got.anonymous:
		return "the request had credentials, and the origin did not mark the response as public"
	}
	return "it was marked private, no-store or Vary: *"
}

// mayStore lists the statuses that are kept. A missing segment is not among
// them: at a live edge it exists a moment later.
func (r *request) mayStore(status int, explicit bool) bool {
	switch status {
	case http.StatusOK:
		return true
	case http.StatusNonAuthoritativeInfo, http.StatusNoContent, http.StatusMultipleChoices, http.StatusMovedPermanently,
		http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return explicit
	case http.StatusNotFound, http.StatusGone:
		media := []string{".mpd", ".m4s", ".mp4", ".m4v", ".m4a", ".cmfv", ".cmfa", ".cmft", ".dash", ".webm", ".ts", ".m3u8"}
		return explicit && !r.identified && !slices.Contains(media, r.extension())
	}
	return false
}
