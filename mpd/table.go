package mpd

import (
	"cmp"
	"slices"
	"sort"
	"strings"
	"time"
)

// table finds patterns by request without trying them in turn.
//
// A path with each run of digits collapsed is its skeleton. The skeleton leads
// to the few layouts known for it, which say what digits are variable. Hashing
// all the rest leads to the bucket of one pattern, however many titles differ
// only in digits.
type table struct {
	layouts map[digest][]layoutUse // most specific first
	buckets map[digest]*bucket
	serial  uint64
}

func newTable() table { return table{layouts: map[digest][]layoutUse{}, buckets: map[digest]*bucket{}} }

const (
	maxHoles       = 6
	maxLayouts     = 64 // of one skeleton
	maxExtraParams = 16 // in front of the manifest's own
	maxTries       = 8  // claims tried on each side of a value
)

// hole is a variable within a run of digits, between lead and trail fixed ones.
type hole struct{ run, lead, trail uint16 }

// layout says which digits of a pattern are variable.
type layout struct {
	holes   [maxHoles]hole
	count   uint8  // of holes
	primary uint8  // the hole by which claims are ordered
	params  uint16 // in the pattern's query
}

type layoutUse struct {
	layout
	buckets int
}

// bucket holds the claims on one pattern: by several periods, or by several
// titles, such as per-viewer manifests or programmes cut from one channel.
type bucket struct {
	claims   []claim  // by low, then oldest first
	only     [1]claim // backs claims while there is one, which saves a cache miss
	foremost *entry   // see precedence.go
	since    time.Time
	stamp    digest // of the edition that since belongs to
}

// claim is the span of the primary variable's values that one entry lists.
type claim struct {
	low, high uint64
	reach     uint64 // the greatest high up to this claim
	entry     *entry
}

// entry is one pattern, or one plain URL, of a rung.
type entry struct {
	path, query string // of the cache key
	view        *view
	// Shortcuts through view, so that a lookup's cache misses overlap.
	rendition        *Rung
	timeline         *timeline
	rung, route      int32
	role             role
	at               *place // where a plain media URL lies
	layout           layout
	skeleton, bucket digest
	low, high        uint64 // of the primary variable
	serial           uint64 // 0 while not in the table
}

// noRoute is the route of an entry that its playlist has dropped.
const noRoute = -1

type role uint8

const (
	templated role = iota
	listedSegment
	wholeFile
	initSegment
)

func cutQuery(key string) (path, query string) {
	path, query, _ = strings.Cut(key, "?")
	return path, query
}

func skeletonOf(path string) digest {
	h, inRun := uint64(0xcbf29ce484222325), false // FNV-1a
	for i := range len(path) {
		c := path[i]
		wasInRun := inRun
		if inRun = isDigit(c); inRun {
			if wasInRun {
				continue
			}
			c = '0'
		}
		h = (h ^ uint64(c)) * 0x100000001b3
	}
	return digest(h)
}

// locate works out e's place in the table, and the kind of its primary
// variable. It fails for variables that only digits separate.
func (e *entry) locate() (primary byte, ok bool) {
	l := &e.layout
	if e.query != "" {
		l.params = uint16(strings.Count(e.query, "&") + 1)
	}
	runs := 0
	for _, text := range [...]string{e.path, e.query} {
		for i := 0; i < len(text); {
			lead := leadingDigits(text[i:])
			v, isMarker := marker(text[i+lead:])
			if !isMarker {
				runs += min(lead, 1)
				i += max(lead, 1)
				continue
			}
			i += lead + markerLen
			trail := leadingDigits(text[i:])
			i += trail
			if _, adjacent := marker(text[i:]); adjacent || l.count == maxHoles {
				return 0, false
			}
			if primary != numberVar && v.kind != partVar {
				primary, l.primary = v.kind, l.count
			}
			l.holes[l.count] = hole{uint16(runs), uint16(lead), uint16(trail)}
			l.count++
			runs++
		}
	}
	path, query := expand(e.path, place{}), expand(e.query, place{})
	e.skeleton = skeletonOf(path)
	e.bucket, _, ok = l.hash(path, query)
	return primary, ok
}

