// Package manifest is what the request path needs of manifests, in any format:
// recognising and reading one, its lifetime, and the copies that clients get.
package manifest

import (
	"bytes"
	"io"
	"path"
	"slices"
	"strings"

	"ravencache/mpd"
)

// MaxSize is that of the largest manifest, after gunzip.
const MaxSize = mpd.MaxSize

// Format is one kind of manifest.
type Format interface {
	// Claims reports that a URL's extension, or a media type, is this format's. Both
	// are in lower case.
	Claims(extension, mediaType string) bool
	// Sniff tells by a body's first bytes, gzipped or not. It needs more of them
	// while decided is false.
	Sniff(start []byte) (is, decided bool)
	// Parse reads a manifest that was served from the URL base. imports are the Variables
	// of the manifest that names it, or nil.
	Parse(body []byte, base string, imports map[string]string) (Document, error)
	// Splice offers rewrite the absolute URLs, and those that start with a single slash where
	// they lead to the manifest's own host. It replaces those that rewrite takes, and leaves every other byte.
	Splice(body []byte, rewrite Rewrite) (out []byte, changed bool, err error)
}

// Rewrite gives the URL that replaces another, if any does.
type Rewrite func(url string) (string, bool)

// Document is a manifest that has been read.
type Document struct {
	*mpd.Manifest
	// Companion marks one that a manifest sends players to, and that is only spliced: a
	// patch, a remote period, a steering manifest.
	Companion bool
	// LacksImports says that segments are left out until the manifest that names it is known.
	LacksImports bool
	// HidesCuts says that its format cannot always tell a whole manifest from one that is cut off.
	HidesCuts bool
	// CutAt is the line from which one that is plainly cut off is incomplete, or 0.
	CutAt int
}

// FormatOf finds a body's format. A body of none is left to DASH, whose parser
// then names the fault.
func FormatOf(body []byte) Format { return FormatAt("", body) }

// FormatAt is FormatOf, but leaves a body of no format to the one that its URL is named for.
func FormatAt(url string, body []byte) Format {
	file, _, _ := strings.Cut(url, "?")
	var named Format = dash{}
	for _, format := range formats() {
		if is, _ := format.Sniff(body); is {
			return format
		}
		if format.Claims(strings.ToLower(path.Ext(file)), "") {
			named = format
		}
	}
	return named
}

// IsNamed reports that an extension or a Content-Type announces a manifest.
func IsNamed(extension, contentType string) bool {
	mediaType, _, _ := strings.Cut(contentType, ";")
	mediaType = strings.ToLower(strings.TrimSpace(mediaType))
	for _, format := range formats() {
		if format.Claims(extension, mediaType) {
			return true
		}
	}
	return false
}

// Sniff reads only as much of a body as it needs, and returns a reader of all of it.
// Gzip is looked into only if it is the body's content coding: otherwise the body
// is an archive, whatever it holds.
func Sniff(body io.Reader, gzipped bool) (is bool, whole io.Reader) {
	rest, start := &stickyReader{Reader: body}, make([]byte, 0, 512)
	for decided := false; !decided && rest.err == nil; {
		start = slices.Grow(start, 256)
		n, _ := rest.Read(start[len(start):cap(start)])
		start = start[:len(start)+n]
		if !gzipped && IsPacked(start) {
			break
		}
		is, decided = sniffAll(start)
	}
	return is, io.MultiReader(bytes.NewReader(start), rest)
}

func sniffAll(start []byte) (is, decided bool) {
	decided = true
	for _, format := range formats() {
		is, sure := format.Sniff(start)
		if is {
			return true, true
		}
		decided = decided && sure
	}
	return false, decided
}

// stickyReader repeats its first error, so that a look ahead cannot swallow it.
type stickyReader struct {
	io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.Reader.Read(p)
	}
	return n, s.err
}
