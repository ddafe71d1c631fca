// Package inspect shows what ravencache understands of a manifest.
package inspect

import (
	"context"
	"fmt"
	"io"
	"time"

	"ravencache/mpd"
)

// DefaultLimit is the command's default for Options.Limit.
const DefaultLimit = 20

const maxListed = 1_000_000 // segments in one report

// Options say what to inspect, and how to show it.
type Options struct {
	Source string // a file, or an http or https URL
	Base   string // the URL that Source stands for; by default its own
	JSON   bool
	Limit  int // segments listed for each representation; 0 lists none
	// Verdict, if set, says whether the rung of a given rank can be transrated. Its fetch reaches
	// only Source's host, or the files in and below Source's directory.
	Verdict func(ctx context.Context, fetch func(url string) ([]byte, error), l *mpd.Ladder, rank int) string
}

// Run writes the report to w.
func Run(ctx context.Context, w io.Writer, o Options) error {
	if o.Limit < 0 {
		return fmt.Errorf("--limit is %d; it must be 0 or more", o.Limit)
	}
	src, err := open(ctx, o.Source, o.Base)
	if err != nil {
		return printableError{err}
	}
	defer src.close()
	r, err := describe(ctx, src, o)
	if err != nil {
		return printableError{fmt.Errorf("%s: %w", src.name, err)}
	}
	if o.JSON {
		return writeJSON(w, r)
	}
	return writeTable(w, r)
}

// printableError keeps a manifest or a server from writing to the terminal.
type printableError struct{ error }

func (e printableError) Error() string { return printable(e.error.Error()) }
func (e printableError) Unwrap() error { return e.error }

// report is the JSON output. Times are in seconds.
type report struct {
	URL               string    `json:"url"`
	Live              bool      `json:"live"`
	Duration          float64   `json:"duration,omitzero"`
	UpdatePeriod      float64   `json:"update_period,omitzero"`
	AvailabilityStart time.Time `json:"availability_start,omitzero"`
	PublishTime       time.Time `json:"publish_time,omitzero"`
	ClockURLs         []string  `json:"clock_urls,omitempty"`
	RemoteElements    int       `json:"remote_elements,omitzero"`
	CutAt             int       `json:"cut_at_line,omitzero"`
	Ladders           []ladder  `json:"ladders"`
}

type ladder struct {
	Period          int              `json:"period"`
	PeriodID        string           `json:"period_id"`
	PeriodStart     float64          `json:"period_start"`
	SetID           string           `json:"adaptation_set_id"`
	ContentType     string           `json:"content_type"`
	Language        string           `json:"language,omitempty"`
	TrickPlay       bool             `json:"i_frames_only,omitzero"`
	SegmentDuration float64          `json:"segment_duration"`
	Representations []representation `json:"representations"`
}

type representation struct {
	ID           string    `json:"id"`   // its name in the manifest
	Rank         int       `json:"rank"` // its place by bit rate, from 0 for the lowest
	Bandwidth    int       `json:"bandwidth"`
	Codecs       string    `json:"codecs"`
	MimeType     string    `json:"mime_type"`
	Width        int       `json:"width,omitzero"`
	Height       int       `json:"height,omitzero"`
	FrameRate    float64   `json:"frame_rate,omitzero"`
	Encrypted    bool      `json:"encrypted"`
	Interlaced   bool      `json:"interlaced"`
	ByteRanges   bool      `json:"byte_ranges"`
	IndexRange   string    `json:"index_range,omitempty"`
	Transrate    string    `json:"transrate,omitempty"`
	Playlist     string    `json:"playlist,omitempty"`
	Unread       string    `json:"playlist_error,omitempty"`
	CutAt        int       `json:"playlist_cut_at_line,omitzero"`
	Init         *resource `json:"init,omitempty"`
	SegmentCount *int      `json:"segment_count"` // null when there is no end
	Segments     []segment `json:"segments"`
}

type resource struct {
	URL   string `json:"url"`
	Range string `json:"range,omitempty"`
}

type segment struct {
	resource
	Number   uint64    `json:"number"`
	Start    float64   `json:"start"`
	Duration float64   `json:"duration"`
	Init     *resource `json:"init,omitempty"` // where it is not the representation's
}

func describe(ctx context.Context, src *source, o Options) (*report, error) {
	document, err := parse(src.body, src.base, nil)
	if err != nil {
		return nil, err
	}
	m := document.Manifest
	var faults map[string]playlistFault
	if m.IsMultivariant() {
		m, faults = followPlaylists(ctx, m, src)
	}
	r := &report{
		URL: src.base, Live: m.Live, Duration: m.Duration.Seconds(), UpdatePeriod: m.UpdatePeriod.Seconds(),
		AvailabilityStart: m.AvailabilityStart, PublishTime: m.PublishTime,
		ClockURLs: m.ClockURLs, RemoteElements: m.RemoteElements, CutAt: document.CutAt, Ladders: []ladder{},
	}
	listed := 0
	for _, l := range m.Ladders {
		out := ladder{
			Period: l.Period, PeriodID: l.PeriodID, PeriodStart: l.PeriodStart.Seconds(), SetID: l.SetID,
			ContentType: l.ContentType, Language: l.Language, TrickPlay: l.TrickPlay, SegmentDuration: l.SegmentDuration.Seconds(),
		}
		for rank, rung := range l.Rungs {
			rep := describeRung(rung, min(o.Limit, maxListed+1-listed))
			rep.Rank, rep.Unread, rep.CutAt = rank, faults[rung.Playlist].unread, faults[rung.Playlist].cutAt
			if listed += len(rep.Segments); listed > maxListed {
				return nil, fmt.Errorf("the report would list more than %d segments; lower --limit", maxListed)
			}
			if o.Verdict != nil {
				rep.Transrate = o.Verdict(ctx, src.fetch, l, rank)
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			out.Representations = append(out.Representations, rep)
		}
		r.Ladders = append(r.Ladders, out)
	}
	return r, nil
}

func describeRung(r *mpd.Rung, limit int) representation {
	rep := representation{
		ID: r.ID, Bandwidth: r.Bandwidth, Codecs: r.Codecs, MimeType: r.MimeType,
		Width: r.Width, Height: r.Height, FrameRate: r.FrameRate,
		Encrypted: r.Encrypted, Interlaced: r.Interlaced, ByteRanges: r.ByteRanges, IndexRange: r.IndexRange,
		Playlist: r.Playlist, SegmentCount: new(r.Segments), Segments: []segment{},
	}
	if r.InitURL != "" {
		rep.Init = &resource{r.InitURL, r.InitRange}
	}
	for m := range r.All() {
		if r.Segments == 0 {
			rep.SegmentCount = nil
		}
		if len(rep.Segments) == limit {
			break
		}
		s := segment{resource: resource{m.URL, m.Range}, Number: m.Number, Start: m.Start.Seconds(), Duration: m.Duration.Seconds()}
		if m.InitURL != "" && (m.InitURL != r.InitURL || m.InitRange != r.InitRange) {
			s.Init = &resource{m.InitURL, m.InitRange}
		}
		rep.Segments = append(rep.Segments, s)
	}
	return rep
}
