package sim

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"ravencache/internal/manifest"
	"ravencache/internal/sheet"
	"ravencache/sim/internal/guess"
	"ravencache/sim/internal/weblog"
)

// sniffed is how much of a file's start decides its form.
const sniffed = 64 << 10

const (
	formCSV    = "CSV trace"
	formOwnLog = "ravencache's access log"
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
	in, start, err := textOf(interruptible{ctx, raw})
	if err != nil {
		return err
	}
	report := FileReading{Name: f.Name}
	isManifest, _ := manifest.FormatOf(start).Sniff(start)
	switch {
	case len(bytes.TrimSpace(start)) == 0:
		report.Form = "empty"
	case isManifest:
		text, err := io.ReadAll(io.LimitReader(in, manifest.MaxSize+1))
		l.manifests = append(l.manifests, guess.Manifest{Path: f.Name, Text: text})
		l.reading.Manifests++
		return err
	case isLog(start):
		err = l.readLog(in, &report)
	case isCSV(start):
		before := len(l.csv.requests)
		err = l.csv.read(in, l.trace)
		report.Form, report.Lines = formCSV, int64(len(l.csv.requests)-before)
	default:
		return fmt.Errorf("this is of no known form. sim reads, plain or gzipped: logs of %s, of %s and of %s; %s; a %s with the header %s; and DASH or HLS manifests",
			weblog.Combined, weblog.Squid, weblog.CloudFront, formOwnLog, formCSV, csvHeader)
	}
	l.reading.Files = append(l.reading.Files, report)
	return err
}

// textOf undoes gzip and the file's encoding.
func textOf(raw io.Reader) (in *bufio.Reader, start []byte, err error) {
	packed := bufio.NewReader(raw)
	var text io.Reader = packed
	if magic, _ := packed.Peek(2); string(magic) == "\x1f\x8b" {
		if text, err = gzip.NewReader(packed); err != nil {
			return nil, nil, err
		}
	}
	in = bufio.NewReaderSize(&lastingError{r: sheet.Decode(text)}, sniffed)
	if start, err = in.Peek(sniffed); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) && len(start) > 0 {
		err = nil
	}
	return in, start, err
}

// lastingError repeats an error, which Peek would otherwise use up.
type lastingError struct {
	r   io.Reader
	err error
}

func (l *lastingError) Read(p []byte) (n int, err error) {
	if l.err == nil {
		n, l.err = l.r.Read(p)
	}
	return n, l.err
}

func isLog(start []byte) bool {
	var p weblog.Parser
	for line := range strings.SplitSeq(string(start), "\n") {
		if strings.HasPrefix(line, "#Fields:") || isOwnLine(line) && strings.Contains(line, `"status"`) {
			return true
		}
		if _, form := p.Parse(line); form != "" {
			return true
		}
	}
	return false
}

func isCSV(start []byte) bool {
	text := strings.ToLower(string(start[:min(len(start), 4096)]))
	return strings.Contains(text, "kbps") || strings.Contains(text, "time_ms")
}

// readLog skips and counts the lines that it cannot use.
func (l *loader) readLog(in *bufio.Reader, report *FileReading) error {
	file := l.foreign.begin(report.Name)
	for number := 1; ; number++ {
		line, end := in.ReadString('\n')
		if report.CutShort = errors.Is(end, io.ErrUnexpectedEOF); end != nil && !errors.Is(end, io.EOF) && !report.CutShort {
			return end
		}
		line = strings.TrimPrefix(strings.TrimSuffix(line, "\n"), "\ufeff") // files that were joined keep their marks
		if !file.parser.IsComment(line) {
			form, err := l.addLine(file, line, end != nil)
			if errors.Is(err, errTooMany) {
				return err
			}
			report.note(form, number, err)
		}
		if end != nil {
			return nil
		}
	}
}

func isOwnLine(line string) bool { return strings.HasPrefix(strings.TrimSpace(line), "{") }

func (l *loader) addLine(file *foreignFile, line string, unended bool) (form string, err error) {
	if isOwnLine(line) {
		return formOwnLog, l.own.add(line, l.trace)
	}
	return file.add(line, unended, l.trace)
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