// hash covers all but the holes, and returns the value in the primary one.
func (l *layout) hash(path, query string) (d digest, value uint64, ok bool) {
	next, run := uint8(0), 0
	for _, text := range [...]string{path, query} {
		done := 0
		for i := 0; i < len(text) && next < l.count; i++ {
			if !isDigit(text[i]) {
				continue
			}
			end := i + leadingDigits(text[i:])
			if h := l.holes[next]; int(h.run) == run {
				from, to := i+int(h.lead), end-int(h.trail)
				if from >= to {
					return 0, 0, false
				}
				if next == l.primary {
					value, _ = parseDigits(text[from:to])
				}
				d, done = d.text(text[done:from]), to
				next++
			}
			i, run = end, run+1
		}
		d = d.text(text[done:])
	}
	return d.number(uint64(l.primary)), value, next == l.count
}

func (t *table) link(e *entry) {
	b := t.buckets[e.bucket]
	if b == nil {
		if !t.useLayout(e) {
			return
		}
		b = &bucket{}
		b.claims = b.only[:0]
		t.buckets[e.bucket] = b
	} else if first := b.claims[0].entry; first.layout != e.layout || first.skeleton != e.skeleton {
		return // a hash collision
	}
	t.serial++
	e.serial = t.serial
	i := b.above(e.low)
	b.claims = slices.Insert(b.claims, i, claim{low: e.low, high: e.high, entry: e})
	if len(b.claims) > 1 {
		b.only[0] = claim{} // no longer in use, and must not keep a title alive
	}
	b.updateReach(i)
	b.elect(e)
}

func (t *table) useLayout(e *entry) bool {
	uses := t.layouts[e.skeleton]
	if i := slices.IndexFunc(uses, func(u layoutUse) bool { return u.layout == e.layout }); i >= 0 {
		uses[i].buckets++
		return true
	}
	if len(uses) == maxLayouts {
		return false
	}
	uses = append(uses, layoutUse{e.layout, 1})
	slices.SortFunc(uses, func(a, b layoutUse) int {
		return cmp.Or(cmp.Compare(b.params, a.params), cmp.Compare(a.count, b.count), cmp.Compare(b.holes[0].lead, a.holes[0].lead))
	})
	t.layouts[e.skeleton] = uses
	return true
}

func (t *table) unlink(e *entry) {
	if e.serial == 0 {
		return
	}
	b := t.buckets[e.bucket]
	i, _ := slices.BinarySearchFunc(b.claims, e, func(c claim, e *entry) int {
		return cmp.Or(cmp.Compare(c.low, e.low), cmp.Compare(c.entry.serial, e.serial))
	})
	e.serial = 0
	if b.claims = slices.Delete(b.claims, i, i+1); len(b.claims) > 0 {
		b.updateReach(i)
		if b.foremost == e {
			b.foremost = nil
			for _, c := range b.claims {
				b.elect(c.entry)
			}
		}
		return
	}
	delete(t.buckets, e.bucket)
	uses := t.layouts[e.skeleton]
	i = slices.IndexFunc(uses, func(u layoutUse) bool { return u.layout == e.layout })
	switch uses[i].buckets--; {
	case uses[i].buckets > 0:
	case len(uses) == 1:
		delete(t.layouts, e.skeleton)
	default:
		t.layouts[e.skeleton] = slices.Delete(uses, i, i+1)
	}
}

// above is the index of the first claim that begins after value.
func (b *bucket) above(value uint64) int {
	return sort.Search(len(b.claims), func(i int) bool { return b.claims[i].low > value })
}

func (b *bucket) updateReach(from int) {
	for i := from; i < len(b.claims); i++ {
		reach := b.claims[i].high
		if i > 0 {
			reach = max(reach, b.claims[i-1].reach)
		}
		if i > from && reach == b.claims[i].reach {
			return
		}
		b.claims[i].reach = reach
	}
}
