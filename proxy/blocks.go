package proxy

import (
	"context"
	"errors"
	"net/http"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/body"
	"ravencache/segcache"
)

const (
	// blocksChecked is how many blocks of a response are seen to be of one version
	// before it begins. A change that shows later can only abort it.
	blocksChecked = 3
	// maxAssemblies bounds the fresh starts for a file that keeps changing.
	maxAssemblies = 3
)

var errBlocksDiffer = errors.New("the file changed while its blocks were being sent")

// assembler makes one response of a file's blocks, and never of two versions.
type assembler struct {
	filler      *filler
	files       *largeFiles
	invalidator *invalidator
}

// fit is whether a block belongs with the others.
type fit uint8

const (
	fits         fit = iota
	otherVersion     // the file has changed; its blocks have been retired
	cannotTell       // only the origin can answer the client's own request
)

// suffices reports that a stored object holds all that r wants of its file.
func (a *assembler) suffices(r *request, stored *segcache.Head) bool {
	if _, unread := r.unreadIndexIn(stored); unread > 0 || r.reachesPast(stored) {
		return false
	}
	return !stored.IsBlock() || covers(stored, r.partOf(stored, stored.Total)) && a.files.isCurrent(stored)
}

func covers(block *segcache.Head, p part) bool {
	return p.length == 0 || p.offset >= block.Offset && p.offset+p.length <= block.Offset+block.Size
}

// complete turns an outcome that is one block into the whole file.
func (a *assembler) complete(r *request, got outcome) (outcome, error) {
	got, err := a.followGrowth(r, got)
	if err != nil {
		return outcome{}, err
	}
	for try := 1; got.kind == gotResponse; try++ {
		first := got.response
		r.readIndex(first)
		switch {
		case first.IsBlock():
			file, state, err := a.assemble(r, first)
			if err != nil || state == fits {
				return responded(file), err
			}
			if state == cannotTell {
				return outcome{kind: mustRelay}, nil
			}
		case r.missedTheFile(first):
			first.body.Close()
			r = r.withBlock(0)
		default:
			return got, nil
		}
		if try == maxAssemblies {
			return outcome{kind: mustRelay}, nil
		}
		if got, err = a.filler.get(r); err != nil {
			return outcome{}, err
		}
	}
	return got, nil
}

// missedTheFile reports a block past the end, where the client's own request may not
// be: the block was a guess from an earlier size, or the range has conditions.
func (r *request) missedTheFile(res *response) bool {
	return res.Status == http.StatusRequestedRangeNotSatisfiable && r.block > 0 &&
		(r.byteRange.First == httpcache.Open || httpcache.IsConditional(r.fields.Header))
}

// assemble returns a response only if the state is fits. It takes first over.
func (a *assembler) assemble(r *request, first *response) (whole *response, state fit, err error) {
	head, res := *first.Head, *first
	head.Offset, head.Size = 0, first.Total
	file := &blockBody{assembler: a, r: r, version: first.Head, trail: &res.trail, opened: map[int64]*response{first.Offset: first}}
	res.Head, res.body, res.object = &head, file, nil
	if state, err = file.check(first); state != fits || err != nil {
		file.Close()
		return nil, state, err
	}
	return &res, fits, nil
}

// blockBody is a large file, read block by block.
type blockBody struct {
	*assembler
	r       *request
	version *segcache.Head
	trail   *trail
	opened  map[int64]*response
}

// check opens the first blocks of the client's part.
func (b *blockBody) check(first *response) (fit, error) {
	r := b.r
	if !first.own && !b.files.isCurrent(first.Head) {
		return b.retire(), nil
	}
	p := r.partOf(first.Head, first.Total)
	if r.method == http.MethodHead || covers(first.Head, p) {
		return fits, nil
	}
	if first.own && !r.asked.NoStore {
		b.files.noteResistsBlocks(r)
	}
	if first.own || httpcache.Validator(first.Header) == "" {
		return cannotTell, nil
	}
	if r.asked.OnlyIfCached && b.firstMissing(p.offset, p.length) != wholeObject {
		return cannotTell, errNotCached
	}
	for _, block := range b.toCheck(p) {
		res, state, err := b.take(block)
		if res == nil {
			return state, err
		}
		b.opened[block] = res
	}
	return fits, nil
}

