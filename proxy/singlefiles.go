package proxy

import (
	"bytes"
	"net/http"

	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
	"ravencache/segcache"
)

// A rung that is one file is cached in blocks, as any large file is. To the policy each
// request and each block is the segment at which it begins.

// fileLadder is nil unless the segment at an offset of r's file is known.
func (r *request) fileLadder(offset int64) (ladder *raven.Ladder, position int64, inMedia bool) {
	if !r.identified || !r.segment.Whole || r.segment.Rung >= peerproto.MaxRungs {
		return nil, 0, false
	}
	position, inMedia, ok := r.titles.PositionAt(&r.segment, offset)
	if !ok {
		return nil, 0, false
	}
	return r.titles.Ladder(&r.segment), position, inMedia
}

// demandInFile completes the description of a request that has no ladder of its own.
func (r *request) demandInFile(d *raven.Request) {
	offset, isFurtherBlock := max(r.block, 0), r.ranges == 0 && r.block > 0
	if r.ranges == 1 && r.asker == nil && r.byteRange.First != httpcache.Open {
		offset = r.byteRange.First
	}
	ladder, position, inMedia := r.fileLadder(offset)
	if isFurtherBlock { // one more of a segment that has been counted is no request for it
		if _, before, _ := r.fileLadder(offset - int64(r.Cache.BlockSize)); before == position || r.byteRange.Last != httpcache.Open {
			return
		}
	}
	if ladder == nil {
		return
	}
	if d.Ladder, d.Rung, d.Segment = ladder, r.segment.Rung, position; !inMedia {
		d.Segment = -1
	}
}

// itemInFile describes a block, or a whole file, to the policy.
func (r *request) itemInFile(head *segcache.Head) raven.Item {
	ladder, position, _ := r.fileLadder(head.Offset)
	if ladder == nil {
		return raven.Item{}
	}
	return raven.Item{Ladder: ladder.ID, Segment: position, Rung: uint8(r.segment.Rung)}
}

// unreadIndexIn finds a segment index that lies within a response's body and has not been read.
func (r *request) unreadIndexIn(head *segcache.Head) (offset, length int64) {
	if !r.identified || head.Status != http.StatusOK || head.Size == httpcache.Open {
		return 0, 0
	}
	offset, length = r.titles.UnreadIndex(&r.segment, sizeOfFile(head))
	if length > int64(r.Cache.BlockSize) || !covers(head, part{offset: offset, length: length}) {
		return 0, 0
	}
	return offset, length
}

// readIndex leaves the body as it is. It waits for no byte that the client would not.
func (r *request) readIndex(res *response) {
	offset, length := r.unreadIndexIn(res.Head)
	wanted := r.partOf(res.Head, sizeOfFile(res.Head))
	if length == 0 || res.own || res.object == nil && wanted.offset+wanted.length < offset+length {
		return
	}
	var index bytes.Buffer
	if res.body.Send(r.ctx, body.Unbuffered{Writer: &index}, offset-res.Offset, length) == nil {
		r.titles.ReadIndex(&r.segment, sizeOfFile(res.Head), offset, index.Bytes())
	}
}
