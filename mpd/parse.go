package mpd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"ravencache/internal/savedtext"
)

// parser keeps the first error, so that reading attributes stays plain.
type parser struct {
	doc       *document
	manifest  *Manifest
	err       error
	rungs     int
	expansion int
	timelines map[timing]*timeline
}

// Parse reads a manifest that was served from the absolute URL base. The
// result does not refer to body.
func Parse(body []byte, base string) (*Manifest, error) {
	if splitURL(base).scheme == "" {
		return nil, fmt.Errorf("the manifest's own URL %q is not absolute", savedtext.Clip(base))
	}
	doc, err := newDocument(body)
	if err != nil {
		return nil, err
	}
	root, err := doc.tree()
	if err != nil {
		return nil, err
	}
	p := &parser{doc: doc, manifest: &Manifest{}, timelines: map[timing]*timeline{}}
	p.readRoot(root, resolve(escape(base), ""))
	if p.err != nil {
		return nil, p.err
	}
	p.manifest.Shape = shapeOf(p.manifest)
	return p.manifest, nil
}

func (p *parser) fail(e *element, format string, args ...any) {
	if p.err == nil {
		p.err = p.doc.errorAt(e.start, format, args...)
	}
}

// spend counts bytes that the document expands to.
func (p *parser) spend(e *element, bytes int) {
	if p.expansion += bytes; p.expansion > maxExpansion {
		p.fail(e, "the manifest's URLs and timelines expand to more than the limit of %d MiB", maxExpansion>>20)
	}
}

func (p *parser) readRoot(root *element, base string) {
	m := p.manifest
	switch strings.ToLower(root.attr("type")) {
	case "dynamic":
		m.Live = true
	case "static", "":
	default:
		p.invalid(root, "type", "static or dynamic")
	}
	m.UpdatePeriod, _ = p.duration(root, "minimumUpdatePeriod")
	m.Duration, _ = p.duration(root, "mediaPresentationDuration")
	m.TimeShiftDepth, _ = p.duration(root, "timeShiftBufferDepth")
	m.PublishTime = p.date(root, "publishTime")
	m.AvailabilityStart = p.date(root, "availabilityStartTime")

	top := p.enter(&scope{bases: []string{base}}, root)
	p.readClocks(root, base, top.bases[0])
	periods := root.all("Period")
	var start time.Duration
	for i, e := range periods {
		if stated, ok := p.duration(e, "start"); ok {
			start = stated
		}
		s := p.enter(top, e)
		s.start, s.length = start, p.periodLength(periods[i:], start)
		for _, set := range e.all("AdaptationSet") {
			if l := p.ladder(p.enter(s, set), set); l != nil {
				l.Period, l.PeriodID = i, e.attr("id")
				m.Ladders = append(m.Ladders, l)
			}
		}
		start = min(start+s.length, maxDuration)
	}
}

// periodLength is the length of the first of periods, or 0 if it is open.
func (p *parser) periodLength(periods []*element, start time.Duration) time.Duration {
	if length, _ := p.duration(periods[0], "duration"); length > 0 {
		return length
	}
	if len(periods) > 1 {
		if next, _ := p.duration(periods[1], "start"); next > start {
			return next - start
		}
	}
	total := p.manifest.Duration
	if total > start {
		return total - start
	}
	return total // a recording that kept its live period's start
}

func (p *parser) readClocks(root *element, manifestURL, baseURL string) {
	const maxClocks = 64
	m := p.manifest
	for _, e := range root.all("UTCTiming") {
		scheme := e.attr("schemeIdUri")
		m.DirectClock = m.DirectClock || strings.Contains(scheme, ":utc:direct:")
		if !strings.Contains(scheme, ":utc:http-") {
			continue
		}
		refs, bases := strings.Fields(e.attr("value")), []string{manifestURL, baseURL}
		if len(refs) == 0 && strings.Contains(scheme, ":http-head:") {
			refs, bases = []string{""}, bases[:1]
		}
		for _, ref := range refs {
			// Players differ on what a relative clock URL is relative to.
			for _, base := range bases {
				if url := resolve(base, escape(ref)); !slices.Contains(m.ClockURLs, url) {
					m.ClockURLs = append(m.ClockURLs, url)
					p.spend(e, len(url))
				}
			}
			if len(m.ClockURLs) > maxClocks {
				p.fail(e, "more clock URLs than the limit of %d", maxClocks)
				return
			}
		}
	}
}

// scope is what an element inherits and adds.
type scope struct {
	bases         []string
	hasBaseURL    bool
	encrypted     bool
	start, length time.Duration // of the period
	addressing
}

