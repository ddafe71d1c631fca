package titles

import (
	"slices"

	"ravencache/internal/hls"
	"ravencache/internal/site"
	"ravencache/mpd"
)

// These bound the media playlists that wait for the variables of a multivariant playlist.
// One that finds no room is read again when it is next served.
const (
	maxAwaiting     = 256
	largestAwaiting = 256 << 10
)

// awaiting is such a playlist.
type awaiting struct {
	body []byte
	from provenance
}

// KeyOf is the title that a manifest's cache key names. A playlist's blocking reloads and
// delta updates are objects of their own, but one title.
func KeyOf(key string) string { return hls.WithoutDirectives(key) }

// Knows reports a cache key whose manifest is indexed.
func (l *Library) Knows(key string) bool { return l.Index.Manifest(KeyOf(key)) != nil }

func (l *Library) importsOf(key string) map[string]string {
	if m, _, _ := l.Index.Multivariant(key); m != nil {
		return m.Variables
	}
	return nil
}

// resolveImports reads again the media playlists that came before their multivariant playlist.
func (l *Library) resolveImports(multivariant *Parsed) {
	for key := range l.firstKeys(multivariant.Manifest) {
		waited, ok := l.awaiting.Peek(key)
		name, _ := site.SplitKey(key)
		if from := l.sites().Named(name); ok && from != nil && l.awaiting.Remove(key) {
			if p, err := l.Parse(from, key, waited.body); err == nil && !p.LacksImports {
				l.add(p, waited.from)
			}
		}
	}
}

// relativesOf lists the keys of the playlists that change with a media playlist: those of
// its title, or in a live stream of its ladder.
func (l *Library) relativesOf(p *Parsed) (keys []string) {
	m, title, ladder := l.Index.Multivariant(p.key)
	if m == nil {
		return nil
	}
	if p.Live {
		m = &mpd.Manifest{Ladders: []*mpd.Ladder{ladder}}
	}
	return append(slices.Collect(l.firstKeys(m)), title)
}
