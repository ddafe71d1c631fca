package mpd

import (
	"math/bits"
	"time"

	"github.com/cespare/xxhash/v2"
)

// digest is a hash that is the same in every process: nodes compare its values,
// and stores keep them.
type digest uint64

func (d digest) number(n uint64) digest {
	hi, lo := bits.Mul64(uint64(d)^0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9)
	hi, lo = bits.Mul64(hi^lo^n, 0x94d049bb133111eb)
	return digest(hi ^ lo)
}

func (d digest) text(s string) digest { return d.number(xxhash.Sum64String(s)) }

func (d digest) date(t time.Time) digest { return d.number(uint64(t.UnixMilli())) }

// name is a URL or pattern that stands for r's segments under one base, and
// stays the same while a live window moves.
func (r *Rung) name(base string, live bool) string {
	switch {
	case r.list == nil:
		return resolve(base, r.media)
	case !live || r.list[0].ref == "":
		return resolve(base, r.list[0].ref)
	case r.hasInit:
		return resolve(base, r.init)
	}
	return resolve(base, "./"+escape(r.ID))
}

// content is a hash of what a manifest says about r's bytes.
func (r *Rung) content(live bool) digest {
	d := digest(0).text(r.Codecs).number(uint64(r.Width)).number(uint64(r.Height))
	if live {
		return d // live encoders restate the bandwidth as they measure it
	}
	d = d.number(uint64(r.Bandwidth)).number(r.timeline.hash).text(r.InitRange).text(r.IndexRange)
	for _, item := range r.list {
		d = d.text(item.byteRange)
	}
	return d
}

func shapeOf(m *Manifest) uint64 {
	// A sum over distinct ladders, so that live periods which repeat them may come and go.
	var sum uint64
	seen := map[digest]bool{}
	for _, l := range m.Ladders {
		var d digest
		for _, r := range l.Rungs {
			d = d.text(r.ID).text(r.InitURL).number(uint64(r.content(m.Live)))
			for _, base := range r.bases {
				d = d.text(r.name(base, m.Live))
			}
		}
		if !seen[d] {
			seen[d] = true
			sum += uint64(d)
		}
	}
	d := digest(sum).date(m.AvailabilityStart)
	if !m.Live {
		d = d.date(m.PublishTime)
	}
	return uint64(d)
}

// edition is what tells one broadcast or encode under a title's URLs from the next.
type edition struct {
	live       bool
	broadcast  time.Time // availabilityStartTime; kept when the stream turns static
	published  time.Time
	renditions []rendition // static only
}

type rendition struct{ name, content digest }

func editionOf(m *Manifest) edition {
	e := edition{live: m.Live, broadcast: m.AvailabilityStart, published: m.PublishTime}
	if m.Live || m.isPlaylist() {
		return e
	}
	for _, l := range m.Ladders {
		for _, r := range l.Rungs {
			// Only the path: a token in the query or another CDN's host changes nothing.
			name := digest(0).text(splitURL(r.name(r.bases[0], false)).path)
			e.renditions = append(e.renditions, rendition{name, r.content(false)})
		}
	}
	return e
}

// stampedOnRequest is how near the present a publishTime lies that a packager
// wrote as it answered. Such a time says nothing of the content.
const stampedOnRequest = time.Minute

// replaces tells whether URLs of the old edition now hold other bytes.
func (e edition) replaces(old edition, now time.Time) bool {
	switch {
	case e.live:
		return !e.broadcast.Equal(old.broadcast)
	case old.live:
		return false
	case !e.published.Equal(old.published) && now.Sub(e.published).Abs() > stampedOnRequest:
		return true
	}
	names, known := map[digest]bool{}, map[rendition]bool{}
	for _, r := range old.renditions {
		names[r.name], known[r] = true, true
	}
	for _, r := range e.renditions {
		if names[r.name] && !known[r] {
			return true
		}
	}
	return false
}

// stamp is equal for two titles that describe the same edition.
func (e edition) stamp() digest {
	if e.live {
		return digest(0).date(e.broadcast)
	}
	d := digest(1).date(e.published)
	for _, r := range e.renditions {
		d = d.number(uint64(r.content))
	}
	return d
}
