package mpd

import (
	"strconv"
	"strings"
	"time"
)

// tailLength is how many of a rung's newest segments an Outline has.
const tailLength = 4

// Outline is what a manifest shows of the bytes behind a rung's URLs. Comparing two
// tells whether those URLs have come to hold other content.
type Outline struct {
	// Name is a URL or a pattern that stands for the rung in every manifest, while a live
	// window moves. It is empty if there is none.
	Name string
	// Segments and Inits are all the rung's URLs. In a pattern, a marker of five
	// characters from '<' to '>' stands for digits.
	Segments, Inits []string

	First  uint64 // a hash of the first segment's path
	Layout uint64 // a hash of the segments' times and byte ranges
	Count  int64  // of the segments that Layout covers

	// Tail has the newest segments, in order. If Endless, it has the first instead.
	Tail    []Mark
	Endless bool
	Unit    time.Duration // the time from one Mark.Number to the next; 0 if that is in milliseconds
	Breaks  uint64        // discontinuities so far
	Bounded bool          // its period has an end
}

// Mark is one segment of an Outline.
type Mark struct {
	Number     int64  // its sequence number, or else its media time
	Name, Init uint64 // hashes of its path and its init's; Init is 0 if there is none
	Duration   time.Duration
	Date       int64 // of its start, in Unix milliseconds; 0 if unknown
}

// Outline describes one of m's rungs. It is zero for a rung without segments. key is
// as for NewIndex.
func (m *Manifest) Outline(r *Rung, key func(absoluteURL string) (string, bool)) Outline {
	pathHash := pathHasher(key).hash
	if r.listing != nil {
		return r.listing.outline(m.Live, pathHash)
	}
	if r.timeline == nil {
		return Outline{}
	}
	line := r.timeline
	o := Outline{Name: r.name(r.bases[0], m.Live), Layout: r.layout(pathHash), Count: line.len(), Endless: line.open, Bounded: !line.open && !line.exact}
	for _, base := range r.bases {
		o.Name = min(o.Name, r.name(base, m.Live)) // viewers may get the BaseURLs in any order
		o.addURLs(r, base)
	}
	if len(line.runs) == 0 {
		return o
	}
	o.First = pathHash(r.urlOf(line.first()))
	byNumber := uses(r.media, numberVar) || r.list != nil && !line.anchored
	if byNumber {
		o.Unit = line.toDuration(line.nominal)
	}
	from := max(line.len()-tailLength, 0)
	if o.Endless = o.Endless || m.Live && o.Bounded && r.list == nil; o.Endless {
		from = 0
	}
	for at := range line.from(from) {
		if at.part > 1 {
			continue
		}
		mark := r.mark(at, line.toMillis(at.time), pathHash)
		if byNumber {
			mark.Number = int64(at.number)
		}
		if start, _ := r.span(at); m.Live && !m.AvailabilityStart.IsZero() {
			mark.Date = m.AvailabilityStart.Add(start).UnixMilli() + 1 // so that the epoch itself is a date
		}
		if o.Tail = append(o.Tail, mark); o.Endless {
			break
		}
	}
	return o
}

func (o *Outline) addURLs(r *Rung, base string) {
	if r.hasInit {
		o.Inits = append(o.Inits, resolve(base, r.init))
	}
	if r.media != "" {
		o.Segments = append(o.Segments, resolve(base, r.media))
	}
	for i, item := range r.list {
		if i == 0 || item.ref != r.list[i-1].ref {
			o.Segments = append(o.Segments, resolve(base, item.ref))
		}
	}
}

func (r *Rung) urlOf(at place) string {
	if r.list != nil {
		return resolve(r.bases[0], r.list[at.ordinal].ref)
	}
	return expand(resolve(r.bases[0], r.media), at)
}

type pathHasher keyFunc

// hash leaves out what a token, a session or another CDN would change.
func (key pathHasher) hash(url string) uint64 {
	if keyed, ours := key(url); ours {
		url = "//" + keyed // a key starts with a name, where a URL has its host
	}
	return uint64(digest(0).text(splitURL(url).path))
}

func (r *Rung) mark(at place, number int64, pathHash func(string) uint64) Mark {
	mark := Mark{Number: number, Name: pathHash(r.urlOf(at)), Duration: r.timeline.toDuration(at.duration)}
	if r.hasInit {
		mark.Init = pathHash(r.InitURL)
	}
	return mark
}

func (r *Rung) layout(pathHash func(string) uint64) uint64 {
	d := digest(pathHash(r.InitURL)).text(r.InitRange).text(r.IndexRange)
	if r.stretch == nil {
		d = d.number(r.timeline.hash)
	} else { // what is inserted before a stretch moves its times
		for _, run := range r.timeline.runs {
			d = d.number(run.duration).number(uint64(run.count))
		}
	}
	for _, item := range r.list {
		d = d.text(item.byteRange)
	}
	return uint64(d)
}

func (l *playlist) outline(live bool, pathHash func(string) uint64) Outline {
	main := l.longest()
	if main == nil {
		return Outline{}
	}
	line := main.timeline
	o := Outline{Breaks: l.breaks, Unit: line.toDuration(line.nominal), First: pathHash(main.urlOf(line.first()))}
	switch {
	case main.media != "" && line.stride <= 1:
		// Rungs whose names differ only in leading digits have one pattern, but other numbers.
		o.Name = main.media + "#" + strconv.FormatInt(int64(line.first().number)-main.stretch.sequence, 10)
	case !live:
		o.Name = main.urlOf(line.first())
	}
	home := directoryOf(main.name("", false))
	for _, s := range l.stretches {
		o.addURLs(s, "")
		if directoryOf(s.name("", false)) == home { // advertisements differ from viewer to viewer
			o.Layout, o.Count = uint64(digest(o.Layout).number(s.layout(pathHash))), o.Count+s.timeline.len()
		}
	}
	o.Segments = append(o.Segments, l.parts...)
	for _, s := range l.stretches[max(len(l.stretches)-tailLength, 0):] {
		for at := range s.timeline.from(max(s.timeline.len()-tailLength, 0)) {
			mark := s.mark(at, s.sequenceOf(at), pathHash)
			mark.Date = s.dateOf(at)
			o.Tail = append(o.Tail, mark)
		}
	}
	if l.stretches[len(l.stretches)-1].stretch.growing {
		o.Tail = o.Tail[:len(o.Tail)-1]
	}
	o.Tail = append([]Mark(nil), o.Tail[max(len(o.Tail)-tailLength, 0):]...)
	return o
}

func directoryOf(url string) string {
	path := splitURL(url).path
	return path[:strings.LastIndexByte(path, '/')+1]
}
