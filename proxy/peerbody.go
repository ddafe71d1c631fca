package proxy

import (
	"errors"
	"io"
	"net/http"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/internal/origin"
	"ravencache/internal/socket"
	"ravencache/segcache"
)

// peerBody reads from a peer, and from the origin where the peer breaks off.
type peerBody struct {
	*node
	r       *request
	head    *segcache.Head
	from    io.ReadCloser
	cancel  func()
	read    int64
	resumed bool
}

func (b *peerBody) Read(buffer []byte) (int, error) {
	return b.account(b.from.Read(buffer))
}

// CanSplice implements socket.Splicer.
func (b *peerBody) CanSplice() bool {
	stream, ok := b.from.(socket.Splicer)
	return ok && stream.CanSplice()
}

// Splice implements socket.Splicer.
func (b *peerBody) Splice(into *socket.Pipe, most int) (int, error) {
	if stream, ok := b.from.(socket.Splicer); ok {
		return b.account(stream.Splice(into, most))
	}
	return 0, socket.ErrCannotSplice
}

// account takes the outcome of a read, and turns to the origin if that has failed.
func (b *peerBody) account(n int, err error) (int, error) {
	b.read += int64(n)
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, socket.ErrCannotSplice) || b.resumed {
		return n, err
	}
	if errors.As(err, new(cluster.Failure)) { // the peer is well, and its own source broke
		return n, err
	}
	if b.read == b.head.Size {
		return n, io.EOF
	}
	rest := b.resume()
	if rest == nil {
		return n, err
	}
	b.from.Close()
	b.from, b.resumed = rest, true
	b.counters.PeerResumes.Add(1)
	return n, nil
}

// resume returns the remaining bytes, if the origin still has this very version.
func (b *peerBody) resume() io.ReadCloser {
	validator := httpcache.Validator(b.head.Header)
	if validator == "" || b.head.SourceKey != "" || b.head.Status != http.StatusOK || b.head.Manifest {
		return nil
	}
	rest := httpcache.Range{First: b.head.Offset + b.read, Last: httpcache.Open}
	if b.head.Size != httpcache.Open {
		rest.Last = b.head.Offset + b.head.Size - 1
	}
	header := b.r.fields.Disclosing(varyNames(b.head.Header)).ForFill(b.via)
	header.Set("Range", rest.String())
	header.Set("If-Range", validator)
	resp, err := b.r.site.Fetch(b.tasks.Context(), origin.Request{Method: http.MethodGet, Target: b.r.target, Header: header})
	if err != nil {
		return nil
	}
	if httpcache.VersionOf(resp.Header) == httpcache.VersionOf(b.head.Header) {
		if skip, ok := bytesBefore(rest, resp, b.head); ok {
			if _, err := io.CopyN(io.Discard, resp.Body, skip); err == nil {
				return resp.Body
			}
		}
	}
	resp.Body.Close()
	return nil
}

// bytesBefore says how much of a response precedes the range, if it holds all of it.
func bytesBefore(rest httpcache.Range, resp *http.Response, head *segcache.Head) (n int64, ok bool) {
	field := resp.Header.Get("Content-Range")
	if resp.StatusCode == http.StatusOK && field == "" { // an origin without ranges
		return rest.First, !head.IsBlock() && (head.Size == httpcache.Open || resp.ContentLength == head.Size)
	}
	offset, length, total, ranged := httpcache.ParseContentRange(field)
	end := rest.Last + 1
	if rest.Last == httpcache.Open {
		end = total
	}
	return 0, resp.StatusCode < http.StatusMultipleChoices && ranged && offset == rest.First && offset+length == end
}

func (b *peerBody) Close() error {
	defer b.cancel()
	return b.from.Close()
}
