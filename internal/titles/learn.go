package titles

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"ravencache/internal/editions"
	"ravencache/mpd"
	"ravencache/segcache"
)

// retellAfter is how soon peers hear again of a title whose URLs differ only in their
// queries. Some origins write a new token into every response.
const retellAfter = time.Minute

// Arrival is how a manifest came from the origin.
type Arrival struct {
	Asked, Received time.Time
	Variant         string
	Public          bool // any viewer might have got it
	Reusable        bool // nodes may hold copies of it
}

// Lesson is what a manifest has taught.
type Lesson struct {
	Changes []byte // for the peers' HearChanges; nil unless URLs hold new content
	Record  []byte // for their Adopt; nil unless the title is public and news
	// LastLive is when the stream of a static manifest was last seen live, or zero.
	LastLive time.Time
}

// Learn indexes a manifest. If it is public and teaches something new it is saved. One
// viewer's manifest stays on this node, and a routine live update teaches nothing.
func (l *Library) Learn(p *Parsed, how Arrival) Lesson {
	if p.Companion {
		return Lesson{}
	}
	if p.CutAt > 0 {
		return l.learnCut(p, how)
	}
	found := l.ledger.Observe(l.asSeen(p, how))
	l.archive.wake()
	lesson := Lesson{Changes: found.News, LastLive: found.LastLive}
	var before []uint64
	if !l.isCut(p.key) { // what a part has claimed, the peers have not heard
		before = l.claims(p.Manifest)
	}
	from := provenance{fetched: how.Received, clearOf: l.purges.Mark()}
	l.add(p, from)
	if !how.Public || l.echoesQuery(p) || l.Index.Manifest(p.key) == nil {
		return lesson
	}
	s := summary{id: segcache.ID(p.key, ""), shape: p.Shape, form: formKey(p, found.Form), learned: how.Received}
	if l.shelve(s, found.News != nil, !slices.Equal(before, l.claims(p.Manifest))) {
		r := record{key: p.key, learned: how.Received, since: l.changedAt(p), packed: pack(p.body), clearOf: from.clearOf}
		l.save(r)
		lesson.Record = r.encode(time.Now())
	}
	return lesson
}

// learnCut indexes the whole entries of a playlist that is cut off, unless a static version is
// known. The ledger would take the missing part for new content, so it is not told, nor are
// the peers. The origin may still be writing the playlist, so it counts as just now live.
func (l *Library) learnCut(p *Parsed, how Arrival) Lesson {
	if known := l.Index.Manifest(p.key); known == nil || known.Live || l.isCut(p.key) {
		l.add(p, provenance{fetched: how.Received, clearOf: l.purges.Mark(), cut: true})
	}
	return Lesson{LastLive: how.Received}
}

func (l *Library) isCut(key string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.learned[key].cut
}

// Retire notes that a segment's ladder, or all of a static title, has held other content
// since the given time. Peers hear of it when they next ask.
func (l *Library) Retire(s *mpd.Segment, since time.Time) {
	m := l.Index.Manifest(s.Title)
	if m == nil {
		return
	}
	if m.Live {
		m = &mpd.Manifest{Live: true, Ladders: []*mpd.Ladder{s.Ladder}}
	}
	l.ledger.Replaced(&editions.Manifest{Manifest: m, Key: s.Title, KeyOf: l.sites().IndexKey}, since)
	l.archive.wake()
}

// shelve makes a title public if that is news. changed says that its URLs hold new content,
// and widens that it has given some of them a ladder.
func (l *Library) shelve(s summary, changed, widens bool) (isNews bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	saved, wasSaved := l.public.titles[s.id]
	switch {
	case !wasSaved: // of the manifests that differ only in queries, one is enough
		isNews = widens && l.public.forms[s.form] == 0
	case changed:
		isNews = true
	case saved.shape != s.shape:
		isNews = saved.form != s.form || s.learned.Sub(saved.learned) > retellAfter
	}
	if isNews {
		l.public.put(s, true)
	}
	return isNews
}

// formKey is equal for the manifests at one path that name the same paths, and are both live or both not.
func formKey(p *Parsed, form uint64) uint64 {
	path, _, _ := strings.Cut(p.key, "?")
	return segcache.ID(path, strconv.FormatBool(p.Live)) ^ form
}

// claims has the id of the ladder that the index gives to each of a manifest's rungs, or for a
// multivariant playlist that ladder's width. It changes when the manifest teaches the index something.
func (l *Library) claims(m *mpd.Manifest) (ladders []uint64) {
	for key := range l.firstKeys(m) {
		s, _ := l.Index.Lookup(key)
		if _, _, ladder := l.Index.Multivariant(key); ladder != nil {
			s.LadderID = uint64(len(ladder.Rungs))
		}
		ladders = append(ladders, s.LadderID)
	}
	return ladders
}

// echoesQuery reports a manifest that repeats a parameter of its own URL in those that it
// names, as one with a session's token does.
func (l *Library) echoesQuery(p *Parsed) bool {
	_, query, _ := strings.Cut(p.key, "?")
	if query == "" {
		return false
	}
	for key := range l.firstKeys(p.Manifest) {
		_, theirs, _ := strings.Cut(key, "?")
		for pair := range strings.SplitSeq(query, "&") {
			if pair != "" && slices.Contains(strings.Split(theirs, "&"), pair) {
				return true
			}
		}
	}
	return false
}

// asSeen puts a manifest in the terms of the ledger.
func (l *Library) asSeen(p *Parsed, how Arrival) *editions.Manifest {
	return &editions.Manifest{
		Manifest: p.Manifest, Key: p.key, Variant: how.Variant, KeyOf: l.sites().IndexKey, Asked: how.Asked, Seen: how.Received,
		Private: !how.Public, Personal: strings.Contains(p.key, "?"), Reusable: how.Reusable, Relatives: l.relativesOf(p),
	}
}