func (p *parser) enter(parent *scope, e *element) *scope {
	s := *parent
	if p.err != nil {
		return &s
	}
	if slices.ContainsFunc(e.attrs, isLink) {
		p.manifest.RemoteElements++
	}
	s.encrypted = s.encrypted || e.child("ContentProtection") != nil
	s.inherit(e)
	var bases []string
	for _, b := range e.all("BaseURL") {
		ref := escape(strings.TrimSpace(string(b.text)))
		s.hasBaseURL = s.hasBaseURL || ref != ""
		for _, base := range parent.bases {
			url := resolve(base, ref)
			p.spend(b, len(base)+len(ref))
			if !slices.Contains(bases, url) {
				bases = append(bases, url)
			}
			if len(url) > maxURLLength {
				p.fail(b, "a URL is longer than the limit of %d bytes", maxURLLength)
			}
			if len(bases) > maxBases {
				p.fail(b, "more alternative BaseURLs than the limit of %d", maxBases)
			}
			if p.err != nil {
				return &s
			}
		}
	}
	if bases != nil {
		s.bases = bases
	}
	return &s
}

// ladder returns nil for a set without representations.
func (p *parser) ladder(s *scope, set *element) *Ladder {
	l := &Ladder{Live: p.manifest.Live, SetID: set.attr("id"), Language: set.attr("lang"), PeriodStart: s.start}
	for _, e := range set.all("Representation") {
		if p.rungs++; p.rungs > maxRungs {
			p.fail(e, "more representations than the limit of %d", maxRungs)
		}
		if p.err != nil {
			return nil
		}
		l.Rungs = append(l.Rungs, p.rung(p.enter(s, e), set, e))
	}
	if len(l.Rungs) == 0 || p.err != nil {
		return nil
	}
	slices.SortStableFunc(l.Rungs, func(a, b *Rung) int { return cmp.Compare(a.Bandwidth, b.Bandwidth) })
	lowest := l.Rungs[0]
	l.ContentType = cmp.Or(set.attr("contentType"), contentType(lowest))
	l.Video = l.ContentType == "video"
	l.numbered = true
	for _, r := range l.Rungs {
		l.SegmentDuration = cmp.Or(l.SegmentDuration, r.timeline.toDuration(r.timeline.nominal))
		if !l.Live {
			l.Segments = max(l.Segments, r.Segments)
		}
		l.numbered = l.numbered && (uses(r.media, numberVar) || r.list != nil && !r.timeline.anchored)
		r.alignTo(lowest)
	}
	return l
}

func contentType(r *Rung) string {
	kind, _, _ := strings.Cut(r.MimeType, "/")
	switch {
	case strings.HasPrefix(r.Codecs, "stpp"), r.Codecs == "wvtt", r.MimeType == "application/ttml+xml":
		return "text"
	case kind == "" && r.Height > 0:
		return "video"
	}
	return kind
}

func (p *parser) rung(s *scope, set, e *element) *Rung {
	stating := func(name string) *element {
		if e.attr(name) != "" {
			return e
		}
		return set
	}
	text := func(name string) string { return stating(name).attr(name) }
	integer := func(name string) int { return int(p.integer(stating(name), name, 0)) }
	r := &Rung{
		ID: e.attr("id"), Codecs: text("codecs"), MimeType: text("mimeType"),
		Bandwidth: integer("bandwidth"), Width: integer("width"), Height: integer("height"),
		FrameRate: frameRate(text("frameRate")),
		Encrypted: s.encrypted, Interlaced: text("scanType") == "interlaced", OpenGOP: text("startWithSAP") >= "3",
		bases: s.bases, periodStart: s.start,
	}
	p.spend(e, len(r.Codecs)+len(r.MimeType))
	p.address(s, e, r)
	return r
}

// alignTo notes how far r's numbers and media times are from those of the
// ladder's lowest rung, so that aligned segments get one slot.
func (r *Rung) alignTo(lowest *Rung) {
	mine, theirs := r.timeline, lowest.timeline
	r.milliShift = theirs.toMillis(theirs.offset) - mine.toMillis(mine.offset)
	if len(mine.runs) == 0 || len(theirs.runs) == 0 {
		return
	}
	// In a live window either of the two may begin a segment later.
	if twin, ok := lowest.aligned(r, mine.first()); ok {
		r.numberShift = int64(twin.number - mine.first().number)
	} else if twin, ok := r.aligned(lowest, theirs.first()); ok {
		r.numberShift = int64(theirs.first().number - twin.number)
	}
}

// alignment forgives the rounding of different timescales.
const alignment = time.Millisecond

// aligned finds the listed segment of r that has the times of another rung's.
func (r *Rung) aligned(other *Rung, at place) (place, bool) {
	twin, ok := r.timeline.covering(r.timeline.mediaTime(other.timeline.periodTime(at.time) + alignment))
	return twin, ok && r.sameTimes(twin, other, at)
}

func (r *Rung) sameTimes(mine place, other *Rung, theirs place) bool {
	a, b := r.timeline, other.timeline
	return (a.periodTime(mine.time)-b.periodTime(theirs.time)).Abs() < alignment &&
		(a.toDuration(mine.duration)-b.toDuration(theirs.duration)).Abs() < alignment &&
		mine.parts == theirs.parts
}
