package site

import (
	"regexp"
	"slices"
	"strings"

	"ravencache/internal/config"
)

// deliveryDirective starts the parameters by which an HLS player says which version of a
// playlist it wants. only_query need not list them.
const deliveryDirective = "_HLS_"

// keyRules say what of a target is left out of its key.
type keyRules struct {
	ignoredEverywhere []string // cache.ignore_query
	ignored, only     []string
	rewrites          []rewrite
}

type rewrite struct {
	match *regexp.Regexp
	with  string
}

func newKeyRules(c config.Upstream, ignoredEverywhere []string) (keyRules, error) {
	k := keyRules{ignoredEverywhere: ignoredEverywhere, ignored: c.IgnoreQuery, only: c.OnlyQuery}
	for _, rule := range c.KeyRewrite {
		match, err := regexp.Compile(rule.Match)
		if err != nil {
			return k, err
		}
		k.rewrites = append(k.rewrites, rewrite{match, rule.With})
	}
	return k, nil
}

// areOwn reports that the site has rules beyond cache.ignore_query.
func (k *keyRules) areOwn() bool { return len(k.ignored) > 0 || k.only != nil || len(k.rewrites) > 0 }

func (k *keyRules) drops(pair string) bool {
	name, _, _ := strings.Cut(pair, "=")
	unlisted := k.only != nil && !slices.Contains(k.only, name) && !strings.HasPrefix(name, deliveryDirective)
	return unlisted || slices.Contains(k.ignored, name) || slices.Contains(k.ignoredEverywhere, name)
}

// path always starts with a slash, which ends the site's name in a key.
func (k *keyRules) path(path string) string {
	for _, rule := range k.rewrites {
		path = rooted(rule.match.ReplaceAllString(path, rule.with))
	}
	return path
}

func (k *keyRules) apply(target string) string {
	if !k.areOwn() {
		return withoutParameters(target, k.ignoredEverywhere)
	}
	path, pairs := splitTarget(target)
	return joinTarget(k.path(path), slices.DeleteFunc(pairs, k.drops))
}

func splitTarget(target string) (path string, pairs []string) {
	path, query, hasQuery := strings.Cut(target, "?")
	if hasQuery {
		pairs = strings.Split(query, "&")
	}
	return path, pairs
}

func joinTarget(path string, pairs []string) string {
	if len(pairs) == 0 {
		return path
	}
	return path + "?" + strings.Join(pairs, "&")
}

// Key is the cache key of a target that has no CMCD and no token.
func (s *Site) Key(target string) string { return s.Name + s.keys.apply(target) }

// HidesPartOf reports that the site's own rules leave a part of a target out of its key.
// The origin may tell viewers apart by that part.
func (s *Site) HidesPartOf(target string) bool {
	return s.keys.areOwn() && s.keys.apply(target) != withoutParameters(target, s.keys.ignoredEverywhere)
}

// TargetFor turns a key back into a target. What keys leave out, such as a session, is
// taken from another target of the same viewer. Under a key_rewrite that is not
// always possible, so the result may have another key.
func (s *Site) TargetFor(key, like string) string {
	_, target := SplitKey(key)
	path, own := splitTarget(target)
	likePath, likePairs := splitTarget(like)
	pairs := own
	for _, pair := range likePairs {
		name, _, _ := strings.Cut(pair, "=")
		if s.keys.drops(pair) && !slices.ContainsFunc(own, func(p string) bool { return strings.HasPrefix(p, name+"=") }) {
			pairs = append(pairs, pair)
		}
	}
	return joinTarget(s.keys.restore(path, likePath), pairs)
}

// restore undoes in a key's path the change that the rules made to another path. The change
// is found by the segment in which it starts, and by the text before it there, or else after it.
func (k *keyRules) restore(path, like string) string {
	keyed := k.path(like)
	depth := strings.Count(commonStart(like, keyed), "/")
	if keyed == like || strings.Count(path, "/") < depth {
		return path
	}
	below := func(path string) string { return strings.SplitN(path, "/", depth+1)[depth] }
	directory, file := strings.TrimSuffix(path, below(path)), below(path)
	like, keyed = below(like), below(keyed)
	var candidates []string
	end := len(commonEnd(like, keyed))
	if rest, ok := strings.CutPrefix(file, keyed[:len(keyed)-end]); ok {
		candidates = append(candidates, directory+like[:len(like)-end]+rest)
	}
	start := len(commonStart(like, keyed))
	if rest, ok := strings.CutSuffix(file, keyed[start:]); ok {
		candidates = append(candidates, directory+rest+like[start:])
	}
	for _, candidate := range candidates {
		if k.path(candidate) == path {
			return candidate
		}
	}
	return path
}

func commonEnd(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	return a[len(a)-n:]
}

// keyed writes an operator's places as they are in keys. It adds a place for each site
// whose own rules give another key.
func (t *Table) keyed(places []Place) (all []Place) {
	for _, p := range places {
		p.Target = withoutParameters(WithoutCMCD(p.Target), t.ignoreQuery)
		all = append(all, p)
		for _, s := range t.sites {
			if (p.Site == nil || p.Site == s) && s.HidesPartOf(p.Target) {
				all = append(all, Place{s, s.keys.apply(p.Target)})
			}
		}
	}
	return all
}
