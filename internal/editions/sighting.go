package editions

import (
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/mpd"
)

// stampedOnRequest is how near the present a publishTime lies that a packager
// wrote as it answered. Such a time says nothing of the content.
const stampedOnRequest = time.Minute

// Manifest is one response with a manifest.
type Manifest struct {
	*mpd.Manifest
	Key, Variant string
	// KeyOf gives the cache key of one of its URLs, if that is at a configured origin.
	KeyOf       func(url string) (string, bool)
	Asked, Seen time.Time // when the origin was asked, and when it answered

	Private  bool // it may say what it does for one viewer alone
	Personal bool // its URL is one viewer's
	Reusable bool // nodes may hold copies of it
	Hearsay  bool // it is a peer's, or a saved one
	// Relatives are the keys of the other playlists of its ladder, and of their multivariant playlist.
	Relatives []string
}

// sighting is what one manifest showed of one rendition. It holds no URL.
type sighting struct {
	id, via       uint64 // the rendition; the manifest's key and variant
	scopes, inits []uint64
	manifest      uint64    // the scope of the manifest's own copies
	from, seen    time.Time // when this edition was first and last seen

	live, ended, private bool
	look                 uint64 // codecs and picture size; 0 if the manifest does not say

	// Of a static rendition; see mpd.Outline.
	first, layout uint64
	rate, count   int64
	published     int64
	stamped       bool // published is the time of the request

	// Of a live one.
	tail              []mpd.Mark
	unit              time.Duration
	start             int64 // availabilityStartTime, in Unix milliseconds and plus one; 0 in a playlist
	period, breaks    uint64
	endless, inserted bool

	// These stay on the node that made the sighting.
	ladder    int    // its place in the manifest
	playlist  string // the key of the media playlist that it is about, if it is a multivariant playlist's
	local     bool   // its segments are one viewer's
	twinned   bool   // another sighting of the manifest goes by its segments' names
	firstHand bool
}

func hashOf(parts ...string) uint64 {
	if len(parts) == 1 {
		return xxhash.Sum64String(parts[0])
	}
	return xxhash.Sum64String(strings.Join(parts, "\x00"))
}

func mix(a, b uint64) uint64 { return (a^a>>29)*0xbf58476d1ce4e5b9 + b }

// playlistID names a media playlist's rendition by the playlist, whatever its segments are called.
func playlistID(key string) uint64 { return hashOf("playlist", key) }

func (m *Manifest) keys(urls []string) (keys []string) {
	for _, url := range urls {
		if key, ours := m.KeyOf(url); ours {
			keys = append(keys, key)
		}
	}
	return keys
}

func (m *Manifest) blank() sighting {
	return sighting{
		via: hashOf(m.Key, m.Variant), manifest: pathScope(pathOf(m.Key)),
		from: m.Seen, seen: m.Seen, private: m.Private, firstHand: !m.Hearsay,
	}
}

// sightings has one for each rendition, however many periods repeat it.
func (m *Manifest) sightings() (all []sighting) {
	places := map[uint64]int{}
	for i, l := range m.Ladders {
		for _, r := range l.Rungs {
			for _, s := range m.sight(l, r) {
				s.ladder = i
				at, repeated := places[s.id]
				switch {
				case !repeated:
					places[s.id], all = len(all), append(all, s)
				case s.live:
					all[at] = s
				default:
					all[at].layout, all[at].count = all[at].layout+s.layout, all[at].count+s.count
				}
			}
		}
	}
	return all
}

func (m *Manifest) sight(l *mpd.Ladder, r *mpd.Rung) []sighting {
	if m.IsMultivariant() {
		return m.sightVariant(r)
	}
	o, s := m.Outline(r, m.KeyOf), m.blank()
	if s.scopes = scopesOf(m.keys(o.Segments), m.Live); s.scopes == nil {
		return nil
	}
	s.inits = scopesOf(m.keys(o.Inits), false)
	s.live, s.first, s.layout, s.count = m.Live, o.First, o.Layout, o.Count
	s.tail, s.unit, s.breaks, s.endless = o.Tail, o.Unit, o.Breaks, o.Endless
	url, numbering, _ := strings.Cut(o.Name, "#")
	name, named := m.KeyOf(url)
	s.local = m.Personal && strings.Contains(name, "?")
	if r.Playlist == "" {
		s.id = hashOf(name)
		if !named { // its first BaseURL is another CDN's
			s.id = s.scopes[0]
		}
		m.describeRepresentation(&s, l, r, o)
		return []sighting{s}
	}
	byPlaylist := s
	byPlaylist.id, byPlaylist.local = playlistID(m.Key), m.Personal
	if !named || l.TrickPlay {
		return []sighting{byPlaylist}
	}
	s.id, byPlaylist.twinned = hashOf("segments", name, numbering), true
	return []sighting{s, byPlaylist}
}

func (m *Manifest) describeRepresentation(s *sighting, l *mpd.Ladder, r *mpd.Rung, o mpd.Outline) {
	s.look = lookOf(r.Codecs, r)
	if m.Live { // its bandwidth is restated as the encoder measures it
		s.start, s.period = m.AvailabilityStart.UnixMilli()+1, mix(hashOf(l.PeriodID), uint64(l.PeriodStart))
		s.inserted = o.Bounded || m.Ladders[0].Period != m.Ladders[len(m.Ladders)-1].Period
		return
	}
	s.rate, s.published = int64(r.Bandwidth), m.PublishTime.UnixMilli()
	s.stamped = m.Seen.Sub(m.PublishTime).Abs() < stampedOnRequest
}

func lookOf(codecs string, r *mpd.Rung) uint64 {
	return mix(mix(hashOf(strings.ToLower(codecs)), uint64(r.Width)), uint64(r.Height))
}

// sightVariant is for what only a multivariant playlist says. A filter that takes sound
// away changes a variant's codecs and bandwidth, so the two count only together.
func (m *Manifest) sightVariant(r *mpd.Rung) []sighting {
	key, ours := m.KeyOf(r.Playlist)
	if !ours {
		return nil
	}
	s := m.blank()
	s.id, s.playlist, s.scopes = hashOf("variant", pathOf(m.Key), key), key, []uint64{pathScope(pathOf(key))}
	s.look, s.first, s.layout, s.rate = lookOf("", r), hashOf(r.Codecs), hashOf(r.Codecs), int64(r.Bandwidth)
	s.local = m.Personal && strings.Contains(key, "?")
	return []sighting{s}
}

// formOfAll is a hash of the paths that a manifest names. A token does not change it.
func formOfAll(all []sighting) uint64 {
	var scopes []uint64
	for _, s := range all {
		scopes = append(scopes, s.scopes...)
	}
	slices.Sort(scopes)
	var form uint64
	for _, scope := range slices.Compact(scopes) {
		form = mix(form, scope)
	}
	return form
}

// sightItself is a sighting of the manifest's own text. If it comes to name other URLs, its cached copies are out of date.
func (m *Manifest) sightItself(form uint64) sighting {
	s := m.blank()
	s.id, s.look, s.scopes = hashOf("manifest", m.Key, m.Variant), form, []uint64{s.manifest}
	s.local = m.Personal
	return s
}
