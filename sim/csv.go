package sim

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"ravencache/internal/sheet"
	"ravencache/raven"
)

const (
	colTime = iota
	colNode
	colViewer
	colTitle
	colSegment
	colKbps
	colHeight
	colBytes
	colDuration
	colLive
	colUEKbps
)

// csvTitle tells a live event from the recording of the same name that it becomes.
type csvTitle struct {
	name string
	live bool
}

// csvTrace gathers titles and rungs while rows are read.
type csvTrace struct {
	rows     *sheet.Reader
	ladders  map[csvTitle]*raven.Ladder
	rungs    []raven.Rung // in order of appearance
	latest   time.Duration
	requests []request
}

const csvHeader = "time_ms,node,viewer,title,segment,kbps,height,bytes,duration_ms,live,ue_kbps"

func newCSVTrace() *csvTrace { return &csvTrace{ladders: map[csvTitle]*raven.Ladder{}} }

// read adds one file. Files share their titles and rungs.
func (c *csvTrace) read(in io.Reader, t *trace, report *FileReading) error {
	rows, err := sheet.NewReader(in, []sheet.Column{
		colTime: {Name: "time_ms"}, colNode: {Name: "node"}, colViewer: {Name: "viewer"},
		colTitle: {Name: "title"}, colSegment: {Name: "segment"}, colKbps: {Name: "kbps"},
		colHeight: {Name: "height"}, colBytes: {Name: "bytes"}, colDuration: {Name: "duration_ms"},
		colLive: {Name: "live"}, colUEKbps: {Name: "ue_kbps", Optional: true},
	}...)
	if err != nil {
		return err
	}
	c.rows, c.latest, report.Form = rows, 0, formCSV
	for rows.Next() {
		if rows.IsCut() {
			report.note(formCSV, rows.Line(), errCutLine)
			break
		}
		r := c.request()
		if r.node, err = t.admit(c.name(colNode)); err != nil {
			rows.Fail(err)
		}
		c.requests = append(c.requests, r)
		report.note(formCSV, rows.Line(), nil)
	}
	return rows.Err()
}

// finish lets every title offer every bit rate in the files.
func (c *csvTrace) finish() []request {
	ascending := slices.SortedFunc(slices.Values(c.rungs), func(a, b raven.Rung) int { return cmp.Compare(a.Kbps, b.Kbps) })
	for _, l := range c.ladders {
		l.Rungs = ascending
	}
	for i := range c.requests {
		r := &c.requests[i]
		r.rung = uint8(slices.Index(ascending, c.rungs[r.rung]))
	}
	return c.requests
}

func (c *csvTrace) request() request {
	rows := c.rows
	r := request{at: c.millis(colTime, 0, maxMillis)}
	if r.at < c.latest {
		rows.Reject(colTime, "is before the row above; sort the trace by time")
	}
	c.latest = r.at
	r.ladder = c.ladder()
	r.segment = c.whole(colSegment, -1, 1<<53)
	r.rung = c.rung()
	r.size = c.whole(colBytes, 0, maxBytes)
	r.sent = r.size
	if rows.Text(colUEKbps) != "" {
		kbps := rows.Float(colUEKbps)
		if kbps < 0 {
			rows.Reject(colUEKbps, "is negative")
		}
		r.id, r.ueKbps = xxhash.Sum64String(rows.Text(colViewer)), float32(min(kbps, maxKbps))
	}
	return r
}

func (c *csvTrace) name(column int) string {
	name := c.rows.Text(column)
	if name == "" {
		c.rows.Reject(column, "is empty")
	}
	return name
}

func (c *csvTrace) whole(column int, least, most int64) int64 {
	n := c.rows.Int(column)
	if n < least || n > most {
		c.rows.Reject(column, fmt.Sprintf("is not from %d to %d", least, most))
	}
	return n
}

func (c *csvTrace) millis(column int, least, most int64) time.Duration {
	return time.Duration(c.whole(column, least, most)) * time.Millisecond
}

// ladder leaves Segments unknown: the last one that a trace asks for would
// tell the policy about the future.
func (c *csvTrace) ladder() *raven.Ladder {
	title, duration, live := c.name(colTitle), c.millis(colDuration, 1, maxDuration.Milliseconds()), c.live()
	l := c.ladders[csvTitle{title, live}]
	if l == nil {
		// Numbered, not hashed, so that placement does not depend on spelling.
		l = &raven.Ladder{
			ID: uint64(len(c.ladders) + 1), Title: strings.Clone(title),
			SegmentDuration: duration, Live: live, Video: true, Transratable: true,
		}
		c.ladders[csvTitle{l.Title, live}] = l
	}
	return l
}

func (c *csvTrace) rung() uint8 {
	rung := raven.Rung{Kbps: int(c.whole(colKbps, 1, maxKbps)), Height: int(c.whole(colHeight, 0, maxHeight))}
	i := slices.IndexFunc(c.rungs, func(r raven.Rung) bool { return r.Kbps == rung.Kbps })
	if i < 0 {
		i, c.rungs = len(c.rungs), append(c.rungs, rung)
	}
	if i >= maxRungs {
		c.rows.Reject(colKbps, fmt.Sprintf("is one more than the %d bit rates that a trace may have", maxRungs))
	}
	return uint8(i)
}

// live insists on a value, so that a row that lacks its last cells does not pass as whole.
func (c *csvTrace) live() bool { return c.name(colLive) != "" && c.rows.Bool(colLive) }
