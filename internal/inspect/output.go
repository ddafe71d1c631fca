package inspect

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf16"
)

// printable escapes what a terminal would act on, in a form that JSON also reads.
func printable(s string) string {
	var out strings.Builder
	for _, r := range s {
		if unicode.IsGraphic(r) {
			out.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}

func writeJSON(w io.Writer, r *report) error {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(r); err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(out, printable(strings.TrimSuffix(line, "\n")))
	}
	return out.Flush()
}

// table aligns the cells of neighbouring rows. Write errors surface in Flush.
type table struct{ *tabwriter.Writer }

func (t table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = printable(cell)
	}
	fmt.Fprintln(t, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
}

func writeTable(w io.Writer, r *report) error {
	out := bufio.NewWriter(w)
	t := table{tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)}
	t.row(r.URL)
	t.row(summary(r))
	if r.CutAt > 0 {
		t.row(cutNote(r.CutAt) + "; what comes before is shown")
	}
	for _, clock := range r.ClockURLs {
		t.row("clock: " + clock)
	}
	t.row("ID is a rung's name. RANK is its place by bit rate, from 0 for the lowest.")
	for _, l := range r.Ladders {
		t.row()
		t.row(heading(l))
		t.row("", "ID", "RANK", "KBIT/S", "PICTURE", "CODECS", "SEGMENTS", "NOTES")
		for _, rep := range l.Representations {
			t.row("", rep.ID, strconv.Itoa(rep.Rank), decimal(float64(rep.Bandwidth)/1000), picture(rep), cmp.Or(rep.Codecs, "-"), count(rep), notes(rep))
		}
		for _, rep := range l.Representations {
			t.segments(rep)
		}
	}
	if err := t.Flush(); err != nil {
		return err
	}
	return out.Flush()
}

func (t table) segments(rep representation) {
	if rep.Init == nil && len(rep.Segments) == 0 {
		return
	}
	t.row()
	t.row(fmt.Sprintf("  Representation with id %s, rank %d", rep.ID, rep.Rank))
	if rep.Init != nil {
		t.row("", "init", "", "", rep.Init.text())
	}
	for _, s := range rep.Segments {
		t.row("", strconv.FormatUint(s.Number, 10), "at "+seconds(s.Start), "for "+seconds(s.Duration), s.text())
	}
	if rep.SegmentCount == nil {
		t.row("  ... and so on")
	} else if more := *rep.SegmentCount - len(rep.Segments); more > 0 {
		t.row(fmt.Sprintf("  ... and %d more (see --limit)", more))
	}
}

func (r resource) text() string {
	if r.Range == "" {
		return r.URL
	}
	return r.URL + " bytes " + r.Range
}

func summary(r *report) string {
	text := "static"
	if r.Live {
		text = "live"
	}
	if r.Duration > 0 {
		text += ", " + seconds(r.Duration) + " long"
	}
	if r.Live && r.UpdatePeriod > 0 {
		text += ", updated every " + seconds(r.UpdatePeriod)
	}
	text += ", " + plural(len(r.Ladders), "ladder")
	if r.RemoteElements > 0 {
		text += ", " + plural(r.RemoteElements, "remote element") + " (xlink) not fetched"
	}
	return text
}

func heading(l ladder) string {
	text := "Period " + cmp.Or(l.PeriodID, "#"+strconv.Itoa(l.Period+1)) + ", " + cmp.Or(l.ContentType, "untyped") + " set"
	if l.Representations[0].Playlist != "" {
		text = "Playlists of " + l.ContentType
	}
	if l.TrickPlay {
		text += ", I-frames only"
	}
	if l.SetID != "" {
		text += " " + l.SetID
	}
	if l.Language != "" {
		text += " (" + l.Language + ")"
	}
	if l.SegmentDuration > 0 {
		text += ", segments of " + seconds(l.SegmentDuration)
	}
	return text
}

func picture(rep representation) string {
	if rep.Width == 0 && rep.Height == 0 {
		return "-"
	}
	text := fmt.Sprintf("%dx%d", rep.Width, rep.Height)
	if rep.FrameRate > 0 {
		text += " " + decimal(rep.FrameRate) + " fps"
	}
	return text
}

func count(rep representation) string {
	if rep.SegmentCount == nil {
		return "open-ended"
	}
	return strconv.Itoa(*rep.SegmentCount)
}

func notes(rep representation) string {
	var all []string
	note := func(applies bool, text string) {
		if applies {
			all = append(all, text)
		}
	}
	note(rep.Unread != "", "not read: "+rep.Unread)
	note(rep.CutAt > 0, cutNote(rep.CutAt))
	note(rep.Encrypted, "encrypted")
	note(rep.Interlaced, "interlaced")
	note(rep.ByteRanges, "byte ranges")
	note(rep.IndexRange != "", "index at "+rep.IndexRange)
	note(rep.Transrate != "", "transrate: "+rep.Transrate)
	return cmp.Or(strings.Join(all, ", "), "-")
}

func cutNote(line int) string { return "cut off at line " + strconv.Itoa(line) }

func decimal(n float64) string {
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(n, 'f', 3, 64), "0"), ".")
}

func seconds(n float64) string { return decimal(n) + " s" }

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
