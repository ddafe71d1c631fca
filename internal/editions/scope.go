package editions

import (
	"iter"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// A scope is a hash that stands for a set of cache keys. The scopes that a key lies in
// follow from the key alone, so a change holds although its manifest is forgotten.
// Queries play no part. There are three kinds:
//
//   - one path;
//   - the paths that share a start, and after it differ only in their digits;
//   - all that lies below a directory.
const (
	// maxScopes of one rendition. URLs with less in common get their directory's.
	maxScopes = 8
	// everything is the scope of the changes that the ledger had no room to keep apart.
	everything uint64 = 0

	markerLength = len("<N00>")
)

func pathOf(key string) string {
	path, _, _ := strings.Cut(key, "?")
	return path
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func pathScope(path string) uint64 { return xxhash.Sum64String(path) }

func directoryScope(directory string) uint64 { return ^xxhash.Sum64String(directory) }

func numberedScope(start string, form uint64) uint64 { return xxhash.Sum64String(start) ^ form }

// formOf hashes a path with each run of digits and markers collapsed.
func formOf(path string) uint64 {
	hash, inRun := uint64(0xcbf29ce484222325), false // FNV-1a
	for i := 0; i < len(path); i++ {
		c, wasInRun := path[i], inRun
		if c == '<' {
			c, i = '0', i+markerLength-1
		}
		if inRun = isDigit(c); inRun {
			c = '0'
		}
		if !inRun || !wasInRun {
			hash = (hash ^ uint64(c)) * 0x100000001b3
		}
	}
	return hash
}

// scopesAround yields every scope that a key may lie in.
func scopesAround(key string) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		path := pathOf(key)
		form, more := formOf(path), yield(pathScope(path))
		for i := 1; more && i < len(path); i++ {
			if path[i] == '/' {
				more = yield(directoryScope(path[:i+1]))
			} else if isDigit(path[i]) && !isDigit(path[i-1]) {
				more = yield(numberedScope(path[:i], form))
			}
		}
	}
}

// group is paths of one form.
type group struct {
	form     uint64
	start    string // what they have in common
	numbered bool   // there are several
}

// scopesOf covers keys and patterns. Of a live window it also covers the segments that
// have left it.
func scopesOf(keys []string, live bool) (scopes []uint64) {
	var groups []group
	for _, key := range keys {
		path := pathOf(key)
		fixed, _, isPattern := strings.Cut(path, "<")
		form := formOf(path)
		i := slices.IndexFunc(groups, func(g group) bool { return g.form == form })
		switch {
		case i >= 0:
			g := &groups[i]
			g.start, g.numbered = commonStart(g.start, fixed), g.numbered || isPattern || g.start != path
		case len(groups) == maxScopes:
			return directoriesOf(keys)
		default:
			groups = append(groups, group{form, fixed, isPattern})
		}
	}
	for _, g := range groups {
		name := strings.LastIndexByte(g.start, '/') + 1
		if digit := strings.IndexAny(g.start[name:], "0123456789"); live && !g.numbered && digit >= 0 {
			g.start, g.numbered = g.start[:name+digit], true
		}
		if g.numbered {
			scopes = append(scopes, numberedScope(strings.TrimRight(g.start, "0123456789"), g.form))
		} else {
			scopes = append(scopes, pathScope(g.start))
		}
	}
	return scopes
}

// directoriesOf finds the deepest directory that holds all the keys of each site.
func directoriesOf(keys []string) (scopes []uint64) {
	starts := map[string]string{}
	for _, key := range keys {
		fixed, _, _ := strings.Cut(pathOf(key), "<")
		site, _, _ := strings.Cut(fixed, "/")
		if start, known := starts[site]; known {
			fixed = commonStart(start, fixed)
		}
		starts[site] = fixed
	}
	for _, start := range starts {
		scopes = append(scopes, directoryScope(start[:strings.LastIndexByte(start, '/')+1]))
	}
	slices.Sort(scopes)
	return scopes
}

func commonStart(a, b string) string {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return a[:n]
}
