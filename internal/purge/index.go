package purge

import (
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/spelling"
	"ravencache/internal/wildcard"
)

// Key is a cache key with its target in both the forms that an order may name.
type Key struct{ site, target, canonical string }

// Spell reads a cache key: a site's name, then a target.
func Spell(key string) Key {
	slash := strings.IndexByte(key, '/')
	if slash < 0 {
		return Key{site: key}
	}
	return Key{key[:slash], key[slash:], spelling.Canonical(key[slash:])}
}

// ID is the same for all spellings of a key. It is also the store's number for the
// canonical spelling without a variant.
func (k Key) ID() uint64 {
	var d xxhash.Digest
	d.Reset()
	_, _ = d.WriteString(k.site)
	_, _ = d.WriteString(k.canonical)
	return d.Sum64()
}

// scope is one set of keys that an order covers.
type scope struct {
	site, text string
	form       form
}

type form uint8

const (
	wholeTarget form = iota
	canonicalPrefix
	literalPrefix // it may end within an escape, and so have no canonical form
	pattern       // canonical
)

func scopesOf(o *Order) []scope {
	switch o.Kind {
	case Object:
		return nil
	case Exact:
		return []scope{{o.Site, spelling.Canonical(o.Target), wholeTarget}}
	case Pattern:
		return []scope{{o.Site, spelling.CanonicalPrefix(o.Pattern), pattern}}
	case Gap:
		return scopesOf(&Order{Kind: Prefix, Target: everything})
	}
	return []scope{{o.Site, spelling.CanonicalPrefix(o.Target), canonicalPrefix}, {o.Site, o.Target, literalPrefix}}
}

// index finds the entries that cover a key, in a time that grows only with the number of patterns.
// Of the entries with one scope it holds the latest.
type index struct {
	objects  map[uint64]*entry
	scopes   map[scope]*entry
	lengths  map[int]int // how many prefixes have each
	patterns []scope
}

func newIndex() index {
	return index{objects: map[uint64]*entry{}, scopes: map[scope]*entry{}, lengths: map[int]int{}}
}

func (x *index) add(e *entry) {
	if e.Kind == Object {
		x.objects[e.Object] = e
	}
	for _, s := range scopesOf(&e.Order) {
		if earlier := x.scopes[s]; earlier != nil && earlier.effective().After(e.effective()) {
			e.tookEffect = earlier.effective() // it now answers for both
		} else if earlier == nil && s.form == pattern {
			x.patterns = append(x.patterns, s)
		} else if earlier == nil && s.form != wholeTarget {
			x.lengths[len(s.text)]++
		}
		x.scopes[s] = e
	}
}

// remove reports whether some scope has lost its latest entry.
func (x *index) remove(e *entry) (uncovered bool) {
	if e.Kind == Object && x.objects[e.Object] == e {
		delete(x.objects, e.Object)
		return true
	}
	for _, s := range scopesOf(&e.Order) {
		if x.scopes[s] != e {
			continue
		}
		delete(x.scopes, s)
		if uncovered = true; s.form == pattern {
			x.patterns = slices.DeleteFunc(x.patterns, func(other scope) bool { return other == s })
		} else if s.form != wholeTarget {
			if x.lengths[len(s.text)]--; x.lengths[len(s.text)] == 0 {
				delete(x.lengths, len(s.text))
			}
		}
	}
	return uncovered
}

// covers reports whether an entry that covers the key is late enough.
func (x *index) covers(k Key, late func(*entry) bool) bool {
	if len(x.objects) > 0 {
		if e := x.objects[k.ID()]; e != nil && late(e) {
			return true
		}
	}
	if len(x.scopes) == 0 || k.target == "" {
		return false
	}
	has := func(text string, f form) bool {
		anySite, ownSite := x.scopes[scope{"", text, f}], x.scopes[scope{k.site, text, f}]
		return anySite != nil && late(anySite) || ownSite != nil && late(ownSite)
	}
	for n := range x.lengths {
		if n <= len(k.canonical) && has(k.canonical[:n], canonicalPrefix) || n <= len(k.target) && has(k.target[:n], literalPrefix) {
			return true
		}
	}
	for _, s := range x.patterns {
		if (s.site == "" || s.site == k.site) && wildcard.MatchesTarget(s.text, k.canonical) && late(x.scopes[s]) {
			return true
		}
	}
	return has(k.canonical, wholeTarget)
}
