package manifest

import (
	"bytes"
	"fmt"
	"io"
	"net/http"

	"ravencache/internal/httpcache"
	"ravencache/mpd"
)

const (
	usualSize   = 256 << 10
	largeAtOnce = 2
)

// Reader bounds the RAM that manifests take while they arrive.
type Reader struct{ large chan struct{} }

// NewReader makes a Reader.
func NewReader() Reader { return Reader{make(chan struct{}, largeAtOnce)} }

// ReadAll reads a body to its end, or to one byte past MaxSize.
func (r Reader) ReadAll(body io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(body, usualSize))
	if err != nil || len(raw) < usualSize {
		return raw, err
	}
	r.large <- struct{}{}
	defer func() { <-r.large }()
	rest, err := io.ReadAll(io.LimitReader(body, MaxSize+1-usualSize))
	return append(raw, rest...), err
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
