package mpd

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// A multivariant playlist and each of its media playlists are titles of their own, so
// that they can come in any order and a live update costs one rung. A media playlist's
// title has the whole ladder, in which only its own rung has segments.

// slotMillis is the grid on which the rungs of playlists are matched. Their durations
// are rounded decimals, so equal times do not add up to equal sums.
const slotMillis = 1000

// isListed reports a ladder of HLS playlists.
func (l *Ladder) isListed() bool { return l.Rungs[0].Playlist != "" }

// ownRung finds the rung of a media playlist, or returns -1.
func (l *Ladder) ownRung() int {
	return slices.IndexFunc(l.Rungs, func(r *Rung) bool { return r.listing != nil })
}

func (m *Manifest) isPlaylist() bool { return len(m.Ladders) > 0 && m.Ladders[0].isListed() }

func (m *Manifest) isMediaPlaylist() bool { return m.isPlaylist() && !m.IsMultivariant() }

// IsMultivariant reports a playlist of playlists.
func (m *Manifest) IsMultivariant() bool {
	return m.isPlaylist() && m.Ladders[0].ownRung() < 0
}

// Multivariant finds the playlist that names a media playlist's cache key, and its
// ladder there. m is nil if there is none.
func (x *Index) Multivariant(cacheKey string) (m *Manifest, title string, l *Ladder) {
	defer x.mu.RLock().Unlock()
	var named hit
	if x.variants.find(cacheKey, &named); named.entry == nil {
		return nil, "", nil
	}
	v := named.entry.view
	return v.title.manifest, v.title.key, v.ladder
}

// Complete is a multivariant playlist's ladder with the segments of its rungs. load reads
// a media playlist, or returns nil to leave its rung without segments.
func (l *Ladder) Complete(load func(url string) (*Manifest, error)) (*Ladder, error) {
	whole := *l
	whole.Rungs = slices.Clone(l.Rungs)
	for i, r := range l.Rungs {
		m, err := load(r.Playlist)
		if err != nil {
			return nil, err
		}
		if m != nil && m.isMediaPlaylist() {
			own := m.Ladders[0]
			whole.Rungs[i] = r.joined(own.Rungs[own.ownRung()])
			whole.Live, whole.Segments = whole.Live || own.Live, max(whole.Segments, own.Segments)
			whole.SegmentDuration = cmp.Or(whole.SegmentDuration, own.SegmentDuration)
		}
	}
	return &whole, nil
}

// addPlaylist is Add for either kind of playlist.
func (x *Index) addPlaylist(title string, m *Manifest, since, now time.Time) (evicted []string) {
	x.joining.Lock()
	defer x.joining.Unlock()
	if !m.IsMultivariant() {
		return x.add(title, x.join(title, m), since, now)
	}
	evicted = x.add(title, m, since, now)
	for _, l := range m.Ladders {
		for _, r := range l.Rungs {
			key := x.key.orEmpty(r.Playlist)
			if media := x.Manifest(key); media != nil && media.isMediaPlaylist() {
				if joined := x.join(key, media); !sameLadder(joined.Ladders[0], media.Ladders[0]) {
					evicted = append(evicted, x.add(key, joined, time.Time{}, now)...)
				}
			}
		}
	}
	return evicted
}

func sameLadder(a, b *Ladder) bool {
	return a.id == b.id && slices.EqualFunc(a.Rungs, b.Rungs, func(a, b *Rung) bool {
		return a.Bandwidth == b.Bandwidth && a.Height == b.Height && a.Codecs == b.Codecs
	})
}

// join puts a media playlist into the widest ladder that names it.
func (x *Index) join(title string, m *Manifest) *Manifest {
	var named hit
	reading := x.mu.RLock()
	x.variants.find(title, &named)
	reading.Unlock()
	if named.entry == nil {
		return m
	}
	family, own := named.entry.view, m.Ladders[0]
	x.touch(family.title)
	l := *family.ladder
	l.Live, l.Segments, l.SegmentDuration = own.Live, own.Segments, own.SegmentDuration
	l.Multivariant, l.id, l.Rungs = family.title.key, family.id, slices.Clone(l.Rungs)
	l.Rungs[named.entry.rung] = l.Rungs[named.entry.rung].joined(own.Rungs[own.ownRung()])
	joined := *m
	joined.Ladders = []*Ladder{&l}
	return &joined
}

