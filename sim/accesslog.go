package sim

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"ravencache/raven"
)

// logLine is the part of an access log line that a replay needs.
type logLine struct {
	Time    time.Time `json:"time"`
	Node    string    `json:"node"`
	Method  string    `json:"method"`
	Status  int       `json:"status"`
	Bytes   int64     `json:"bytes"`
	Object  string    `json:"object"`
	Rung    int       `json:"rung"`
	Segment int64     `json:"segment"`
	logLadder
}

type logLadder struct {
	Title        string `json:"title"`
	Ladder       string `json:"ladder"`
	Rungs        string `json:"rungs"`
	Duration     int64  `json:"duration_ms"`
	Live         bool   `json:"live"`
	Video        bool   `json:"video"`
	Transratable bool   `json:"transratable"`
}

// ownLogs gathers the requests in nodes' access logs.
type ownLogs struct {
	ladders  map[logLadder]*raven.Ladder
	requests []request
}

func newOwnLogs() *ownLogs { return &ownLogs{ladders: map[logLadder]*raven.Ladder{}} }

func isReplayed(method string, status int) bool {
	return method == http.MethodGet && (status == http.StatusOK || status == http.StatusPartialContent)
}

func checkLogged(at time.Time, bytes int64) error {
	switch {
	case at.UnixMilli() < 0 || at.UnixMilli() > maxMillis:
		return errors.New("time is missing, or not from 1970 to 2248")
	case bytes < 0 || bytes > maxBytes:
		return fmt.Errorf("bytes %d is not from 0 to %d", bytes, int64(maxBytes))
	}
	return nil
}

func (o *ownLogs) add(text string, t *trace) error {
	line := logLine{logLadder: logLadder{Transratable: true}} // the first release's lines do not say
	if err := json.Unmarshal([]byte(text), &line); err != nil {
		if json.Valid([]byte(text)) && !strings.Contains(text, `"object"`) {
			return nil // some other log's line
		}
		return fmt.Errorf("not an access log line: %w", err)
	}
	if line.Object == "" || !isReplayed(line.Method, line.Status) {
		return nil
	}
	key, err := strconv.ParseUint(line.Object, 16, 64)
	if err != nil {
		return fmt.Errorf("object %.60q is not 16 hexadecimal digits", line.Object)
	}
	if err := checkLogged(line.Time, line.Bytes); err != nil {
		return err
	}
	r := request{at: time.Duration(line.Time.UnixNano()), id: key, sent: line.Bytes}
	if line.Ladder != "" {
		if r.ladder = o.ladders[line.logLadder]; r.ladder == nil {
			if r.ladder, err = line.parse(); err != nil {
				return err
			}
			o.ladders[line.logLadder] = r.ladder
		}
		if line.Rung < 0 || line.Rung >= len(r.ladder.Rungs) {
			return fmt.Errorf("rung %d is not among the %d of its ladder", line.Rung, len(r.ladder.Rungs))
		}
		if r.segment, r.rung = max(line.Segment, -1), uint8(line.Rung); line.Rung >= maxRungs {
			r.ladder, r.segment, r.rung = nil, 0, 0
		}
	}
	if r.node, err = t.admit(line.Node); err == nil {
		o.requests = append(o.requests, r)
	}
	return err
}

func (l logLadder) parse() (*raven.Ladder, error) {
	id, err := strconv.ParseUint(l.Ladder, 16, 64)
	if err != nil || id == 0 {
		return nil, fmt.Errorf("ladder %.60q is not 16 hexadecimal digits", l.Ladder)
	}
	if l.Duration < 0 || l.Duration > maxDuration.Milliseconds() {
		return nil, fmt.Errorf("duration_ms %d is not from 0 to %d", l.Duration, maxDuration.Milliseconds())
	}
	ladder := &raven.Ladder{
		ID: id, Title: l.Title, SegmentDuration: time.Duration(l.Duration) * time.Millisecond,
		Live: l.Live, Video: l.Video, Transratable: l.Video && l.Transratable,
	}
	for text := range strings.SplitSeq(l.Rungs, ",") {
		rate, height, _ := strings.Cut(text, "@")
		kbps, badRate := strconv.ParseUint(rate, 10, 24)
		lines, badHeight := strconv.ParseUint(cmp.Or(height, "0"), 10, 16)
		if n := len(ladder.Rungs); badRate != nil || badHeight != nil || n > 0 && int(kbps) < ladder.Rungs[n-1].Kbps {
			return nil, fmt.Errorf("rungs %.60q is not an ascending list such as 400@360,1200@480", l.Rungs)
		}
		ladder.Rungs = append(ladder.Rungs, raven.Rung{Kbps: int(kbps), Height: int(lines)})
	}
	return ladder, nil
}

// finish takes the most bytes ever sent of an object as its size. Where
// several objects claim one place in a ladder, as signed URLs do, all but the
// first become plain objects, since none could have served another's request.
func (o *ownLogs) finish() []request {
	slices.SortStableFunc(o.requests, func(a, b request) int { return cmp.Compare(a.at, b.at) })
	sizes, owners := map[uint64]int64{}, map[uint64]uint64{}
	for _, r := range o.requests {
		sizes[r.id] = max(sizes[r.id], r.sent)
	}
	for i := range o.requests {
		r := &o.requests[i]
		if r.size = sizes[r.id]; r.ladder == nil {
			continue
		}
		key := r.key()
		if owner, taken := owners[key]; !taken {
			owners[key] = r.id
		} else if owner != r.id {
			r.ladder, r.segment, r.rung = nil, 0, 0
		}
	}
	return o.requests
}
