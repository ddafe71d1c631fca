package manifest

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"strings"
	"sync"

	"ravencache/internal/bounded"
	"ravencache/internal/httpcache"
	"ravencache/internal/savedtext"
	"ravencache/internal/site"
	"ravencache/mpd"
)

const (
	templatesMemory  = 16 << 20
	templateOverhead = 512
)

// TokenCarrier writes a viewer's token into those URLs of a manifest that would not
// inherit it from the manifest's own path. A manifest is parsed once for all viewers, into
// a template with a mark in the token's places.
type TokenCarrier struct {
	mark      string // no manifest can hold it by chance or by design
	templates *bounded.Table[templateKey, template]
	zippers   sync.Pool
}

// template is zero for a manifest that needs no change, or may have none.
type template struct {
	body []byte
	tag  string // empty while body has marks; else it is ready to be sent
}

// templateKey knows a shared copy by its memory, which the key keeps from being used again.
type templateKey struct {
	body *byte
	site *site.Site
	root site.Root
}

// NewTokenCarrier makes one with no templates.
func NewTokenCarrier() *TokenCarrier {
	return &TokenCarrier{mark: "/" + rand.Text() + "=", templates: bounded.New[templateKey, template](templatesMemory)}
}

// Carry turns an audience's copy into one viewer's. segment is the path segment with the token.
func (c *TokenCarrier) Carry(shared Copy, a Audience, segment string) Copy {
	if len(shared.Body) == 0 {
		return shared
	}
	key := templateKey{&shared.Body[0], a.Site, a.Sites.RootOf(a.Site, a.Scheme, a.Host)}
	t, known := c.templates.Get(key)
	if !known {
		key.root.Host = strings.Clone(key.root.Host) // it is a part of the request, token and all
		t = c.templateOf(shared, a, key.root)
		c.templates.Put(key, t, templateOverhead+cap(shared.Body)+cap(t.body))
	}
	if t.body == nil {
		return shared
	}
	if t.tag == "" {
		t = c.fill(t.body, segment, shared)
	}
	head := *shared.Head
	head.Size, head.Header = int64(len(t.body)), head.Header.Clone()
	head.Header.Set("Etag", t.tag)
	httpcache.DropDigests(head.Header)
	return Copy{Head: &head, Body: t.body}
}

func (c *TokenCarrier) templateOf(shared Copy, a Audience, root site.Root) template {
	text, err := Decode(shared.Body, shared.Head.Header)
	if err != nil || httpcache.ResponseDirectives(shared.Head.Header).NoTransform {
		return template{}
	}
	text, rebased := mpd.WithOwnBase(text)
	text, marked, err := FormatOf(text).Splice(text, func(url string) (string, bool) { return a.Sites.WithToken(a.Site, root, url, c.mark) })
	switch {
	case err == nil && marked:
		return template{body: text}
	case err == nil && rebased:
		return c.fill(text, "", shared)
	}
	return template{}
}

// fill puts a segment in the place of each mark, and gives the result the coding of the shared copy.
func (c *TokenCarrier) fill(text []byte, segment string, shared Copy) template {
	encoding := savedtext.Detect(text)
	body := bytes.ReplaceAll(text, encoding.Append(nil, c.mark), encoding.Append(nil, segment))
	if httpcache.IsGzipped(shared.Head.Header) {
		body = c.zip(body)
	}
	return template{body, Tag(body)}
}

// zip runs for each viewer, so it is quick and keeps its compressors.
func (c *TokenCarrier) zip(body []byte) []byte {
	w, ok := c.zippers.Get().(*gzip.Writer)
	if !ok {
		w, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed)
	}
	defer c.zippers.Put(w)
	var zipped bytes.Buffer
	w.Reset(&zipped)
	_, _ = w.Write(body)
	w.Close()
	return zipped.Bytes()
}