func newPlaylistView(l *Ladder, key keyFunc) *view {
	v := emptyView(l)
	for _, r := range l.Rungs {
		v.bytes += rungBytes + int64(len(r.ID)+len(r.Codecs)+len(r.Playlist)+len(r.InitURL))
	}
	own := l.ownRung()
	if own < 0 {
		v.id, v.namesPlaylists = familyID(l, key), true
		for i, r := range l.Rungs {
			v.addFile(i, r, key.orEmpty(r.Playlist))
		}
		return v
	}
	r := l.Rungs[own]
	for _, s := range r.listing.stretches {
		v.bytes += s.addressBytes() + int64(cap(s.timeline.runs)*runBytes)
		v.addRoutes(own, s, 0, key)
	}
	if main := r.listing.longest(); main != nil {
		for _, url := range r.listing.parts {
			v.addFile(own, main, key.orEmpty(url))
			v.bytes += int64(len(url))
		}
	}
	if v.id = l.id; l.Multivariant == "" {
		v.id = loneID(l, key)
	}
	return v
}

// addFile adds a URL that has no place in a timeline.
func (v *view) addFile(rung int, r *Rung, key string) {
	if key != "" {
		e := &entry{view: v, rendition: r, rung: int32(rung), role: wholeFile}
		e.path, e.query = cutQuery(key)
		v.addEntry(e)
	}
}

// longest is the stretch that stands for a rung, or nil: the others may be advertisements.
func (l *playlist) longest() *Rung {
	if len(l.stretches) == 0 {
		return nil
	}
	return slices.MaxFunc(l.stretches, func(a, b *Rung) int { return cmp.Compare(a.timeline.len(), b.timeline.len()) })
}

// familyID comes from the playlists' paths. Their queries are most often one viewer's,
// and count only where the path does not tell the playlist.
func familyID(l *Ladder, key keyFunc) uint64 {
	var byPath, byKey digest
	paths := map[string]bool{}
	for _, r := range l.Rungs {
		k := key.orEmpty(r.Playlist)
		path, _ := cutQuery(k)
		if strings.Contains(strings.ToLower(path), ".m3u") {
			paths[path] = true
		}
		// Sums, since live encoders restate the bandwidths that order the rungs.
		byPath, byKey = byPath+digest(0).text(path), byKey+digest(0).text(k)
	}
	if len(paths) < len(l.Rungs) {
		return uint64(byKey)
	}
	return uint64(byPath)
}

// loneID is for a media playlist that no multivariant playlist names.
func loneID(l *Ladder, key keyFunc) uint64 {
	if main := l.Rungs[0].listing.longest(); main != nil && !l.Live {
		return uint64(digest(0).text(key.orEmpty(main.name("", false))))
	}
	return familyID(l, key)
}

// listedSlot and listedPosition go by time: the date in a live stream, or without one
// the sequence number.
func (v *view) listedSlot(s *Rung, at place) int64 {
	switch {
	case !v.ladder.Live:
		return (s.timeline.periodTime(at.time).Milliseconds() + slotMillis/2) / slotMillis
	case s.dateOf(at) != 0:
		return (s.dateOf(at) + slotMillis/2) / slotMillis
	}
	return s.sequenceOf(at)
}

func (v *view) listedPosition(s *Rung, at place) int64 {
	switch {
	case !v.ladder.Live:
		return s.stretch.ordinal + at.ordinal
	case s.dateOf(at) != 0:
		return max(s.dateOf(at)+v.step/2, 0) / v.step
	}
	return max(s.sequenceOf(at), 0)
}

// listedSegments is Index.Segments for a ladder of playlists.
func (v *view) listedSegments(rung int, yield func(int64, string) bool) {
	var done *Rung // a stretch has a route for each spelling
	previous := ""
	for i := range v.routes[rung] {
		way := &v.routes[rung][i]
		if way.rendition == done {
			continue
		}
		done = way.rendition
		for at := range done.timeline.from(0) {
			key := way.key(at)
			if key != "" && key != previous && !yield(v.position(done, at), key) {
				return
			}
			previous = key
		}
	}
}

// nextListed is Segment.Next within a stretch.
func (s *Segment) nextListed() (cacheKey string, ok bool) {
	if s.entry.route == noRoute || s.at.estimated {
		return "", false
	}
	at, ok := s.entry.timeline.after(s.at)
	if !ok {
		return "", false
	}
	return s.withExtraQuery(s.ownRoute().key(at))
}
