package mpd

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ravencache/internal/percore"
)

// Index maps cache keys to the segments of many manifests. It is safe for
// concurrent use.
type Index struct {
	key      keyFunc
	maxBytes int64
	uses     atomic.Uint64 // orders titles by their last use

	joining sync.Mutex // held while a playlist is added, since it depends on others

	mu           percore.RWMutex
	bytes        int64
	titles       map[string]*title
	queue        titleQueue
	table        table
	ladders      map[uint64]*view // the newest with each id
	variants     table            // the media playlists that multivariant playlists name
	clocks, keys urlCounts
}

// NewIndex returns an index that holds about maxBytes of memory at most.
//
// key gives the cache key of a URL, or false if it is not at a configured
// origin. It must keep the path and the parameters that it does not drop byte
// for byte, with a '?' between them: URLs may hold placeholders such as "<N05>".
func NewIndex(maxBytes int64, key func(absoluteURL string) (cacheKey string, ok bool)) *Index {
	return &Index{
		key: key, maxBytes: maxBytes,
		titles: map[string]*title{}, ladders: map[uint64]*view{}, clocks: urlCounts{}, keys: urlCounts{},
		table: newTable(), variants: newTable(),
	}
}

// Add indexes m under its cache key, in place of an earlier version. It returns
// the titles that made room, least recently used first; a title that is larger
// than the whole index is itself the only one.
//
// The title's Since becomes now if its URLs hold other content than in the
// earlier version. It is never less than since, nor than it was before.
func (x *Index) Add(title string, m *Manifest, since, now time.Time) (evicted []string) {
	if m.isPlaylist() {
		return x.addPlaylist(title, m, since, now)
	}
	return x.add(title, m, since, now)
}

func (x *Index) add(title string, m *Manifest, since, now time.Time) (evicted []string) {
	next := newVersion(m, x.key)

	x.mu.Lock()
	defer x.mu.Unlock()
	t := x.titles[title]
	if t == nil {
		t = x.newTitle(title)
	}
	t.used.Store(x.uses.Add(2) - 1) // after all lookups so far, and before the next
	x.update(t, next, since, now)
	if t.bytes > x.maxBytes {
		x.remove(t)
		return []string{title}
	}
	for x.bytes > x.maxBytes {
		victim := x.queue.leastRecent(t)
		x.remove(victim)
		evicted = append(evicted, victim.key)
	}
	return evicted
}

// Remove forgets a title.
func (x *Index) Remove(title string) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if t := x.titles[title]; t != nil {
		x.remove(t)
	}
}

// Lookup identifies a cache key, which may have more query parameters than the
// manifest gave it. It does not allocate.
func (x *Index) Lookup(cacheKey string) (s Segment, ok bool) {
	var best hit
	reading := x.mu.RLock()
	x.table.find(cacheKey, &best)
	reading.Unlock()
	if best.entry == nil {
		return s, false
	}
	s.index = x
	s.fill(&best)
	x.touch(best.entry.view.title)
	return s, true
}

// touch marks a title as used. Only Add moves the clock, and only Add evicts, so a lookup
// rarely writes to anything that cores share.
func (x *Index) touch(t *title) {
	if now := x.uses.Load(); t.used.Load() != now {
		t.used.Store(now)
	}
}

// IsClock tells whether a known manifest reads the time from a cache key, to
// which the player may have appended parameters.
func (x *Index) IsClock(cacheKey string) bool {
	defer x.mu.RLock().Unlock()
	return x.clocks.has(cacheKey)
}

// IsDecryptionKey is the same for the key of a playlist's segments.
func (x *Index) IsDecryptionKey(cacheKey string) bool {
	defer x.mu.RLock().Unlock()
	return x.keys.has(cacheKey)
}

// Since is when a title's content last changed; zero if never, or if unknown.
func (x *Index) Since(title string) time.Time {
	defer x.mu.RLock().Unlock()
	if t := x.titles[title]; t != nil {
		return t.since
	}
	return time.Time{}
}

// Manifest is a title's latest version, or nil.
func (x *Index) Manifest(title string) *Manifest {
	defer x.mu.RLock().Unlock()
	if t := x.titles[title]; t != nil {
		return t.manifest
	}
	return nil
}

// Len is the number of titles.
func (x *Index) Len() int {
	defer x.mu.RLock().Unlock()
	return len(x.titles)
}

// Bytes is the estimate of the index's memory that maxBytes bounds.
func (x *Index) Bytes() int64 {
	defer x.mu.RLock().Unlock()
	return x.bytes
}

// Titles lists the titles' keys in order.
func (x *Index) Titles() []string {
	reading := x.mu.RLock()
	titles := slices.Collect(maps.Keys(x.titles))
	reading.Unlock()
	slices.Sort(titles)
	return titles
}

// Ladder finds a ladder by its id, with a title that has it.
func (x *Index) Ladder(ladderID uint64) (l *Ladder, title string, ok bool) {
	defer x.mu.RLock().Unlock()
	if v := x.ladders[ladderID]; v != nil {
		return v.ladder, cmp.Or(v.ladder.Multivariant, v.title.key), true
	}
	return nil, "", false
}

// Segments yields the position and cache key of a rung's media segments; for a
// live ladder, those of the current window. A manifest may state billions, so
// the caller sets its own limit.
func (x *Index) Segments(ladderID uint64, rung int) iter.Seq2[int64, string] {
	return func(yield func(int64, string) bool) {
		if views := x.playlistViews(ladderID, rung); len(views) > 0 {
			views[0].listedSegments(rung, yield)
			return
		}
		views, from, to := x.window(ladderID)
		for _, v := range views {
			if v.id == ladderID && rung >= 0 && rung < len(v.routes) && !v.segments(rung, from, to, yield) {
				return
			}
			if v.id == ladderID && !v.ladder.Live {
				return // other periods with this id repeat the same segments
			}
		}
	}
}

// window gives the views of a ladder's title, and the times of the presentation
// that are available now.
func (x *Index) window(ladderID uint64) (views []*view, from, to time.Duration) {
	defer x.mu.RLock().Unlock()
	v := x.ladders[ladderID]
	if v == nil {
		return nil, 0, 0
	}
	t := v.title
	if !t.manifest.Live {
		return t.views, 0, maxDuration
	}
	to = min(t.added.Add(time.Since(t.addedByClock)).Sub(t.manifest.AvailabilityStart), maxDuration)
	depth := t.manifest.TimeShiftDepth
	if depth == 0 {
		depth = time.Hour // it is unlimited
	}
	return t.views, max(to, 0) - depth, to
}

// segments yields those of a rung, in a live ladder between two times. It returns whether yield wants more.
func (v *view) segments(rung int, from, to time.Duration, yield func(int64, string) bool) bool {
	if len(v.routes[rung]) == 0 {
		return true
	}
	r, way := v.ladder.Rungs[rung], &v.routes[rung][0]
	byClock := v.ladder.Live && r.list == nil && (r.timeline.open || !r.timeline.exact)
	var first int64
	if byClock {
		first = r.ordinalAt(from)
	}
	previous := ""
	for at := range r.timeline.from(first) {
		if start, duration := r.span(at); byClock && start+duration > to {
			break
		}
		key := way.key(at)
		if key == previous && r.list == nil {
			break // the key ignores what tells segments apart
		}
		if key != "" && key != previous && !yield(v.position(r, at), key) {
			return false
		}
		previous = key
	}
	return true
}
