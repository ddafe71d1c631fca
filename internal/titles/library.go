// Package titles is a node's knowledge of manifests. It feeds the index of package mpd
// and the ledger of package editions, keeps both across restarts, and puts them in a form for peers.
package titles

import (
	"cmp"
	"iter"
	"maps"
	"runtime"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"go.uber.org/zap"

	"ravencache/internal/bounded"
	"ravencache/internal/editions"
	"ravencache/internal/manifest"
	"ravencache/internal/purge"
	"ravencache/internal/recent"
	"ravencache/internal/site"
	"ravencache/mpd"
	"ravencache/raven"
	"ravencache/segcache"
)

const maxLadders = 1 << 17

// Library is safe for concurrent use.
type Library struct {
	Index *mpd.Index

	ledger   *editions.Ledger
	sites    func() *site.Table
	notes    *segcache.Notes
	purges   *purge.Log
	archive  *archive
	policy   *raven.Cache
	log      *zap.Logger
	ladders  *recent.Map[uint64, *raven.Ladder]
	awaiting *lru.Cache[string, awaiting]
	indexes  *bounded.Table[file, subsegments]
	parsing  chan struct{} // bounds the CPU and RAM that parsing takes at once

	mu      sync.Mutex
	learned map[string]provenance // of each indexed title
	public  shelf
}

// provenance is how a title came. It says which purges concern it.
type provenance struct {
	fetched time.Time
	// clearOf is the last purge that is known not to cover it. With 0, the times of the purge and the fetch decide.
	clearOf purge.Mark
	cut     bool // the playlist was cut off
}

// New makes a library whose index is empty and takes at most maxBytes.
func New(maxBytes int64, sites func() *site.Table, store *segcache.Store, policy *raven.Cache, log *zap.Logger) *Library {
	purges, _ := store.Logs()
	l := &Library{
		Index:   mpd.NewIndex(maxBytes, func(absolute string) (string, bool) { return sites().IndexKey(absolute) }),
		ledger:  editions.New(),
		indexes: bounded.New[file, subsegments](indexesMemory),
		sites:   sites, notes: store.Notes(), purges: purges, policy: policy, log: log, ladders: recent.New[uint64, *raven.Ladder](maxLadders),
		parsing: make(chan struct{}, runtime.GOMAXPROCS(0)), learned: map[string]provenance{}, public: newShelf(),
	}
	l.awaiting, _ = lru.New[string, awaiting](maxAwaiting)
	l.archive = openArchive(l.notes, l.ledger, log)
	return l
}

// Parsed is a manifest that has been understood.
type Parsed struct {
	manifest.Document
	// Splice says that it names a configured origin, so clients get it rewritten.
	Splice bool

	key  string
	body []byte
}

// Parse reads the manifest that has the given cache key.
func (l *Library) Parse(from *site.Site, key string, body []byte) (*Parsed, error) {
	l.parsing <- struct{}{}
	defer func() { <-l.parsing }()
	key = KeyOf(key)
	sites, format := l.sites(), manifest.FormatAt(key, body)
	indexed, changed, err := format.Splice(body, func(reference string) (string, bool) { return sites.ReferenceToIndex(from, reference) })
	if err != nil {
		return nil, err
	}
	document, err := format.Parse(indexed, site.IndexURL(key), l.importsOf(key))
	if err != nil {
		return nil, err
	}
	return &Parsed{Document: document, Splice: changed, key: key, body: body}, nil
}

// Since is the time before which copies of a key hold former content, or zero.
func (l *Library) Since(key string) time.Time { return l.ledger.Since(key) }

// add indexes a manifest.
func (l *Library) add(p *Parsed, from provenance) {
	if p.LacksImports {
		if len(p.body) <= largestAwaiting {
			l.awaiting.Add(p.key, awaiting{p.body, from})
		}
		return
	}
	l.mu.Lock()
	l.learned[p.key] = from
	l.mu.Unlock()
	for _, evicted := range l.Index.Add(p.key, p.Manifest, l.changedAt(p), time.Now()) {
		l.forget(evicted)
	}
	for _, ladder := range p.Ladders {
		if first, ok := l.FirstSegment(ladder); ok {
			l.policy.Describe(l.Ladder(&first))
		}
	}
	if len(p.Variables) > 0 {
		l.resolveImports(p)
	}
}

// forget is for a title that has left the index. What is known of its editions stays.
func (l *Library) forget(key string) {
	id := segcache.ID(key, "")
	l.mu.Lock()
	delete(l.learned, key)
	wasPublic := l.public.remove(id)
	l.mu.Unlock()
	if wasPublic {
		l.notes.Remove(noteName(id))
	}
}

// ForgetPurged removes the titles whose manifests have been purged since they were fetched.
func (l *Library) ForgetPurged() {
	l.mu.Lock()
	learned := maps.Clone(l.learned)
	l.mu.Unlock()
	for key, from := range learned {
		if l.isPurged(key, from) {
			l.Index.Remove(key)
			l.forget(key)
		}
	}
}

// isPurged spares a title that was fetched after a purge which reaches this node late.
func (l *Library) isPurged(key string, from provenance) bool {
	k := purge.Spell(key)
	return l.purges.CoversAfter(k, from.clearOf) && l.purges.Outdates(k, from.fetched)
}

// changedAt is when a manifest's segments last changed, or zero.
func (l *Library) changedAt(p *Parsed) time.Time {
	for key := range l.firstKeys(p.Manifest) {
		return l.Since(key)
	}
	return time.Time{}
}

// firstKeys yields the key of each rung's first segment, or in a multivariant playlist of its playlist.
func (l *Library) firstKeys(m *mpd.Manifest) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, ladder := range m.Ladders {
			for _, rung := range ladder.Rungs {
				if key, ours := l.firstKey(rung); ours && !yield(key) {
					return
				}
			}
		}
	}
}

// FirstSegment identifies the start of a ladder whose manifest is indexed.
func (l *Library) FirstSegment(ladder *mpd.Ladder) (mpd.Segment, bool) {
	key, _ := l.firstKey(ladder.Rungs[0])
	return l.Index.Lookup(key)
}

func (l *Library) firstKey(rung *mpd.Rung) (key string, ours bool) {
	for segment := range rung.All() {
		return l.sites().IndexKey(segment.URL)
	}
	if rung.Playlist == "" {
		return "", false
	}
	return l.sites().IndexKey(rung.Playlist)
}

// Ladder describes a segment's ladder to the policy.
func (l *Library) Ladder(s *mpd.Segment) *raven.Ladder {
	from := s.Ladder
	segments, duration := l.extentOf(s)
	// The playlists of one ladder may differ in length.
	if d, ok := l.ladders.Get(s.LadderID); ok && (d.Segments == segments || d.Segments > segments && from.Multivariant != "") && d.Live == from.Live &&
		len(d.Rungs) == len(from.Rungs) && d.Rungs[s.Rung] == rungOf(from.Rungs[s.Rung]) {
		return d
	}
	_, target := site.SplitKey(cmp.Or(from.Multivariant, s.Title))
	path, _, _ := strings.Cut(target, "?")
	d := &raven.Ladder{
		ID: s.LadderID, Title: strings.Clone(path), Segments: segments,
		SegmentDuration: duration, Live: from.Live, Video: from.Video, Transratable: CanTransrate(from),
	}
	for _, rung := range from.Rungs {
		d.Rungs = append(d.Rungs, rungOf(rung))
	}
	l.ladders.Put(d.ID, d, 1)
	return d
}

func rungOf(r *mpd.Rung) raven.Rung { return raven.Rung{Kbps: r.Bandwidth / 1000, Height: r.Height} }
