package mpd

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

const (
	// maxLiveListed bounds the segments of a live playlist that are indexed one by one.
	// Those that follow a pattern cost nothing each, and are not counted.
	maxLiveListed = 4096
	// shortestPattern is the number of segments that make a pattern amid other URLs.
	shortestPattern = 3

	microseconds = uint64(time.Second / time.Microsecond)
	// windowStart is the media time of a playlist's first segment. It leaves room for earlier ones.
	windowStart = 1 << 50
)

// Listing is a rung as a playlist gives it: segment by segment.
type Listing struct {
	Segments []Listed
	Parts    []string // URLs of the low-latency parts that are files of their own
	Breaks   uint64   // the discontinuities so far, with those that have left a live window
	Live     bool
	Growing  bool // the last segment is not whole yet, and its duration is a guess
}

// Listed is one segment of a Listing. Its Number is its media sequence number.
type Listed struct {
	Media
	Date  int64 // of its first sample, in Unix milliseconds; 0 if unknown
	Break bool  // a discontinuity precedes it
}

// playlist is what a rung keeps of a Listing.
type playlist struct {
	stretches []*Rung // each has one init, and one pattern or list
	parts     []string
	breaks    uint64
}

// stretch places a run of a playlist's segments within the playlist. Each run is held as a Rung
// of its own, so that the index treats it like a SegmentTemplate or a SegmentList.
type stretch struct {
	sequence, ordinal int64 // of its first segment
	dateShift         int64 // from media time to the date, in milliseconds; 0 if there is none
	growing           bool  // its last segment is not whole yet
}

// Resolve makes a manifest's reference absolute, spelled as players send it.
func Resolve(base, reference string) string { return resolve(base, escape(reference)) }

// List gives r its segments, and returns their usual duration. URLs that differ only
// in a rising number are kept as a pattern, so a long window takes little memory.
func (r *Rung) List(l Listing) (usual time.Duration) {
	r.listing = &playlist{parts: l.Parts, breaks: l.Breaks}
	for from := 0; from < len(l.Segments); {
		to := from + 1
		for to < len(l.Segments) && continues(&l.Segments[to-1], &l.Segments[to]) {
			to++
		}
		r.listing.divide(l.Segments[from:to], from)
		from = to
	}
	if n := len(r.listing.stretches); n > 0 {
		r.listing.stretches[n-1].stretch.growing = l.Growing
	}
	if l.Live {
		r.listing.dropOldest()
	}
	var longest int64
	for _, s := range r.listing.stretches {
		r.ByteRanges = r.ByteRanges || s.ByteRanges
		r.Segments += int(s.timeline.len())
		if s.timeline.len() > longest {
			longest, usual = s.timeline.len(), s.timeline.toDuration(s.timeline.nominal)
		}
	}
	if len(l.Segments) > 0 {
		r.InitURL, r.InitRange = l.Segments[0].InitURL, l.Segments[0].InitRange
	}
	return usual
}

// joined is r, as a multivariant playlist describes it, with the segments of its media playlist.
func (r *Rung) joined(media *Rung) *Rung {
	joined := *media
	joined.ID, joined.Playlist, joined.Codecs, joined.FrameRate = r.ID, r.Playlist, r.Codecs, r.FrameRate
	joined.Bandwidth, joined.Width, joined.Height = r.Bandwidth, r.Width, r.Height
	return &joined
}

func (l *playlist) from(start time.Duration, yield func(Media) bool) {
	for _, s := range l.stretches {
		for m := range s.From(start) {
			if !yield(m) {
				return
			}
		}
	}
}

// continues reports that two neighbouring segments can be in one stretch.
func continues(a, b *Listed) bool {
	return !b.Break && a.InitURL == b.InitURL && a.InitRange == b.InitRange && (a.Range == "") == (b.Range == "")
}

// divide adds segments that have one init as patterns, and what lies between those as lists.
func (l *playlist) divide(segments []Listed, ordinal int) {
	done := 0
	for i := 0; i < len(segments); {
		names, n := numberingOf(segments[i:])
		if n < min(shortestPattern, len(segments)) {
			i++
			continue
		}
		l.add(segments[done:i], ordinal+done, nil)
		l.add(segments[i:i+n], ordinal+i, &names)
		i += n
		done = i
	}
	l.add(segments[done:], ordinal+done, nil)
}

