package mpd

import (
	"slices"
	"time"
	"unsafe"
)

// view is a ladder in terms of cache keys. What a Segment reads of it does not
// change once it is in the index.
type view struct {
	title      *title
	ladder     *Ladder
	id         uint64
	tier       tier
	step       int64     // milliseconds of media time for each live position
	routes     [][]route // by rung
	entries    []*entry
	bytes      int64
	until      time.Time // when it is forgotten, once its manifest has dropped it
	lapsed     []lapsed
	prev, next *view // with the same id

	namesPlaylists bool // it is a multivariant playlist's, so its entries are no segments
}

// route is one way to ask for a rung: under one BaseURL, in one spelling.
// A key is empty where the URL is not at a configured origin.
type route struct {
	rendition   *Rung // the rung, or one stretch of its playlist
	base        int
	spelling    spelling
	init, media string
	list        []string
}

// Estimates of what lies on the heap, with map slots and allocation slack.
const (
	titleBytes  = 512
	ladderBytes = int64(unsafe.Sizeof(Ladder{})+unsafe.Sizeof(view{})) + 128
	rungBytes   = int64(unsafe.Sizeof(Rung{})+unsafe.Sizeof(route{})+unsafe.Sizeof(timeline{})) + 96
	entryBytes  = int64(unsafe.Sizeof(entry{})+unsafe.Sizeof(bucket{})+unsafe.Sizeof(claim{})+unsafe.Sizeof(layoutUse{})) + 128
	listedBytes = int64(unsafe.Sizeof(listed{})+unsafe.Sizeof(place{})) + 48
)

type keyFunc func(absoluteURL string) (cacheKey string, ok bool)

func (key keyFunc) orEmpty(url string) string {
	if k, ok := key(url); ok {
		return k
	}
	return ""
}

func (key keyFunc) all(urls []string) (keys []string) {
	for _, url := range urls {
		if k, ok := key(url); ok {
			keys = append(keys, k)
		}
	}
	return keys
}

func viewsOf(m *Manifest, key keyFunc) []*view {
	views := make([]*view, len(m.Ladders))
	repeats := map[uint64]int{}
	for i, l := range m.Ladders {
		views[i] = newView(l, key)
		repeats[views[i].id]++
	}
	for _, v := range views {
		// Static periods that share patterns each count positions from 0, so they
		// need their own ids. Live positions run on, and so must the id.
		if line := v.ladder.Rungs[0].timeline; !m.Live && repeats[v.id] > 1 && line != nil && len(line.runs) > 0 {
			v.id = uint64(digest(v.id).number(line.first().number).number(line.first().time))
		}
		v.id = max(v.id, 1)
	}
	return views
}

func emptyView(l *Ladder) *view {
	v := &view{ladder: l, tier: tierOf(l), step: stepOf(l.SegmentDuration), routes: make([][]route, len(l.Rungs))}
	v.bytes = ladderBytes + int64(len(l.PeriodID)+len(l.SetID)+len(l.Language)+len(l.ContentType))
	return v
}

// addressBytes is a rung's memory, without its timeline's runs.
func (r *Rung) addressBytes() int64 {
	bytes := rungBytes + int64(len(r.ID)+len(r.Codecs)+len(r.MimeType)+len(r.InitURL)+len(r.init)+len(r.media))
	for _, item := range r.list {
		bytes += listedBytes + int64(len(item.ref)+len(item.byteRange))
	}
	return bytes
}

func newView(l *Ladder, key keyFunc) *view {
	if l.isListed() {
		return newPlaylistView(l, key)
	}
	v := emptyView(l)
	var id digest
	for i, r := range l.Rungs {
		v.bytes += r.addressBytes()
		if i == 0 || r.timeline != l.Rungs[i-1].timeline {
			v.bytes += int64(cap(r.timeline.runs) * runBytes)
		}
		var name string // the least, since viewers may get the BaseURLs in any order
		for b, base := range r.bases {
			v.bytes += int64(len(base))
			if k := key.orEmpty(r.name(base, l.Live)); k != "" && (name == "" || k < name) {
				name = k
			}
			v.addRoutes(i, r, b, key)
		}
		id = id.text(name)
	}
	v.id = uint64(id)
	return v
}

