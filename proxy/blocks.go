package proxy

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/segcache"
)

// blocksChecked is how many blocks of a response are seen to be of one version
// before it begins. A change that shows later can only abort it.
const blocksChecked = 3

// fileVersion is the newest version seen of a file that is cached in blocks.
type fileVersion struct {
	validator string
	total     int64
	fetched   time.Time
}

func rangeField(first, last int64) string {
	if last == httpcache.Open {
		return "bytes=" + strconv.FormatInt(first, 10) + "-"
	}
	return "bytes=" + strconv.FormatInt(first, 10) + "-" + strconv.FormatInt(last, 10)
}

func (r *request) blockAt(offset int64) int64 { return offset - offset%int64(r.Cache.BlockSize) }

// firstBlock says what to ask for. Segments and manifests are fetched whole,
// whatever the range; the range of anything else may be a sliver of a huge file.
func (p *Proxy) firstBlock(r *request) int64 {
	switch {
	case r.ranges != 1 || r.ladder != nil || p.expectsManifest(r):
		return wholeObject
	case r.byteRange.First != httpcache.Open:
		return r.blockAt(r.byteRange.First)
	}
	known, _ := p.versions.Peek(segcache.ID(r.key, ""))
	return r.blockAt(max(0, known.total-max(1, r.byteRange.Last)))
}

// isCurrent notes a block's version. Of two versions the one fetched later
// wins, and every block of the other is retired.
func (p *Proxy) isCurrent(head *segcache.Head) bool {
	id := segcache.ID(head.Key, fieldsIn(head.Variant))
	seen := fileVersion{httpcache.Validator(head.Header), head.Total, head.Fetched}
	known, ok := p.versions.Get(id)
	switch {
	case !ok:
	case known.validator == seen.validator && known.total == seen.total:
		return true
	case known.fetched.After(seen.fetched):
		p.store.Invalidate(head.Key, known.fetched)
		return false
	default:
		p.store.Invalidate(head.Key, seen.fetched)
	}
	p.versions.Add(id, seen)
	return true
}

// respondInBlocks answers from a file's blocks, of which first is one.
func (p *Proxy) respondInBlocks(out *response, r *request, first *answer) error {
	file := &blockBody{p: p, r: r, version: first.Head, opened: map[int64]*answer{first.Offset: first}}
	defer file.Close()
	if !first.own && !p.isCurrent(first.Head) {
		return file.retire()
	}
	whole := *first
	whole.body, file.trail = file, &whole.trail
	part, err := r.choose(&whole, first.Total)
	if err != nil {
		return err
	}
	if out.headOnly || part.length == 0 {
		p.respond(out, r, &whole, part)
		return nil
	}
	from, end := r.blockAt(part.offset), part.offset+part.length
	if spans := from != first.Offset || end > first.Offset+first.Size; spans && (first.own || httpcache.Validator(first.Header) == "") {
		return errRelay // nothing would show that the blocks belong together
	}
	checked := int64(blocksChecked)
	if r.byteRange.Last == httpcache.Open || r.ranges == 0 { // such a client often reads only the start
		checked = 1
	}
	for block := from; block < min(end, from+checked*int64(r.Cache.BlockSize)); block += int64(r.Cache.BlockSize) {
		if file.opened[block], err = file.take(block); err != nil {
			delete(file.opened, block)
			return err
		}
	}
	p.respond(out, r, &whole, part)
	return nil
}

// blockBody is a large file, read block by block.
type blockBody struct {
	p       *Proxy
	r       *request
	version *segcache.Head
	trail   *trail
	opened  map[int64]*answer
}

// retire drops the file's blocks everywhere, since two versions have met.
func (b *blockBody) retire() error {
	b.p.versions.Remove(segcache.ID(b.version.Key, fieldsIn(b.version.Variant)))
	b.p.invalidate(b.r, true)
	return errAgain
}

func (b *blockBody) take(block int64) (*answer, error) {
	if a := b.opened[block]; a != nil {
		delete(b.opened, block)
		return a, nil
	}
	a, err := b.p.obtain(b.r, block)
	if err != nil {
		return nil, err
	}
	size := a.Size
	if a.IsBlock() {
		size = a.Total
	}
	if a.Status != http.StatusOK || size != b.version.Total || httpcache.Validator(a.Header) != httpcache.Validator(b.version.Header) {
		a.body.Close()
		if a.Status >= http.StatusBadRequest && a.Status != http.StatusRequestedRangeNotSatisfiable && a.Status != http.StatusNotFound {
			return nil, &refusal{http.StatusBadGateway, "the origin answers " + http.StatusText(a.Status) + " for a part of the file"}
		}
		return nil, b.retire()
	}
	if b.trail.forwarded == "" && a.trail.forwarded != "" {
		*b.trail = a.trail
		b.trail.forwarded = "partial"
	}
	b.trail.fetched = b.trail.fetched || a.trail.fetched
	return a, nil
}

func (b *blockBody) send(ctx context.Context, w sink, offset, length int64) error {
	for end := offset + length; offset < end; {
		a, err := b.take(b.r.blockAt(offset))
		if err != nil {
			return err
		}
		n := min(end, a.Offset+a.Size) - offset
		err = a.body.send(ctx, w, offset-a.Offset, n)
		a.body.Close()
		if offset += n; err != nil {
			return err
		}
	}
	return nil
}

func (b *blockBody) Close() error {
	for _, a := range b.opened {
		a.body.Close()
	}
	return nil
}