// add makes a stretch. names is nil for a list.
func (l *playlist) add(segments []Listed, ordinal int, names *numbering) {
	if len(segments) == 0 {
		return
	}
	first, last := &segments[0], &segments[len(segments)-1]
	line := &timeline{timescale: microseconds, offset: windowStart, exact: true}
	s := &Rung{
		InitURL: strings.Clone(first.InitURL), InitRange: first.InitRange, ByteRanges: first.Range != "", hasInit: first.InitURL != "",
		bases: []string{""}, timeline: line, stretch: &stretch{sequence: int64(first.Number), ordinal: int64(ordinal)},
	}
	s.init = s.InitURL
	if last.Date != 0 { // by the newest, on which nodes with different windows agree
		s.stretch.dateShift = last.Date - line.toMillis(line.mediaTime(last.Start))
	}
	for i := range segments {
		m := &segments[i]
		r := run{count: 1, number: m.Number, time: line.mediaTime(m.Start), duration: uint64(m.Duration / time.Microsecond)}
		if names != nil {
			r.number, _ = names.read(m.URL)
		} else {
			s.list = append(s.list, listed{m.URL, m.Range})
		}
		line.add(r, timing{limit: maxTicks, endNumber: maxTicks})
	}
	line.summarise(0)
	if names != nil {
		s.media = names.pattern()
		line.stride = (line.last().number - line.first().number) / uint64(max(len(segments)-1, 1))
	}
	l.stretches = append(l.stretches, s)
}

// dropOldest keeps what fits in maxLiveListed, where a pattern counts as one.
func (l *playlist) dropOldest() {
	room := maxLiveListed
	for i := len(l.stretches) - 1; i >= 0; i-- {
		s := l.stretches[i]
		if room -= max(len(s.list), 1); room > 0 {
			continue
		}
		s.dropFirst(-room)
		l.stretches = append([]*Rung(nil), l.stretches[i:]...)
		return
	}
}

func (r *Rung) dropFirst(n int) {
	if n == 0 {
		return
	}
	old := *r.timeline
	r.timeline.runs = nil
	for at := range old.from(int64(n)) {
		r.timeline.add(run{count: 1, number: at.number, time: at.time, duration: at.duration}, timing{limit: maxTicks, endNumber: maxTicks})
	}
	r.list = append([]listed(nil), r.list[n:]...)
	r.stretch.sequence += int64(n)
	r.stretch.ordinal += int64(n)
}

// numbering is the form of URLs that differ in one number.
type numbering struct {
	before, after string
	width         int
}

// numberingOf finds the form of the first URLs, and counts those that have it and rise.
func numberingOf(segments []Listed) (names numbering, count int) {
	if segments[0].Range != "" {
		return names, 0
	}
	url := segments[0].URL
	at := numberInName(url, segments[0].Number)
	if len(segments) > 1 {
		at = commonPrefix(url, segments[1].URL)
	}
	from := at
	for from > 0 && isDigit(url[from-1]) {
		from--
	}
	if u := splitURL(url); from <= len(u.scheme)+len(u.authority) {
		return names, 0
	}
	to := from + leadingDigits(url[from:])
	names = numbering{before: url[:from], after: url[to:]}
	if to-from > 1 && url[from] == '0' {
		names.width = to - from
	}
	var previous uint64
	for ; count < len(segments) && names.width <= maxWidth; count++ {
		number, ok := names.read(segments[count].URL)
		if !ok || count > 0 && number <= previous {
			break
		}
		previous = number
	}
	return names, count
}

// numberInName finds a lone segment's sequence number in its file's name, or returns 0.
func numberInName(url string, sequence uint64) int {
	path, _ := cutQuery(url)
	name := strings.LastIndexByte(path, '/') + 1
	for end := name + strings.LastIndexByte(path[name:], '.'); end > name; end-- {
		from := end
		for from > name && isDigit(path[from-1]) {
			from--
		}
		if number, ok := parseDigits(path[from:end]); ok && from < end && number-sequence <= 1 {
			return from
		}
		end = from
	}
	return 0
}

func commonPrefix(a, b string) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

func (n *numbering) read(url string) (uint64, bool) {
	digits, okBefore := strings.CutPrefix(url, n.before)
	digits, okAfter := strings.CutSuffix(digits, n.after)
	width := max(n.width, 1)
	if !okBefore || !okAfter || leadingDigits(digits) != len(digits) || len(digits) < width || len(digits) > width && digits[0] == '0' {
		return 0, false
	}
	return parseDigits(digits)
}

func (n *numbering) pattern() string {
	return n.before + "<" + string(numberVar) + strconv.Itoa(n.width/10) + strconv.Itoa(n.width%10) + ">" + n.after
}

// sequenceOf is the media sequence number of a stretch's segment.
func (r *Rung) sequenceOf(at place) int64 {
	line := r.timeline
	switch {
	case r.media == "":
		return int64(at.number)
	case !at.estimated:
		return r.stretch.sequence + at.ordinal
	}
	return r.stretch.sequence + (int64(at.number)-int64(line.first().number))/int64(cmp.Or(line.stride, 1))
}

// dateOf is in Unix milliseconds, or 0 if the stretch has no dates.
func (r *Rung) dateOf(at place) int64 {
	if r.stretch.dateShift == 0 {
		return 0
	}
	return r.timeline.toMillis(at.time) + r.stretch.dateShift
}