// stepOf rounds to two digits, so that windows with slightly different
// durations agree on positions.
func stepOf(d time.Duration) int64 {
	millis, unit := d.Milliseconds(), int64(1)
	for millis/unit >= 100 {
		unit *= 10
	}
	if millis == 0 {
		return 1000
	}
	return (millis + unit/2) / unit * unit
}

func (v *view) addRoutes(rung int, r *Rung, base int, key keyFunc) {
	playersDiffer := false
	for s := asWritten; s == asWritten || playersDiffer && s < spellings; s++ {
		v.addRoute(rung, newRoute(r, base, s, func(url string) string {
			playersDiffer = playersDiffer || hasSpellings(url)
			return key.orEmpty(s.of(url))
		}))
	}
}

func newRoute(r *Rung, base int, s spelling, key func(string) string) route {
	way := route{rendition: r, base: base, spelling: s}
	if r.hasInit {
		way.init = key(resolve(r.bases[base], r.init))
	}
	if r.media != "" {
		way.media = key(resolve(r.bases[base], r.media))
	}
	for i, item := range r.list {
		if i > 0 && item.ref == r.list[i-1].ref {
			way.list = append(way.list, way.list[i-1])
		} else {
			way.list = append(way.list, key(resolve(r.bases[base], item.ref)))
		}
	}
	return way
}

func (v *view) addRoute(rung int, way route) {
	recent := v.routes[rung][max(len(v.routes[rung])-maxBases*int(spellings), 0):] // a rendition has no more
	unreachable := way.init == "" && way.media == "" && !slices.ContainsFunc(way.list, func(k string) bool { return k != "" })
	if unreachable || slices.ContainsFunc(recent, func(other route) bool {
		return other.rendition == way.rendition && other.init == way.init && other.media == way.media && slices.Equal(other.list, way.list)
	}) {
		return
	}
	r, index := way.rendition, int32(len(v.routes[rung]))
	v.routes[rung] = append(v.routes[rung], way)
	add := func(key string, role role, at *place) {
		if key != "" {
			e := &entry{view: v, rendition: r, rung: int32(rung), route: index, role: role, at: at}
			e.path, e.query = cutQuery(key)
			v.addEntry(e)
		}
	}
	add(way.media, templated, nil)
	if !slices.Contains(way.list, way.init) {
		add(way.init, initSegment, nil)
	}
	role := listedSegment
	if r.ByteRanges {
		role = wholeFile
	}
	for i, key := range way.list {
		if at, ok := r.timeline.byOrdinal(int64(i)); ok && (i == 0 || key != way.list[i-1]) {
			add(key, role, &at)
		}
	}
}

func (v *view) addEntry(e *entry) {
	primary, ok := e.locate()
	if !ok {
		return
	}
	e.timeline = e.rendition.timeline
	if line := e.timeline; primary != 0 && len(line.runs) > 0 {
		first, last := line.first(), line.last()
		e.low, e.high = *first.value(primary), *last.value(primary)
	}
	v.entries = append(v.entries, e)
	v.bytes += entryBytes + int64(len(e.path)+len(e.query))
}

// slot and position are defined at Segment.
func (v *view) slot(r *Rung, at place) int64 {
	if r.stretch != nil {
		return v.listedSlot(r, at)
	}
	if v.ladder.numbered {
		return int64(at.number) + r.numberShift
	}
	return r.timeline.toMillis(at.time) + r.milliShift
}

func (v *view) position(r *Rung, at place) int64 {
	switch {
	case r.stretch != nil:
		return v.listedPosition(r, at)
	case !v.ladder.Live:
		return at.ordinal
	case v.ladder.numbered:
		return max(v.slot(r, at), 0)
	}
	return max(v.slot(r, at)+v.step/2, 0) / v.step
}

// key is empty if the route has no such segment.
func (way *route) key(at place) string {
	if way.list == nil {
		return expand(way.media, at)
	}
	if at.estimated || at.ordinal < 0 || at.ordinal >= int64(len(way.list)) {
		return ""
	}
	return way.list[at.ordinal]
}
