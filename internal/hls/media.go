package hls

import (
	"cmp"
	"path"
	"strconv"
	"strings"
	"time"

	"ravencache/internal/savedtext"
	"ravencache/mpd"
)

// mediaReader goes through a media playlist.
type mediaReader struct {
	*parser
	rung    *mpd.Rung
	listing mpd.Listing
	ended   bool
	iFrames bool
	target  time.Duration

	next              mpd.Listed // what the tags so far say of the next segment
	extinf, byteRange line       // its tags; zero until they come
	rangeEnd          uint64     // of the previous segment
	growing           string     // the URL of a segment that only its parts' byte ranges name so far
}

func (p *parser) readMedia() {
	r := &mediaReader{parser: p, rung: &mpd.Rung{Playlist: p.base}}
	r.listing.Segments = make([]mpd.Listed, 0, min(strings.Count(p.text, "#EXTINF"), maxSegments)+1)
	for l := range lines(p.text) {
		if r.read(l); p.err != nil {
			return
		}
	}
	if r.extinf.tag != "" { // no URI follows it
		p.playlist.CutAt = p.lineOf(r.extinf)
	}
	if len(r.listing.Segments) == 0 && !p.playlist.LacksImports {
		p.refuseIfCut()
	}
	r.finish()
}

func (r *mediaReader) read(l line) {
	switch l.tag {
	case "":
		r.addSegment(l)
	case "EXTINF":
		duration, _, _ := strings.Cut(l.value.text, ",")
		duration, _, _ = strings.Cut(strings.TrimSpace(duration), " ") // attributes may follow
		r.next.Duration, r.extinf = r.seconds(l, duration), l
	case "EXT-X-BYTERANGE":
		r.byteRange = l
	case "EXT-X-PROGRAM-DATE-TIME":
		r.next.Date = cmp.Or(dateOf(l.value.text), r.next.Date)
	case "EXT-X-DISCONTINUITY":
		r.next.Break = true
		r.listing.Breaks++
	case "EXT-X-MAP":
		r.next.InitURL, r.next.InitRange = r.url(l, l.attribute("URI")), ""
		if text := l.attribute("BYTERANGE"); text != "" {
			r.next.InitRange, _ = r.span(l, text, 0)
		}
	case "EXT-X-KEY":
		r.rung.Encrypted = r.key(l) || r.rung.Encrypted
	case "EXT-X-PART", "EXT-X-PRELOAD-HINT":
		r.addPart(l)
	case "EXT-X-SKIP":
		r.advanceSequence(l, l.attribute("SKIPPED-SEGMENTS"))
	case "EXT-X-MEDIA-SEQUENCE":
		r.advanceSequence(l, l.value.text)
	case "EXT-X-DISCONTINUITY-SEQUENCE":
		r.listing.Breaks += r.integer(l, l.value.text)
	case "EXT-X-TARGETDURATION":
		r.target = r.seconds(l, l.value.text)
	case "EXT-X-ENDLIST":
		r.ended = true
	case "EXT-X-PLAYLIST-TYPE":
		r.ended = r.ended || l.value.text == "VOD"
	case "EXT-X-I-FRAMES-ONLY":
		r.iFrames = true
	case "EXT-X-DEFINE":
		r.define(l)
	case "EXT-X-STREAM-INF":
		r.fail(l, "a media playlist has a variant")
	}
}

func (r *mediaReader) advanceSequence(l line, by string) {
	const highest = 1 << 62
	if r.next.Number += r.integer(l, by); r.next.Number > highest {
		r.invalid(l, by, "a number below 2^62")
	}
	if len(r.listing.Segments) > 0 {
		r.fail(l, "%s comes after the first segment", l.tag)
	}
}

func (r *mediaReader) addSegment(l line) {
	s := r.next
	switch {
	case r.extinf.tag == "":
		r.fail(l, "no EXTINF precedes %q", savedtext.Clip(l.value.text))
	case len(r.listing.Segments) == maxSegments:
		r.fail(l, "more segments than the limit of %d", maxSegments)
	case s.Start > longestDuration:
		r.fail(l, "the playlist is longer than the limit of %d days", longestDuration/(24*time.Hour))
	}
	if r.byteRange.tag != "" {
		s.Range, r.rangeEnd = r.span(r.byteRange, r.byteRange.value.text, r.rangeEnd)
	}
	if s.URL = r.url(l, l.value.text); s.URL != "" {
		r.listing.Segments = append(r.listing.Segments, s)
	}
	r.next.Number++
	r.next.Start += s.Duration
	if r.next.Date != 0 {
		r.next.Date += r.next.Start.Milliseconds() - s.Start.Milliseconds()
	}
	r.next.Break, r.extinf, r.byteRange, r.growing = false, line{}, line{}, ""
}

