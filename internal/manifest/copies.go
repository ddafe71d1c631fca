package manifest

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/httpcache"
	"ravencache/internal/recent"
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
		if spliced, _, err := FormatOf(body).Splice(body, toNode); err == nil {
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
	recent *recent.Map[copyKey, *KeptCopy]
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

// NewCopies makes an empty set.
func NewCopies() *Copies { return &Copies{recent.New[copyKey, *KeptCopy](copiesMemory)} }

// Get finds the copy of a stored manifest for an audience.
func (c *Copies) Get(stored *segcache.Head, a Audience) (*KeptCopy, bool) {
	return c.recent.Get(keyOf(stored, a))
}

// Put keeps a copy, in place of those that have not been used lately.
func (c *Copies) Put(stored *segcache.Head, a Audience, made *KeptCopy) {
	const heads = 4096
	c.recent.Put(keyOf(stored, a), made, int64(cap(made.plain.Body))+heads)
}

// KeptCopy is a copy in the form of a stored object, with which its head's wire form is kept too.
type KeptCopy struct {
	plain segcache.Object
	dated atomic.Pointer[datedCopy]
}

type datedCopy struct {
	segcache.Object
	from time.Time // for a second
}

// Keep prepares a copy for many requests.
func Keep(made Copy) *KeptCopy {
	return &KeptCopy{plain: segcache.Object{Head: made.Head, Body: made.Body}}
}

// Object has the origin's own Date.
func (k *KeptCopy) Object() *segcache.Object { return &k.plain }

// WithPresentDate is made once a second.
func (k *KeptCopy) WithPresentDate(now time.Time) *segcache.Object {
	d := k.dated.Load()
	if d == nil || now.Before(d.from) || now.Sub(d.from) >= time.Second {
		head, intoSecond := withPresentDate(k.plain.Head, now)
		d = &datedCopy{segcache.Object{Head: head, Body: k.plain.Body}, now.Add(-intoSecond)}
		k.dated.Store(d)
	}
	return &d.Object
}
