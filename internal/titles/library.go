// Package titles is a node's knowledge of manifests. It feeds the index of
// package mpd, keeps it across restarts, and puts it in a form for peers.
package titles

import (
	"runtime"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"go.uber.org/zap"

	"ravencache/internal/manifest"
	"ravencache/internal/site"
	"ravencache/mpd"
	"ravencache/raven"
	"ravencache/segcache"
)

const maxLadders = 1 << 17

// Library is safe for concurrent use.
type Library struct {
	Index *mpd.Index

	sites   func() *site.Table
	notes   *segcache.Notes
	policy  *raven.Cache
	log     *zap.Logger
	ladders *lru.Cache[uint64, *raven.Ladder]
	parsing chan struct{} // bounds the CPU and RAM that parsing takes at once

	mu     sync.Mutex
	public map[uint64]Summary // the titles that were saved and may be shared
}

// New makes an empty library whose index takes at most maxBytes.
func New(maxBytes int64, sites func() *site.Table, notes *segcache.Notes, policy *raven.Cache, log *zap.Logger) *Library {
	ladders, _ := lru.New[uint64, *raven.Ladder](maxLadders)
	return &Library{
		Index: mpd.NewIndex(maxBytes, func(absolute string) (string, bool) { return sites().IndexKey(absolute) }),
		sites: sites, notes: notes, policy: policy, log: log, ladders: ladders,
		parsing: make(chan struct{}, runtime.GOMAXPROCS(0)), public: map[uint64]Summary{},
	}
}

// Parsed is a manifest that has been understood.
type Parsed struct {
	*mpd.Manifest
	// Splice says that it names a configured origin, so clients get it rewritten.
	Splice bool

	key  string
	body []byte
}

// Parse reads the manifest that has the given cache key.
func (l *Library) Parse(from *site.Site, key string, body []byte) (*Parsed, error) {
	l.parsing <- struct{}{}
	defer func() { <-l.parsing }()
	sites, format := l.sites(), manifest.FormatOf(body)
	indexed, changed, err := format.Splice(body, func(reference string) (string, bool) { return sites.ToIndex(from, reference) })
	if err != nil {
		return nil, err
	}
	m, err := format.Parse(indexed, site.IndexURL(key))
	if err != nil {
		return nil, err
	}
	return &Parsed{Manifest: m, Splice: changed, key: key, body: body}, nil
}

// Learn indexes a manifest. If it is public and teaches something new it is
// saved, and the record for peers is returned. A viewer's own manifest for
// segments that are known, and a routine live update, teach nothing.
func (l *Library) Learn(p *Parsed, public bool) (news []byte) {
	now := time.Now()
	l.mu.Lock()
	saved, wasSaved := l.public[segcache.ID(p.key, "")]
	l.mu.Unlock()
	unknown, before := public && !wasSaved && l.namesUnknown(p.Manifest), l.Index.Since(p.key)
	l.add(p, time.Time{}, now)
	since := l.Index.Since(p.key)
	if !public || !unknown && since.Equal(before) && (!wasSaved || saved.Shape == p.Shape) {
		return nil
	}
	r := record{key: p.key, learned: now, since: since, packed: pack(p.body)}
	l.save(r, p.Shape)
	return r.encode(now)
}

// IsPublic reports a title whose record peers may have.
func (l *Library) IsPublic(key string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	_, public := l.public[segcache.ID(key, "")]
	return public
}

func (l *Library) namesUnknown(m *mpd.Manifest) bool {
	for _, ladder := range m.Ladders {
		for _, rung := range ladder.Rungs {
			if key, ours := l.firstKey(rung); ours {
				if _, known := l.Index.Lookup(key); !known {
					return true
				}
			}
		}
	}
	return false
}

func (l *Library) add(p *Parsed, since, now time.Time) {
	for _, evicted := range l.Index.Add(p.key, p.Manifest, since, now) {
		id := segcache.ID(evicted, "")
		l.mu.Lock()
		_, saved := l.public[id]
		delete(l.public, id)
		l.mu.Unlock()
		if saved {
			l.notes.Remove(noteName(id))
		}
	}
	for _, ladder := range p.Ladders {
		if first, ok := l.FirstSegment(ladder); ok {
			l.policy.Describe(l.Ladder(&first))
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
	return "", false
}

// Ladder describes a segment's ladder to the policy.
func (l *Library) Ladder(s *mpd.Segment) *raven.Ladder {
	from := s.Ladder
	if d, ok := l.ladders.Get(s.LadderID); ok && d.Segments == from.Segments && d.Live == from.Live &&
		len(d.Rungs) == len(from.Rungs) && d.Rungs[s.Rung] == rungOf(from.Rungs[s.Rung]) {
		return d
	}
	_, target := site.SplitKey(s.Title)
	path, _, _ := strings.Cut(target, "?")
	d := &raven.Ladder{
		ID: s.LadderID, Title: strings.Clone(path), Segments: from.Segments,
		SegmentDuration: from.SegmentDuration, Live: from.Live, Video: from.Video,
	}
	for i, rung := range from.Rungs {
		d.Rungs = append(d.Rungs, rungOf(rung))
		d.Transratable = d.Transratable || i > 0 && Obstacle(from, i, i-1) == ""
	}
	l.ladders.Add(d.ID, d)
	return d
}

func rungOf(r *mpd.Rung) raven.Rung { return raven.Rung{Kbps: r.Bandwidth / 1000, Height: r.Height} }
