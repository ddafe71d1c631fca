package proxy

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/mpd"
	"ravencache/segcache"
)

const (
	renditionMemory = 16 << 20
	smallestZipped  = 512
)

// renditionKey names a manifest as one kind of client gets it. The store has
// the origin's text, since the node's own address depends on who asks.
type renditionKey struct {
	head   *segcache.Head
	sites  *site.Table
	base   string
	zipped bool
}

type rendition struct {
	head *segcache.Head
	body []byte
}

func (r rendition) cost() int { return cap(r.body) + 4096 }

// renditions keeps the recent ones, so that pollers do not each pay for a splice.
type renditions struct {
	mu     sync.Mutex
	used   int
	recent *simplelru.LRU[renditionKey, rendition]
}

func newRenditions() *renditions {
	c := new(renditions)
	c.recent, _ = simplelru.NewLRU(math.MaxInt, func(_ renditionKey, r rendition) { c.used -= r.cost() })
	return c
}

func (c *renditions) get(key renditionKey) (rendition, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.recent.Get(key)
}

func (c *renditions) put(key renditionKey, r rendition) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.recent.Remove(key)
	c.recent.Add(key, r)
	for c.used += r.cost(); c.used > renditionMemory; {
		c.recent.RemoveOldest()
	}
}

// render replaces a manifest in an answer by the client's rendition of it.
func (p *Proxy) render(r *request, a *answer) error {
	key := renditionKey{head: a.Head, sites: r.Table}
	if a.Splice {
		key.base = r.scheme + "://" + r.host
	}
	key.zipped = a.Size >= smallestZipped && r.ranges == 0 && httpcache.AcceptsGzip(r.header) &&
		!r.asked.NoTransform && !httpcache.HasToken(a.Header["Cache-Control"], "no-transform")
	made, ok := p.renditions.get(key)
	if indexed := p.titles.Index.Manifest(r.key) != nil; ok && indexed {
		a.body.Close()
	} else {
		body, err := a.readAll(r.ctx, mpd.MaxSize)
		if err != nil {
			return err
		}
		if !indexed {
			if parsed, err := p.titles.Parse(r.site, r.key, body); err == nil {
				p.learn(parsed, !a.own && !r.credentialed())
			}
		}
		if made = makeRendition(r, key, body); !a.own {
			p.renditions.put(key, made)
		}
	}
	a.Head, a.body = made.head, memoryBody(made.body)
	if a.Live || p.titles.Index.IsClock(r.key) {
		a.Head = withPresentDate(a.Head)
	}
	return nil
}

func makeRendition(r *request, key renditionKey, body []byte) rendition {
	head := *key.head
	head.Header = head.Header.Clone()
	if head.Splice {
		spliced, _, err := mpd.Splice(body, func(reference string) (string, bool) { return r.Table.ToNode(r.site, r.scheme, r.host, reference) })
		if err == nil {
			body = spliced
		}
	}
	if key.zipped {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, _ = w.Write(body)
		w.Close()
		body = zipped.Bytes()
		head.Header.Set("Content-Encoding", "gzip")
	}
	if head.Splice || key.zipped { // other bytes need another validator
		head.Header.Set("Etag", fmt.Sprintf(`"%016x"`, xxhash.Sum64(body)))
		for _, name := range [...]string{"Content-Md5", "Digest", "Content-Digest", "Repr-Digest"} {
			delete(head.Header, name)
		}
	}
	if head.Size >= smallestZipped && !httpcache.HasToken(head.Header["Vary"], "Accept-Encoding") {
		head.Header.Set("Vary", strings.Join(append(head.Header["Vary"], "Accept-Encoding"), ", "))
	}
	head.Size = int64(len(body))
	return rendition{&head, body}
}

// withPresentDate serves players that set their clock by a manifest's Date. It
// follows the origin's clock where that differs from the node's.
func withPresentDate(stored *segcache.Head) *segcache.Head {
	head, now := *stored, time.Now()
	if date, err := http.ParseTime(head.Header.Get("Date")); err == nil {
		if skew := date.Sub(head.Fetched) + httpcache.StatedAge(head.Header); skew.Abs() > 2*time.Second {
			now = now.Add(skew)
		}
	}
	head.Header = head.Header.Clone()
	head.Header.Set("Date", now.UTC().Format(http.TimeFormat))
	return &head
}
