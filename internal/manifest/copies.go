package manifest

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"sync"

	"github.com/cespare/xxhash/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ravencache/internal/httpcache"
	"ravencache/internal/site"
	"ravencache/segcache"
)

const (
	copiesMemory = 16 << 20
	// smallestZipped is the size below which gzip saves nothing.
	smallestZipped = 512
)

// Audience is a kind of client. The store has a manifest's text as the origin
// sent it, since the node's own address depends on who asks.
type Audience struct {
	Sites        *site.Table
	Site         *site.Site
	Scheme, Host string // by which the client reached the node
	Gzip         bool
}

// Copy is a manifest as one audience gets it.
type Copy struct {
	Head *segcache.Head
	Body []byte
}

// Tag is an entity tag that follows from a body alone, so that all nodes agree on it.
func Tag(body []byte) string { return fmt.Sprintf(`"%016x"`, xxhash.Sum64(body)) }

// MakeCopy points a manifest's URLs at the node and compresses it, unless the
// origin says no-transform.
func MakeCopy(stored *segcache.Head, body []byte, a Audience) Copy {
	if httpcache.ResponseDirectives(stored.Header).NoTransform {
		return Copy{Head: stored, Body: body}
	}
	head := *stored
	head.Header = stored.Header.Clone()
	if head.Splice {
		toNode := func(url string) (string, bool) { return a.Sites.ReferenceToNode(a.Site, a.Scheme, a.Host, url) }
		if spliced, _, err := FormatOf(body).SpliceRooted(body, toNode); err == nil {
			body = spliced
		}
	}
	worthZipping := stored.Size >= smallestZipped
	if worthZipping {
		httpcache.VaryOnCoding(head.Header)
	}
	if worthZipping && a.Gzip {
		body = zip(body)
		head.Header.Set("Content-Encoding", "gzip")
	}
	if head.Decoded || head.Splice || worthZipping && a.Gzip { // other bytes need another validator
		head.Header.Set("Etag", Tag(body))
		httpcache.DropDigests(head.Header)
	}
	head.Size = int64(len(body))
	return Copy{Head: &head, Body: body}
}

func zip(body []byte) []byte {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write(body)
	w.Close()
	return zipped.Bytes()
}

// Copies keeps the recent ones, so that pollers do not each pay for a splice.
type Copies struct {
	mu     sync.Mutex
	used   int
	recent *simplelru.LRU[copyKey, Copy]
}

type copyKey struct {
	stored *segcache.Head
	Audience
}

func keyOf(stored *segcache.Head, a Audience) copyKey {
	if !stored.Splice {
		a.Scheme, a.Host = "", ""
	}
	return copyKey{stored, a}
}

func (c Copy) cost() int { return cap(c.Body) + 4096 }

// NewCopies makes an empty set.
func NewCopies() *Copies {
	c := new(Copies)
	c.recent, _ = simplelru.NewLRU(math.MaxInt, func(_ copyKey, made Copy) { c.used -= made.cost() })
	return c
}

// Get finds the copy of a stored manifest for an audience.
func (c *Copies) Get(stored *segcache.Head, a Audience) (Copy, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.recent.Get(keyOf(stored, a))
}

// Put keeps a copy, in place of those that were least recently used.
func (c *Copies) Put(stored *segcache.Head, a Audience, made Copy) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.recent.Remove(keyOf(stored, a))
	c.recent.Add(keyOf(stored, a), made)
	for c.used += made.cost(); c.used > copiesMemory; {
		c.recent.RemoveOldest()
	}
}
