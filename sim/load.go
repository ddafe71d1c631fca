package sim

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"ravencache/internal/manifest"
	"ravencache/sim/internal/guess"
)

// File is a trace, an access log or a manifest, plain or gzipped.
type File struct {
	// Name is its path. Logs that name no node are of one node if their paths differ only as rotation makes them.
	Name string
	Open func() (io.ReadCloser, error)
}

// Trace is the requests of one or more files, in time order.
type Trace struct {
	trace   *trace
	Reading Reading
}

// Load reads files together. With nodes above 0, the clients of other servers' logs are spread
// over that many nodes, whichever file they are in.
func Load(ctx context.Context, files []File, nodes int) (*Trace, error) {
	if nodes < 0 || nodes > maxNodes {
		return nil, fmt.Errorf("%d nodes is not from 1 to %d", nodes, maxNodes)
	}
	l := &loader{trace: &trace{nodes: map[string]uint16{}}, foreign: newForeignLogs(nodes), csv: newCSVTrace(), own: newOwnLogs()}
	for _, f := range files {
		if err := l.read(ctx, f); err != nil && f.Name != "" {
			return nil, fmt.Errorf("%s: %w", f.Name, err)
		} else if err != nil {
			return nil, err
		}
	}
	if err := l.finish(); err != nil {
		return nil, err
	}
	return &Trace{l.trace, l.reading}, nil
}

// loader keeps the requests of each kind of file apart until all are read.
type loader struct {
	trace     *trace
	reading   Reading
	csv       *csvTrace
	own       *ownLogs
	foreign   *foreignLogs
	manifests []guess.Manifest
}

func (l *loader) read(ctx context.Context, f File) error {
	raw, err := f.Open()
	if err != nil {
		return err
	}
	defer raw.Close()
	text, err := textOf(interruptible{ctx, raw})
	if err != nil {
		return err
	}
	report := FileReading{Name: f.Name}
	isManifest, _ := manifest.FormatOf(text.start).Sniff(text.start)
	switch {
	case len(bytes.TrimSpace(text.start)) == 0:
		report.Form = formEmpty
	case isManifest:
		return l.readManifest(text, f.Name)
	case isLog(text.start):
		err = l.readLog(text, &report)
	case isCSV(text.start):
		err = l.csv.read(text, l.trace, &report)
	default:
		return errUnknownForm
	}
	report.CutShort = text.packed.brokeOff
	l.reading.Files = append(l.reading.Files, report)
	return err
}

func (l *loader) readManifest(text *fileText, path string) error {
	body, err := io.ReadAll(io.LimitReader(text, manifest.MaxSize+1))
	l.manifests = append(l.manifests, guess.Manifest{Path: path, Text: body})
	l.reading.Manifests++
	return err
}

// readLog skips and counts the lines that it cannot use.
func (l *loader) readLog(text *fileText, report *FileReading) error {
	file := l.foreign.begin(report.Name)
	for number, last := 1, false; !last; number++ {
		line, err := text.ReadString('\n')
		if last = errors.Is(err, io.EOF); err != nil && !last {
			return err
		}
		form := formOwnLog
		switch line = trimLine(line); {
		case file.parser.IsComment(line):
			continue
		case isOwnLine(line):
			err = l.own.add(line, l.trace)
		default:
			// A line that only lacks its line feed looks like the one before it.
			mustBeWhole := last && (file.wasWhole || text.packed.brokeOff)
			form, err = file.add(line, mustBeWhole, l.trace)
		}
		if errors.Is(err, errTooMany) {
			return err
		}
		report.note(form, number, err)
	}
	return nil
}

func (l *loader) finish() error {
	t := l.trace
	foreign, err := l.foreign.finish(l.manifests, &l.reading)
	if err != nil {
		return err
	}
	for _, requests := range [][]request{l.csv.finish(), l.own.finish(), foreign} {
		if t.requests == nil {
			t.requests = requests // most replays have one kind, which need not be copied
		} else {
			t.requests = append(t.requests, requests...)
		}
	}
	if byTime := func(a, b request) int { return cmp.Compare(a.at, b.at) }; !slices.IsSortedFunc(t.requests, byTime) {
		slices.SortStableFunc(t.requests, byTime)
	}
	if l.reading.sumUp(t); len(t.requests) == 0 {
		return l.reading.whyEmpty()
	}
	return nil
}
