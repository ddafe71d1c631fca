package sim

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/dustin/go-humanize"
)

// Reading says how much of its files a Trace has understood.
type Reading struct {
	Files     []FileReading `json:"files"`
	Manifests int           `json:"manifests"`
	Requests  int64         `json:"requests"` // that are replayed: GETs that got 200 or 206
	// UnplacedRanges are left out: they are parts of larger files, and the log does not say which.
	UnplacedRanges int64 `json:"unplaced_ranges"`
	// Segments are the requests with a title, a rung and a position. The others are replayed as plain objects.
	Segments     int64 `json:"segments"`
	ByManifest   int64 `json:"segments_by_manifest"`
	Ladders      int   `json:"ladders"`
	Bytes        int64 `json:"bytes"`
	SegmentBytes int64 `json:"segment_bytes"`
	// DistinctBytes is the size of a cache that would hold everything.
	DistinctBytes int64 `json:"distinct_bytes"`
	Nodes         int   `json:"nodes"`
}

// FileReading is one file's part of a Reading.
type FileReading struct {
	Name         string `json:"name"`
	Form         string `json:"form"`
	Lines        int64  `json:"lines"` // without comments and empty ones
	Skipped      int64  `json:"skipped"`
	FirstSkipped string `json:"first_skipped,omitempty"` // its line and the cause
	CutShort     bool   `json:"cut_short,omitempty"`     // the gzip data breaks off
}

// note counts a line, which was skipped if there is a cause.
func (f *FileReading) note(form string, line int, cause error) {
	if f.Lines++; cause == nil {
		f.Form = cmp.Or(f.Form, form)
	} else if f.Skipped++; f.Skipped == 1 {
		f.FirstSkipped = fmt.Sprintf("line %d: %v", line, cause)
	}
}

func (r *Reading) sumUp(t *trace) {
	objects, ladders := map[uint64]struct{}{}, map[uint64]struct{}{}
	for i := range t.requests {
		q := &t.requests[i]
		r.Bytes += q.sent
		if q.ladder != nil {
			r.Segments++
			r.SegmentBytes += q.sent
			ladders[q.ladder.ID] = struct{}{}
		}
		if _, seen := objects[q.key()]; !seen {
			objects[q.key()] = struct{}{}
			r.DistinctBytes += q.size
		}
	}
	r.Requests, r.Ladders, r.Nodes = int64(len(t.requests)), len(ladders), len(t.nodes)
}

func (r *Reading) whyEmpty() error {
	const none = "there are no requests to replay"
	for _, f := range r.Files {
		if f.Skipped > 0 {
			return fmt.Errorf("%s; %s", none, strings.TrimSpace(f.Name+" "+f.FirstSkipped))
		}
	}
	switch {
	case len(r.Files) == 0 && r.Manifests > 0:
		return errors.New(none + ": only manifests were given, and no log")
	case r.UnplacedRanges > 0:
		return errors.New(none + ": all are for ranges, and the log does not say which")
	case len(r.Files) == 1 && r.Files[0].Form == formEmpty:
		return errors.New(none + ": the file is empty")
	}
	return errors.New(none + ": only GETs that got 200 or 206 count")
}

// filesListed keeps a month of hourly logs from filling the screen.
const filesListed = 8

// WriteText writes it for people to read.
func (r Reading) WriteText(w io.Writer) error {
	var b strings.Builder
	line := func(name, value string) { fmt.Fprintf(&b, "%-19s%s\n", name, value) }
	var rest FileReading
	for i, f := range r.Files {
		if i < filesListed {
			line("read", f.describe())
		} else {
			rest.Lines, rest.Skipped = rest.Lines+f.Lines, rest.Skipped+f.Skipped
		}
	}
	if more := len(r.Files) - filesListed; more > 0 {
		line("read", fmt.Sprintf("%d more files: %s lines, %s skipped", more, humanize.Comma(rest.Lines), humanize.Comma(rest.Skipped)))
	}
	share := func(part, whole int64) float64 { return 100 * float64(part) / float64(max(whole, 1)) }
	line("understood", fmt.Sprintf("%.1f%% of the requests and %.1f%% of the bytes, as segments of %s ladders; the rest are plain objects",
		share(r.Segments, r.Requests), share(r.SegmentBytes, r.Bytes), humanize.Comma(int64(r.Ladders))))
	if r.Manifests > 0 {
		line("", fmt.Sprintf("%.1f%% of the requests are named by the manifests that were given (%d)", share(r.ByManifest, r.Requests), r.Manifests))
	}
	if others := r.otherLines(); others > 0 {
		line("left out", humanize.Comma(others)+" lines that are not GETs that got 200 or 206")
	}
	if r.UnplacedRanges > 0 {
		line("left out", humanize.Comma(r.UnplacedRanges)+" requests for ranges of larger files, since the log does not say which")
	}
	line("content", sizeText(r.DistinctBytes)+" of different objects")
	_, err := io.WriteString(w, b.String())
	return err
}

// otherLines counts those that were read, and hold no request of a kind that is replayed.
func (r Reading) otherLines() int64 {
	lines := -r.Requests - r.UnplacedRanges
	for _, f := range r.Files {
		lines += f.Lines - f.Skipped
	}
	return lines
}

func (f FileReading) describe() string {
	text := fmt.Sprintf("%s: %s, %s lines", f.Name, cmp.Or(f.Form, "a log"), humanize.Comma(f.Lines))
	if f.Skipped > 0 {
		text += fmt.Sprintf(", %s skipped (%s)", humanize.Comma(f.Skipped), f.FirstSkipped)
	}
	if f.CutShort {
		text += ", and then its gzip data breaks off"
	}
	return text
}

func sizeText(bytes int64) string { return humanize.IBytes(uint64(max(bytes, 0))) }
