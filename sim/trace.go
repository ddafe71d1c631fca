package sim

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"ravencache/internal/sheet"
	"ravencache/raven"
)

// Limits on a trace, which is held in memory at 56 bytes a request.
const (
	maxRequests = 100_000_000
	maxNodes    = 1024
	maxRungs    = 64
	maxBytes    = 1 << 36 // in one response
	maxKbps     = 10_000_000
	maxHeight   = 100_000
	maxDuration = 24 * time.Hour // of a segment
	// maxMillis is the latest time in a trace: the year 2248, if it counts from 1970.
	maxMillis = 1 << 43
)

type trace struct {
	requests []request // in time order
	nodes    map[string]uint16
}

type request struct {
	at      time.Duration
	ladder  *raven.Ladder // nil for a plain object
	segment int64
	// id is a plain object's key, or the UE of a segment's radio sample.
	id     uint64
	size   int64 // of the object
	sent   int64 // less than size for a range or a broken download
	ueKbps float32
	node   uint16
	rung   uint8
}

// readTrace tells an access log from CSV by its first character.
func readTrace(ctx context.Context, r io.Reader) (*trace, error) {
	in := bufio.NewReader(sheet.Decode(interruptible{ctx, r}))
	head, err := in.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	t := &trace{nodes: map[string]uint16{}}
	if bytes.HasPrefix(bytes.TrimSpace(head), []byte("{")) {
		err = t.readLog(in)
	} else {
		err = t.readCSV(in)
	}
	if err == nil && len(t.requests) == 0 {
		err = errors.New("the trace has no requests to replay")
	}
	return t, err
}

func (t *trace) add(node string, r request) error {
	index, known := t.nodes[node]
	switch {
	case len(t.requests) == maxRequests:
		return fmt.Errorf("more than %d requests; replay a part", maxRequests)
	case !known && len(t.nodes) == maxNodes:
		return fmt.Errorf("more than %d nodes", maxNodes)
	case !known:
		index = uint16(len(t.nodes))
		t.nodes[node] = index
	}
	r.node = index
	t.requests = append(t.requests, r)
	return nil
}

type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.r.Read(p)
}