// toCheck lists the blocks that are opened before a response begins.
func (b *blockBody) toCheck(p part) (blocks []int64) {
	r, blockSize := b.r, int64(b.r.Cache.BlockSize)
	from, end := r.blockAt(p.offset), p.offset+p.length
	switch {
	case p.status == http.StatusOK && !b.trail.fetched:
		// The stored blocks may be all that is left of a version that the origin has dropped.
		if missing := b.firstMissing(0, min(p.length, int64(r.Cache.MaxObjectSize))); missing > 0 {
			return []int64{from, missing}
		}
		return []int64{from}
	case p.status == http.StatusOK || r.byteRange.Last == httpcache.Open: // such a client often reads only the start
		return []int64{from}
	}
	for block := from; block < min(end, from+blocksChecked*blockSize); block += blockSize {
		blocks = append(blocks, block)
	}
	return blocks
}

// firstMissing finds a block that is not fresh on this node, or returns wholeObject.
func (b *blockBody) firstMissing(offset, length int64) int64 {
	for block := b.r.blockAt(offset); block < offset+length; block += int64(b.r.Cache.BlockSize) {
		if b.opened[block] == nil && !b.filler.cache.lookup(b.r.withBlock(block), time.Now()).fresh {
			return block
		}
	}
	return wholeObject
}

// fetch gets a block. One of another version that is older than this body is got anew,
// since some node had not heard of the change.
func (b *blockBody) fetch(block int64) (outcome, error) {
	r := b.r.withBlock(block)
	r.ranges = 0 // the client's own range can no longer be relayed instead
	got, err := b.filler.get(r)
	if res := got.response; res != nil && !b.holds(res, block) && res.Fetched.Before(b.version.Fetched) {
		res.body.Close()
		r = r.withBlock(block)
		r.notBefore = b.version.Fetched
		return b.filler.get(r)
	}
	return got, err
}

// retire drops the file's blocks on every node.
func (b *blockBody) retire() fit {
	b.files.forget(b.version)
	b.invalidator.everywhere(b.r)
	return otherVersion
}

// take returns a response only if the block fits.
func (b *blockBody) take(block int64) (*response, fit, error) {
	if res := b.opened[block]; res != nil {
		delete(b.opened, block)
		return res, fits, nil
	}
	got, err := b.fetch(block)
	if err != nil {
		return nil, cannotTell, err
	}
	res := got.response
	if got.kind == gotResponse && b.holds(res, block) {
		if b.trail.forwarded == "" && res.trail.forwarded != "" {
			*b.trail = res.trail
			b.trail.forwarded = "partial"
		}
		b.trail.fetched = b.trail.fetched || res.trail.fetched
		return res, fits, nil
	}
	changed := b.r.speaksForAll()
	if res != nil {
		res.body.Close()
		failed := isRejection(res.Status) && res.Status != http.StatusRequestedRangeNotSatisfiable
		changed = !failed && (changed || !res.own)
	}
	if changed {
		return nil, b.retire(), nil
	}
	return nil, cannotTell, nil
}

// holds reports a response that has a block's bytes, in this body's version.
func (b *blockBody) holds(res *response, block int64) bool {
	return sameFile(res.Head, b.version) && res.Offset <= block && block < res.Offset+res.Size
}

func (b *blockBody) Send(ctx context.Context, w body.Sink, offset, length int64) error {
	for end := offset + length; offset < end; {
		res, _, err := b.take(b.r.blockAt(offset))
		if res == nil {
			return errors.Join(errBlocksDiffer, err)
		}
		n := min(end, res.Offset+res.Size) - offset
		err = res.body.Send(ctx, w, offset-res.Offset, n)
		res.body.Close()
		if err != nil {
			return err
		}
		offset += n
	}
	return nil
}

func (b *blockBody) Close() error {
	for _, res := range b.opened {
		res.body.Close()
	}
	clear(b.opened)
	return nil
}
