package rni

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"ravencache/internal/sheet"
)

const (
	maxRows = 4_000_000
	// maxMillis admits Unix times, and keeps every difference within a time.Duration.
	maxMillis = 4e12
)

// layout names the columns of one kind of CSV file.
type layout struct {
	time, value, ue, cell string
	// clock is the format of the time column; empty means milliseconds.
	clock string
	// inKbps is set where the value's column names its unit, so that rni.unit does not apply.
	inKbps bool
}

// Positions in layout.columns.
const (
	timeColumn = iota
	valueColumn
	ueColumn
	cellColumn
)

func (l layout) columns() []sheet.Column {
	return []sheet.Column{{Name: l.time}, {Name: l.value}, {Name: l.ue, Optional: true}, {Name: l.cell, Optional: true}}
}

// openLayout finds out which layout a file has, and reads up to its first row.
func openLayout(file io.ReadSeeker) (*sheet.Reader, layout, error) {
	var firstErr error
	for _, l := range []layout{
		{time: "time_ms", value: "throughput", ue: "ue", cell: "cell"},
		{time: "time_ms", value: "ue_kbps", ue: "viewer", cell: "node", inKbps: true},                    // request trace
		{time: "Timestamp", value: "DL_bitrate", ue: "ue", cell: "CellID", clock: "2006.01.02_15.04.05"}, // handset log
	} {
		if _, err := file.Seek(0, io.SeekStart); err != nil {
			return nil, l, err
		}
		table, err := sheet.NewReader(file, l.columns()...)
		if err == nil {
			return table, l, nil
		}
		firstErr = cmp.Or(firstErr, err)
	}
	return nil, layout{}, fmt.Errorf("%w; the columns must be time_ms and throughput, time_ms and ue_kbps, or Timestamp and DL_bitrate", firstErr)
}

type timedSample struct {
	at time.Duration
	sample
}

// recording is a file's samples in time order, the first at time zero.
type recording struct {
	samples []timedSample
	// period is the length of one pass: the last moment lasts as long as the average one.
	period time.Duration
}

func parseRecording(file io.ReadSeeker, s sampler) (recording, error) {
	table, l, err := openLayout(file)
	if err != nil {
		return recording{}, err
	}
	if len(s.cells) > 0 && !table.Has(cellColumn) {
		return recording{}, fmt.Errorf("rni.cells is set, but there is no %s column", l.cell)
	}
	if l.inKbps {
		s.kbpsPerUnit = 1
	}
	var samples []timedSample
	for table.Next() {
		if value := table.Text(valueColumn); value == "" || value == "-" || !s.wantsCell(table.Text(cellColumn)) {
			continue
		}
		// The table's own messages quote the cell, which in a shifted row is a subscriber's identifier.
		at, ok := l.readTime(table)
		if !ok {
			return recording{}, fmt.Errorf("line %d: %s is not a time such as %s", table.Line(), l.time, cmp.Or(l.clock, "1500"))
		}
		kbps := table.Float(valueColumn) * s.kbpsPerUnit
		if table.Err() != nil {
			return recording{}, fmt.Errorf("line %d: %s is not a plain number such as 8400 or 8400.5", table.Line(), l.value)
		}
		if len(samples) == maxRows {
			return recording{}, fmt.Errorf("line %d: more than %d rows", table.Line(), maxRows)
		}
		samples = append(samples, timedSample{at, sample{s.pseudonym(table.Text(ueColumn)), kbps}})
	}
	if err := table.Err(); err != nil {
		return recording{}, err
	}
	if len(samples) == 0 {
		return recording{}, errors.New("no row has a throughput, or rni.cells excludes them all")
	}
	return newRecording(samples), nil
}

func (l layout) readTime(table *sheet.Reader) (time.Duration, bool) {
	var ms float64
	if l.clock == "" {
		ms = table.Float(timeColumn)
	} else if t, err := time.Parse(l.clock, table.Text(timeColumn)); err == nil {
		ms = float64(t.UnixMilli())
	} else {
		return 0, false
	}
	return time.Duration(math.Round(ms)) * time.Millisecond, table.Err() == nil && ms >= 0 && ms <= maxMillis
}

func newRecording(samples []timedSample) recording {
	slices.SortStableFunc(samples, func(a, b timedSample) int { return cmp.Compare(a.at, b.at) })
	origin := samples[0].at
	var last, steps time.Duration
	for i := range samples {
		samples[i].at -= origin
		if samples[i].at > last {
			last = samples[i].at
			steps++
		}
	}
	if steps == 0 {
		return recording{samples, time.Second}
	}
	return recording{samples, last + last/steps}
}

// between gives the samples later than from and no later than to, both measured
// from the start of an endless loop. If there are none, the latest moment holds.
func (r recording) between(from, to time.Duration) []sample {
	count := int64(len(r.samples))
	end := r.dueBy(to)
	first := max(r.dueBy(from), end-count)
	if first >= end {
		first = r.dueBy(to - to%r.period + r.samples[(end-1)%count].at - 1)
	}
	samples := make([]sample, 0, end-first)
	for i := first; i < end; i++ {
		samples = append(samples, r.samples[i%count].sample)
	}
	return samples
}

// dueBy counts the samples of the loop up to and including time t.
func (r recording) dueBy(t time.Duration) int64 {
	if t < 0 {
		return 0
	}
	inPass, _ := slices.BinarySearchFunc(r.samples, t%r.period+1, func(s timedSample, at time.Duration) int {
		return cmp.Compare(s.at, at)
	})
	return int64(t/r.period)*int64(len(r.samples)) + int64(inPass)
}
