package mpd

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"
)

// addressing is the SegmentBase, SegmentList and SegmentTemplate elements in
// force. Each attribute and child comes from the innermost that has it.
type addressing struct {
	kind                 string
	levels               []*element // innermost first
	init, segments, urls *element   // Initialization, SegmentTimeline, a SegmentList with URLs
}

func (a *addressing) inherit(parent *element) {
	for _, kind := range [...]string{"SegmentBase", "SegmentList", "SegmentTemplate"} {
		e := parent.child(kind)
		if e == nil {
			continue
		}
		a.kind = kind
		a.levels = append([]*element{e}, a.levels...)
		a.segments = cmp.Or(e.child("SegmentTimeline"), a.segments)
		if _, ok := e.lookup("initialization"); ok {
			a.init = e
		} else {
			a.init = cmp.Or(e.child("Initialization"), e.child("Initialisation"), a.init)
		}
		if e.child("SegmentURL") != nil {
			a.urls = e
		}
	}
}

// stating is the innermost element with an attribute, or nil.
func (a *addressing) stating(name string) *element {
	for _, e := range a.levels {
		if e.attr(name) != "" {
			return e
		}
	}
	return nil
}

// timing is all that a timeline depends on. Rungs that agree in it share one.
type timing struct {
	segments                    *element
	timescale, offset, duration uint64
	startNumber, endNumber      uint64
	periodLength                time.Duration
	limit                       int64
	inParts                     bool
}

// address gives r its URLs and its timeline.
func (p *parser) address(s *scope, e *element, r *Rung) {
	const urlOverhead = 512 // about what the index needs for one
	t := p.timing(s)
	media := s.stating("media")
	urlBytes, urls := 0, 2
	switch {
	case s.kind == "SegmentList" && s.urls != nil:
		p.spend(e, len(s.urls.children))
		for _, u := range s.urls.all("SegmentURL") {
			item := listed{escape(u.attr("media")), u.attr("mediaRange")}
			r.ByteRanges = r.ByteRanges || item.byteRange != "" || item.ref == ""
			r.list = append(r.list, item)
			urlBytes += len(item.ref)
		}
		urls += len(r.list)
		t.limit = int64(len(r.list))
	case media != nil:
		r.media = p.compile(media, "media", r)
		t.inParts = uses(r.media, partVar)
		if !uses(r.media, numberVar) && !uses(r.media, timeVar) || t.segments == nil && t.duration == 0 {
			t.limit = 1
		}
	case s.hasBaseURL && !strings.HasSuffix(s.bases[0], "/"):
		r.list, r.ByteRanges = []listed{{}}, true
		r.IndexRange = s.stating("indexRange").attr("indexRange")
		t.segments, t.duration, t.limit = nil, 0, 1
	default:
		t.limit = 0
	}
	p.readInit(s.init, r)
	for _, base := range r.bases {
		p.spend(e, urlBytes+len(r.media)+len(r.init)+urls*(len(base)+urlOverhead))
	}
	if r.timeline = p.timelines[t]; r.timeline == nil {
		r.timeline = p.timeline(t)
		p.timelines[t] = r.timeline
	}
	if !r.timeline.open {
		r.Segments = int(r.timeline.len())
	}
}

func (p *parser) compile(e *element, name string, r *Rung) string {
	p.spend(e, len(e.attr(name)))
	pattern, err := compile(e.attr(name), r)
	if err != nil {
		p.fail(e, "%s@%s: %v", e.name, name, err)
	}
	return pattern
}

func (p *parser) readInit(e *element, r *Rung) {
	if e == nil {
		return
	}
	if e.attr("initialization") != "" {
		r.init = expand(p.compile(e, "initialization", r), place{})
	} else {
		r.init, r.InitRange = escape(e.attr("sourceURL")), e.attr("range")
	}
	if r.hasInit = r.init != "" || r.InitRange != ""; r.hasInit {
		r.InitURL = resolve(r.bases[0], r.init)
	}
}

func (p *parser) timing(s *scope) timing {
	integer := func(name string, fallback uint64) uint64 { return p.integer(s.stating(name), name, fallback) }
	t := timing{
		segments: s.segments, periodLength: s.length, limit: maxTicks,
		timescale: integer("timescale", 1), offset: integer("presentationTimeOffset", 0),
		startNumber: integer("startNumber", 1), endNumber: integer("endNumber", maxTicks),
	}
	if t.timescale == 0 || t.timescale > math.MaxUint32 {
		p.invalid(s.stating("timescale"), "timescale", "a number from 1 to 2^32-1")
		t.timescale = 1
	}
	if t.segments != nil {
		return t
	}
	// The schema forbids a fractional duration, but packagers write it and players accept it.
	ticks, err := strconv.ParseFloat(s.stating("duration").attr("duration"), 64)
	if err != nil || ticks <= 0 || ticks == math.Trunc(ticks) || !(ticks < math.MaxUint32) {
		t.duration = integer("duration", 0)
		return t
	}
	for ; ticks != math.Trunc(ticks) && t.timescale*10 <= math.MaxUint32; ticks *= 10 {
		t.timescale, t.offset = t.timescale*10, scale(t.offset, 10, 1)
	}
	t.duration = uint64(math.Round(ticks))
	return t
}