// span turns "length@offset" into "first-last". Without an offset it follows the previous one.
func (r *mediaReader) span(l line, text string, previousEnd uint64) (byteRange string, end uint64) {
	length, offset, hasOffset := strings.Cut(text, "@")
	first, size := previousEnd, r.integer(l, length)
	if hasOffset {
		first = r.integer(l, offset)
	}
	if size == 0 || first+size > 1<<62 {
		r.invalid(l, text, "a length of 1 or more")
	}
	return strconv.FormatUint(first, 10) + "-" + strconv.FormatUint(first+size-1, 10), first + size
}

func (r *mediaReader) addPart(l line) {
	url := r.url(l, l.attribute("URI"))
	switch {
	case url == "":
	case l.attribute("TYPE") == "KEY":
		r.playlist.KeyURLs = append(r.playlist.KeyURLs, url)
	case l.attribute("BYTERANGE") != "" || l.attribute("BYTERANGE-START") != "":
		r.growing = cmp.Or(r.growing, url)
	case len(r.listing.Parts) == maxSegments:
		r.fail(l, "more parts than the limit of %d", maxSegments)
	default:
		r.listing.Parts = append(r.listing.Parts, url)
	}
}

// dateOf is in Unix milliseconds, or 0 for a text that players would not read either.
func dateOf(text string) int64 {
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05"} {
		if date, err := time.Parse(layout, text); err == nil {
			return max(date.UnixMilli(), 1)
		}
	}
	return 0
}

func (r *mediaReader) finish() {
	m, segments := r.playlist.Manifest, r.listing.Segments
	m.Live = !r.ended
	dateBackwards(segments)
	r.listing.Live = m.Live
	if m.Live {
		m.UpdatePeriod = cmp.Or(r.target, r.next.Duration, time.Second)
		m.MaxAge = m.UpdatePeriod / 2
		m.TimeShiftDepth = r.next.Start
		r.addGrowing()
	} else {
		m.Duration = r.next.Start
	}
	r.rung.ID = path.Base(pathOf(r.base))
	l := &mpd.Ladder{Rungs: []*mpd.Rung{r.rung}, Live: m.Live, TrickPlay: r.iFrames}
	l.SegmentDuration = r.rung.List(r.listing)
	if len(segments) > 0 {
		r.rung.MimeType = containerOf(&segments[0])
	}
	l.ContentType, _, _ = strings.Cut(cmp.Or(r.rung.MimeType, "video"), "/")
	l.Video = l.ContentType == "video" && !r.iFrames
	if !m.Live {
		l.Segments = r.rung.Segments
	}
	m.Ladders = []*mpd.Ladder{l}
}

// addGrowing lists a segment whose parts are asked for by range, so that they share one fetch of it.
func (r *mediaReader) addGrowing() {
	segments := r.listing.Segments
	if r.growing != "" && (len(segments) == 0 || segments[len(segments)-1].Range == "") {
		r.listing.Growing = true
		r.next.URL, r.next.Duration = r.growing, cmp.Or(r.next.Duration, r.target)
		r.listing.Segments = append(r.listing.Segments, r.next)
	}
}

// dateBackwards gives dates to the segments before the first that has one.
func dateBackwards(segments []mpd.Listed) {
	for i := len(segments) - 2; i >= 0; i-- {
		if s, after := &segments[i], &segments[i+1]; s.Date == 0 && after.Date != 0 {
			s.Date = after.Date - (after.Start.Milliseconds() - s.Start.Milliseconds())
		}
	}
}

func pathOf(url string) string {
	file, _, _ := strings.Cut(url, "?")
	return file
}

// containerOf is a media type. HLS has no attribute for it, but only fragmented MP4 needs a map.
func containerOf(s *mpd.Listed) string {
	switch extension := strings.ToLower(path.Ext(pathOf(s.URL))); extension {
	case ".ts":
		return "video/mp2t"
	case ".aac", ".ac3", ".ec3", ".mp3":
		return "audio/" + extension[1:]
	case ".m4a", ".cmfa":
		return "audio/mp4"
	case ".vtt", ".webvtt":
		return "text/vtt"
	}
	if s.InitURL != "" {
		return "video/mp4"
	}
	return "video/mp2t"
}
