package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync/atomic"

	"ravencache/internal/httpcache"
	"ravencache/mpd"
)

const (
	readStep = 256 << 10
	// arrivingMemory is for what the manifests that are arriving hold beyond their first step.
	arrivingMemory = 8 * MaxSize
)

// ErrBusy means that too many large manifests are arriving at once.
var ErrBusy = errors.New("too many large manifests are arriving at once")

// Reader bounds the RAM that manifests take while they arrive. It counts bytes that
// have come, so a slow origin holds nothing that others wait for.
type Reader struct{ arriving *atomic.Int64 }

// NewReader makes a Reader.
func NewReader() Reader { return Reader{new(atomic.Int64)} }

// ReadAll reads a body to its end, or past MaxSize.
func (r Reader) ReadAll(body io.Reader) ([]byte, error) {
	var raw bytes.Buffer
	var counted int64
	defer func() { r.arriving.Add(-counted) }()
	for {
		n, err := raw.ReadFrom(io.LimitReader(body, readStep))
		if err != nil || n < readStep || raw.Len() > MaxSize {
			return bytes.Clone(raw.Bytes()), err
		}
		if counted += readStep; r.arriving.Add(readStep) > arrivingMemory {
			return nil, ErrBusy
		}
	}
}

// IsPacked reports bytes that begin like gzip.
func IsPacked(body []byte) bool { return bytes.HasPrefix(body, []byte("\x1f\x8b")) }

// Decode returns the text of a manifest that came with the given header.
func Decode(raw []byte, h http.Header) ([]byte, error) {
	if httpcache.IsCoded(h) && !httpcache.IsGzipped(h) {
		return nil, fmt.Errorf("its Content-Encoding is %q", h.Get("Content-Encoding"))
	}
	return mpd.Decode(raw, httpcache.IsGzipped(h))
}
