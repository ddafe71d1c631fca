package origin

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
)

// failureLasts is how long a server is shown as failing after its last failure. Without it
// a second origin would stay so for ever, since it is not asked while the first is well.
const failureLasts = 2 * time.Minute

// The states of a server.
const (
	StateUnknown = "unknown" // not asked lately
	StateOK      = "ok"
	StateFailing = "failing"
)

// Health is how one server has answered this node since the last reload.
type Health struct {
	URL      string `json:"url"`
	State    string `json:"state"`
	Error    string `json:"error,omitempty"` // while it is failing
	Requests uint64 `json:"requests"`
	Failures uint64 `json:"failures"`
	// DelayMs is the usual time to the head of an answer.
	DelayMs float64 `json:"delay_ms"`
}

// record keeps one server's Health.
type record struct {
	mu       sync.Mutex
	health   Health
	inARow   int // failures
	failedAt time.Time
}

func (r *record) noteAnswer(took time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	h, ms := &r.health, took.Seconds()*1000
	if h.DelayMs == 0 {
		h.DelayMs = ms
	}
	h.Requests, h.DelayMs = h.Requests+1, h.DelayMs+(ms-h.DelayMs)/8
	h.State, h.Error, r.inARow = StateOK, "", 0
}

// noteFailure takes an error, or else a response. It takes two 5xx responses in a row to
// count a server as failing, since one may concern only its URL.
func (r *record) noteFailure(now time.Time, resp *http.Response, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	h := &r.health
	h.Requests, h.Failures, r.inARow, r.failedAt = h.Requests+1, h.Failures+1, r.inARow+1, now
	if withURL, ok := errors.AsType[*url.Error](err); ok { // which may hold a token
		err = withURL.Err
	}
	switch {
	case err != nil:
		h.State, h.Error = StateFailing, err.Error()
	case r.inARow > 1:
		h.State, h.Error = StateFailing, "it answers "+statusText(resp.StatusCode)
	}
}

func statusText(status int) string {
	return strings.TrimSpace(strconv.Itoa(status) + " " + http.StatusText(status))
}

func (r *record) read(now time.Time) Health {
	r.mu.Lock()
	defer r.mu.Unlock()
	h := r.health
	if h.State == "" || h.State == StateFailing && now.Sub(r.failedAt) > failureLasts {
		h.State, h.Error = StateUnknown, ""
	}
	return h
}

// Health describes the servers, in order of preference.
func (c *Client) Health() (all []Health) {
	for _, server := range c.servers {
		h := server.record.read(time.Now())
		h.URL = server.String()
		all = append(all, h)
	}
	return all
}
