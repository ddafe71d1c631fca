// Package mpd understands DASH manifests (ISO/IEC 23009-1) as far as a cache
// needs to.
//
// [Sniff] recognises a manifest by its first bytes, [Decode] undoes gzip and
// [Parse] turns it into ladders of rungs. An [Index] then tells, for the cache
// key of any request, which title, ladder, rung and segment it names. [Splice]
// points a manifest's absolute URLs elsewhere and leaves every other byte alone.
//
// The index also takes HLS playlists, which their parser puts in these terms with [Rung.List].
package mpd

import (
	"iter"
	"time"
)

// MaxSize is the size of the largest manifest, in bytes after gunzip.
const MaxSize = 16 << 20

const (
	maxDepth      = 64
	maxElements   = 500_000
	maxAttributes = 256
	maxRungs      = 20_000
	maxBases      = 32
	maxURLLength  = 32 << 10
	// Inheritance multiplies what a small document states; this bounds the product.
	maxExpansion = 256 << 20
)

// Manifest is a parsed MPD or playlist. Nothing in it may be changed.
type Manifest struct {
	Live              bool
	UpdatePeriod      time.Duration // 0 if absent
	PublishTime       time.Time     // zero if absent
	AvailabilityStart time.Time     // zero if absent
	Duration          time.Duration // 0 if absent
	TimeShiftDepth    time.Duration // 0 if absent
	ClockURLs         []string      // absolute, from the http-* UTCTiming schemes
	DirectClock       bool          // the manifest's own text tells the time
	RemoteElements    int           // periods and sets behind xlink:href, which are not fetched
	Ladders           []*Ladder
	// MaxAge is the most that a live manifest may be behind the origin, if its format says.
	MaxAge    time.Duration
	KeyURLs   []string          // absolute, of the keys that decrypt segments
	Variables map[string]string // that a multivariant playlist defines for its media playlists
	// Shape is a hash of the availability start, the renditions and their URL
	// patterns. A routine live update leaves it unchanged. Of a playlist it is a hash
	// of the whole text, or 0 if that is live.
	Shape uint64
}

// Ladder is one AdaptationSet of one period, or playlists between which a player switches.
type Ladder struct {
	Rungs           []*Rung // by ascending bandwidth, so an index is a rung's rank; never empty
	Video, Live     bool
	SegmentDuration time.Duration // the usual one; 0 if unknown
	Segments        int           // of the longest rung; 0 when open-ended, as live ladders are
	PeriodID, SetID string
	Period          int // ordinal in the manifest
	PeriodStart     time.Duration
	ContentType     string // video, audio, text, image...
	Language        string
	TrickPlay       bool   // its rungs are I-frame playlists
	Multivariant    string // the title that gave a media playlist this ladder, if one did

	numbered bool   // slots come from segment numbers, not from media time
	id       uint64 // from Multivariant
}

// Rung is one Representation or media playlist. Where it has several BaseURLs, its URLs use the first.
// ID is its name in the manifest, and says nothing of its rank in the ladder.
type Rung struct {
	ID, Codecs, MimeType     string
	Bandwidth, Width, Height int
	FrameRate                float64
	Encrypted, Interlaced    bool
	OpenGOP                  bool   // startWithSAP is 3 or more: a segment may refer to the one before
	ByteRanges               bool   // segments are parts of a file, or one whole file
	InitURL                  string // absolute; empty if there is none
	InitRange, IndexRange    string // "first-last", or empty
	Segments                 int    // as the manifest lists them; 0 when they have no end
	Playlist                 string // absolute; empty in an MPD

	bases       []string
	init, media string // relative to bases; media is a pattern, see template.go
	hasInit     bool
	list        []listed // a SegmentList or a single file; otherwise media applies
	timeline    *timeline
	periodStart time.Duration
	numberShift int64 // to the numbers of the ladder's first rung
	milliShift  int64 // to its media time

	listing *playlist // a media playlist's segments, in place of all the above
	stretch *stretch  // set in the rungs that make up a listing
}

type listed struct{ ref, byteRange string }

// Media is one media segment of a rung.
type Media struct {
	URL             string // absolute
	Range           string // "first-last", or empty for all of URL
	Number          uint64
	Start, Duration time.Duration // Start counts from the start of the presentation
	// InitURL and InitRange are set in a playlist, whose segments may have different ones.
	InitURL, InitRange string
}

// All yields the rung's segments from the first. An open-ended rung never
// runs out, so the caller must stop.
func (r *Rung) All() iter.Seq[Media] { return r.From(0) }

// From is like All, but begins with the segment that plays at the given time
// of the presentation, or else the next one.
func (r *Rung) From(start time.Duration) iter.Seq[Media] {
	return func(yield func(Media) bool) {
		if r.listing != nil {
			r.listing.from(start, yield)
		}
		if r.timeline == nil {
			return
		}
		pattern := resolve(r.bases[0], r.media)
		for at := range r.timeline.from(r.ordinalAt(start)) {
			m := Media{Number: at.number}
			if r.stretch != nil {
				m.Number, m.InitURL, m.InitRange = uint64(r.sequenceOf(at)), r.InitURL, r.InitRange
			}
			m.Start, m.Duration = r.span(at)
			if r.list == nil {
				m.URL = expand(pattern, at)
			} else {
				item := r.list[at.ordinal]
				m.URL, m.Range = resolve(r.bases[0], item.ref), item.byteRange
			}
			if !yield(m) {
				return
			}
		}
	}
}

func (r *Rung) ordinalAt(start time.Duration) int64 {
	if start <= r.periodStart {
		return 0
	}
	return r.timeline.ordinalAt(r.timeline.mediaTime(start - r.periodStart))
}

// span gives a segment's start in the presentation, and its duration.
func (r *Rung) span(at place) (start, duration time.Duration) {
	line := r.timeline
	start, duration = r.periodStart+line.periodTime(at.time), line.toDuration(at.duration)
	if at.part > 0 && at.parts > 0 {
		duration /= time.Duration(at.parts)
		start += duration * time.Duration(at.part-1)
	}
	return start, duration
}
