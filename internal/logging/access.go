package logging

import (
	"fmt"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"ravencache/internal/stats"
	"ravencache/raven"
)

// accessQueue is how many events may wait to be formatted. No disk holds that up.
const accessQueue = 8192

// Access writes one JSON line a request, in the form that `sim --trace` replays.
// A destination that stalls loses lines; it never holds up a viewer.
type Access struct {
	node    string
	events  chan stats.Event
	stop    chan struct{}
	done    chan struct{}
	lines   *queue
	dropped *atomic.Uint64
}

// OpenAccess starts a log at "stdout", "stderr" or a file. It returns nil for "off".
// A file on a stalled disk is opened when the disk answers.
func OpenAccess(destination, node string, dropped *atomic.Uint64) (*Access, error) {
	if destination == "off" || destination == "" {
		return nil, nil
	}
	a := &Access{
		node: node, dropped: dropped, lines: newQueue(dropped),
		events: make(chan stats.Event, accessQueue), stop: make(chan struct{}), done: make(chan struct{}),
	}
	opened := make(chan error, 1)
	go a.drainTo(destination, opened)
	go a.format()
	select {
	case err := <-opened:
		if err != nil {
			a.Close()
			return nil, fmt.Errorf("log.access: %w", err)
		}
	case <-time.After(fileWait):
	}
	return a, nil
}

func (a *Access) drainTo(destination string, opened chan<- error) {
	var out *os.File // if it stays nil, each write fails and is counted
	var err error
	switch destination {
	case "stdout":
		out = os.Stdout
	case "stderr":
		out = os.Stderr
	default:
		out, err = os.OpenFile(destination, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640)
		defer out.Close()
	}
	opened <- err
	a.lines.drainTo(out, func() {})
}

// Record queues a line. It does nothing on a nil log.
func (a *Access) Record(e *stats.Event) {
	if a == nil {
		return
	}
	select {
	case a.events <- *e:
	default:
		a.dropped.Add(1)
	}
}

// Close writes what is queued, waiting a second at most.
func (a *Access) Close() {
	if a == nil {
		return
	}
	close(a.stop)
	<-a.done
	a.lines.close()
}

func (a *Access) format() {
	defer close(a.done)
	buffered := &zapcore.BufferedWriteSyncer{WS: zapcore.AddSync(a.lines), FlushInterval: 200 * time.Millisecond}
	defer func() { _ = buffered.Stop() }()
	core := zapcore.NewCore(zapcore.NewJSONEncoder(zapcore.EncoderConfig{TimeKey: "time", EncodeTime: zapcore.RFC3339NanoTimeEncoder}), buffered, zap.InfoLevel)
	line := func(e stats.Event) {
		if core.Write(zapcore.Entry{Time: e.Began.UTC()}, a.fields(&e)) != nil {
			a.dropped.Add(1)
		}
	}
	for {
		select {
		case e := <-a.events:
			line(e)
		case <-a.stop:
			for range len(a.events) {
				line(<-a.events)
			}
			return
		}
	}
}

func (a *Access) fields(e *stats.Event) []zap.Field {
	fields := []zap.Field{
		zap.String("node", a.node), zap.String("site", e.Site), zap.String("client", e.Client), zap.String("method", e.Method),
		zap.String("url", Redact(e.Target)), zap.Int("status", e.Status), zap.Int64("bytes", e.Bytes),
		zap.Stringer("route", e.Route), zap.Float64("took_ms", float64(e.Took.Microseconds())/1000),
	}
	if e.Aborted {
		fields = append(fields, zap.Bool("aborted", true))
	}
	if e.Object != 0 {
		fields = append(fields, zap.String("object", fmt.Sprintf("%016x", e.Object)))
	}
	if l := e.Ladder; l != nil {
		fields = append(fields,
			zap.String("title", Redact(l.Title)), zap.String("ladder", fmt.Sprintf("%016x", l.ID)), zap.ByteString("rungs", rungList(l)),
			zap.Int("rung", e.Rung), zap.Int64("segment", e.Segment), zap.Int64("duration_ms", l.SegmentDuration.Milliseconds()),
			zap.Bool("live", l.Live), zap.Bool("video", l.Video), zap.Bool("transratable", l.Transratable))
	}
	return fields
}

func rungList(l *raven.Ladder) (list []byte) {
	for i, rung := range l.Rungs {
		if i > 0 {
			list = append(list, ',')
		}
		list = append(strconv.AppendInt(list, int64(rung.Kbps), 10), '@')
		list = strconv.AppendInt(list, int64(rung.Height), 10)
	}
	return list
}
