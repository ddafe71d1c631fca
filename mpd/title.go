package mpd

import (
	"container/heap"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// grace is how long what a live manifest dropped stays known: players that
	// lag, or hold an older update, still ask for it.
	grace      = 5 * time.Minute
	maxRetired = 256  // ladders of one title
	maxLapsed  = 4096 // listed URLs of one ladder
)

type title struct {
	key  string
	used atomic.Uint64

	version
	retired             []*view // newest first
	since               time.Time
	added, addedByClock time.Time // the caller's time of the last Add, and ours
	bytes               int64
	queued              uint64 // used, as the queue last saw it
	queueIndex          int
}

// version is one manifest, prepared outside the index's lock.
type version struct {
	manifest *Manifest
	edition  edition
	views    []*view
	clocks   []string
	keys     []string
}

func newVersion(m *Manifest, key keyFunc) version {
	return version{manifest: m, edition: editionOf(m), views: viewsOf(m, key), clocks: key.all(m.ClockURLs), keys: key.all(m.KeyURLs)}
}

func (x *Index) newTitle(key string) *title {
	t := &title{key: strings.Clone(key)}
	x.titles[t.key] = t
	heap.Push(&x.queue, t)
	return t
}

func (x *Index) update(t *title, next version, since, now time.Time) {
	old := slices.Concat(t.views, t.retired)
	stamp := next.edition.stamp()
	t.retired = nil
	switch {
	case t.manifest == nil:
	case next.edition.replaces(t.edition, now):
		since = later(since, x.changedAt(t, next, now))
	case t.manifest.Live && next.manifest.Live:
		t.retired = carryOver(old, next.views, now)
	}
	if !next.edition.live && next.edition.broadcast.IsZero() {
		next.edition.broadcast = t.edition.broadcast
	}
	t.since = later(t.since, since)

	// The new goes in before the old comes out, so that shared buckets keep their since.
	for _, v := range next.views {
		v.title = t
		x.link(v, stamp)
	}
	for _, v := range old {
		if v.until.IsZero() || !slices.Contains(t.retired, v) {
			x.unlink(v)
		}
	}
	x.countURLs(next, 1)
	x.countURLs(t.version, -1)
	t.version, t.added, t.addedByClock = next, now, time.Now()

	x.bytes -= t.bytes
	t.bytes = titleBytes + int64(len(t.key))
	for _, url := range slices.Concat(t.manifest.ClockURLs, t.manifest.KeyURLs) {
		t.bytes += 2*int64(len(url)) + 64
	}
	for name, value := range t.manifest.Variables {
		t.bytes += int64(len(name)+len(value)) + 64
	}
	for _, v := range slices.Concat(t.views, t.retired) {
		t.bytes += v.bytes
	}
	x.bytes += t.bytes
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// changedAt is now, unless another title has already brought the same edition:
// one restart must not empty the cache again for each viewer's manifest.
func (x *Index) changedAt(t *title, next version, now time.Time) time.Time {
	stamp := next.edition.stamp()
	for _, v := range next.views {
		for _, e := range v.entries {
			if b := x.table.buckets[e.bucket]; b != nil && b.stamp == stamp && b.since.After(t.since) {
				return b.since
			}
		}
	}
	return now
}

// carryOver hands what must stay steady from the views of a live title to their
// successors. It returns the views that have none and are still to be known.
func carryOver(old, next []*view, now time.Time) (retired []*view) {
	steps := map[uint64]int64{}
	for _, o := range slices.Backward(old) {
		if o.ladder.SegmentDuration > 0 {
			steps[o.id] = o.step
		}
	}
	successors := map[lineage]*view{}
	for _, v := range next {
		successors[v.lineage()] = v
		if step := steps[v.id]; v.step < 2*step && step < 2*v.step {
			v.step = step
		}
	}
	for _, o := range old {
		if v := successors[o.lineage()]; v != nil {
			if v.lapsed == nil {
				v.keepLapsed(o, now)
			}
			continue
		}
		if o.until.IsZero() {
			o.until = now.Add(grace)
		}
		if o.until.After(now) && len(retired) < maxRetired {
			retired = append(retired, o)
		}
	}
	return retired
}

func (x *Index) link(v *view, stamp digest) {
	if v.namesPlaylists {
		for _, e := range v.entries {
			x.variants.link(e)
		}
		return
	}
	for _, e := range v.entries {
		x.table.link(e)
		if b := x.table.buckets[e.bucket]; b != nil && v.title.since.After(b.since) {
			b.since, b.stamp = v.title.since, stamp
		}
	}
	if v.next = x.ladders[v.id]; v.next != nil {
		v.next.prev = v
	}
	x.ladders[v.id] = v
}

func (x *Index) unlink(v *view) {
	if v.namesPlaylists {
		for _, e := range v.entries {
			x.variants.unlink(e)
		}
		return
	}
	for _, e := range v.entries {
		x.table.unlink(e)
	}
	if v.next != nil {
		v.next.prev = v.prev
	}
	switch {
	case v.prev != nil:
		v.prev.next = v.next
	case v.next != nil:
		x.ladders[v.id] = v.next
	default:
		delete(x.ladders, v.id)
	}
	v.prev, v.next = nil, nil
}

func (x *Index) countURLs(v version, by int) {
	x.clocks.count(v.clocks, by)
	x.keys.count(v.keys, by)
}

func (x *Index) remove(t *title) {
	for _, v := range slices.Concat(t.views, t.retired) {
		x.unlink(v)
	}
	x.countURLs(t.version, -1)
	x.bytes -= t.bytes
	heap.Remove(&x.queue, t.queueIndex)
	delete(x.titles, t.key)
}

// titleQueue is a heap by last use. Lookups only stamp a title; the heap
// catches up when a victim is needed.
type titleQueue []*title

// leastRecent needs a title other than spared in the queue.
func (q *titleQueue) leastRecent(spared *title) *title {
	heap.Remove(q, spared.queueIndex)
	defer heap.Push(q, spared)
	for {
		t := (*q)[0]
		used := t.used.Load()
		if used == t.queued {
			return t
		}
		t.queued = used
		heap.Fix(q, 0)
	}
}

func (q *titleQueue) Len() int           { return len(*q) }
func (q *titleQueue) Less(i, j int) bool { return (*q)[i].queued < (*q)[j].queued }

func (q *titleQueue) Swap(i, j int) {
	s := *q
	s[i], s[j] = s[j], s[i]
	s[i].queueIndex, s[j].queueIndex = i, j
}

func (q *titleQueue) Push(x any) {
	t := x.(*title)
	t.queueIndex, t.queued = len(*q), t.used.Load()
	*q = append(*q, t)
}

func (q *titleQueue) Pop() any {
	last := len(*q) - 1
	t := (*q)[last]
	*q = slices.Delete(*q, last, last+1)
	return t
}
