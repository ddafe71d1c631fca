package segcache

import (
	"fmt"
	"net/http"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/httpcache"
	"ravencache/internal/wire"
)

// Head describes a response. It does not change once others can see it.
type Head struct {
	Key     string // site, path and query
	Variant string // the request fields that Vary names, and the block
	Status  int
	Header  http.Header
	Size    int64 // of the body; httpcache.Open while it is unknown

	// A block is the part of a file of Total bytes that starts at Offset.
	Offset, Total int64

	// Fetched is when the origin was asked for these bytes or their source.
	// A purge at or after that time covers them.
	Fetched time.Time
	httpcache.Freshness

	SourceKey string // what an edge-made segment was made from

	Manifest   bool // the body is a manifest that parsed, of DASH or HLS
	Live       bool // a manifest that may change at any moment
	Splice     bool // a manifest that names a configured origin
	SawOrigin  bool // fetched for a request with an Origin field
	Incomplete bool // the origin gave no way to tell a cut body from a whole one
	Decoded    bool // a manifest that came gzipped; its validators are those of the origin's bytes

	// Credentialed says that it was fetched with credentials, and is not marked as public.
	Credentialed bool
	// BadManifest marks a manifest that did not parse. It may be live, so it gets no default lifetime.
	BadManifest bool

	clearance clearance
}

// ID is the number by which the store, the policy and peers know an object.
func ID(key, variant string) uint64 {
	if variant == "" {
		return xxhash.Sum64String(key)
	}
	var d xxhash.Digest
	d.ResetWithSeed(xxhash.Sum64String(key))
	_, _ = d.WriteString(variant)
	return d.Sum64()
}

// ID is the object's number.
func (h *Head) ID() uint64 { return ID(h.Key, h.Variant) }

// IsBlock reports whether the body is only a part of a file.
func (h *Head) IsBlock() bool { return h.Total > 0 }

// Encode appends the head with its times counted from epoch. Files use a fixed
// epoch; peers each use their own present, so their clocks need not agree.
func (h *Head) Encode(w *wire.Writer, epoch time.Time) {
	w.String(h.Key)
	w.String(h.Variant)
	w.String(h.SourceKey)
	w.Header(h.Header)
	for _, n := range [...]int64{
		int64(h.Status), h.Size, h.Offset, h.Total, int64(h.Fetched.Sub(epoch)), int64(h.Born.Sub(epoch)),
		int64(h.Lifetime), int64(h.WhileRevalidate), int64(h.IfError),
	} {
		w.Int(n)
	}
	const marksCredentials = true
	w.Flags(h.NeverStale, h.Manifest, h.Live, h.Splice, h.SawOrigin, h.Incomplete, h.Decoded, h.Credentialed, h.BadManifest, marksCredentials)
}

// DecodeHead reads what Encode wrote.
func DecodeHead(r *wire.Reader, epoch time.Time) (*Head, error) {
	h := &Head{Key: r.Text(), Variant: r.Text(), SourceKey: r.Text(), Header: r.Header()}
	h.Status, h.Size, h.Offset, h.Total = int(r.Int()), r.Int(), r.Int(), r.Int()
	h.Fetched, h.Born = epoch.Add(time.Duration(r.Int())), epoch.Add(time.Duration(r.Int()))
	h.Lifetime, h.WhileRevalidate, h.IfError = time.Duration(r.Int()), time.Duration(r.Int()), time.Duration(r.Int())
	var marksCredentials bool
	r.Flags(&h.NeverStale, &h.Manifest, &h.Live, &h.Splice, &h.SawOrigin, &h.Incomplete, &h.Decoded, &h.Credentialed, &h.BadManifest, &marksCredentials)
	if !marksCredentials && h.Lifetime == 0 { // of the first release, and never fresh: it may be one viewer's
		h.NeverStale, h.Credentialed = true, true
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	if h.Status < 200 || h.Status > 999 || h.Size < httpcache.Open || h.Offset < 0 || h.Total < 0 {
		return nil, fmt.Errorf("%w: status %d, size %d at %d of %d", wire.ErrMalformed, h.Status, h.Size, h.Offset, h.Total)
	}
	return h, nil
}

// weight estimates the RAM that a decoded head and its rendering take.
func (h *Head) weight() int64 {
	n := 1000 + 2*len(h.Key) + len(h.Variant) + len(h.SourceKey)
	for name, values := range h.Header {
		for _, value := range values {
			n += 60 + 2*(len(name)+len(value))
		}
	}
	return int64(n)
}
