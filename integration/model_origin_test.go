package integration

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// exchangeField carries a viewer's request number, by which the origin's log knows
// which request caused a fetch.
const exchangeField = "X-Exchange"

type outageKind int

const (
	noOutage outageKind = iota
	answers503
	dropsConnections
	cutsBodies
)

// originAnswer is an entry of the origin's log.
type originAnswer struct {
	at      time.Time // when it read the version
	request http.Header
	label   contentLabel
	status  int
	outage  outageKind
}

func (a originAnswer) cause() int {
	number, _ := strconv.Atoi(a.request.Get(exchangeField))
	return number
}

// resourceHistory is all that has happened to one resource at the origin.
type resourceHistory struct {
	resource    *modelResource
	changes     []time.Time // its length is the present version
	answers     []originAnswer
	outage      outageKind
	outageUntil time.Time
}

// modelOrigin is honest: it serves the present version, and logs what it said to whom.
type modelOrigin struct {
	url string

	mu        sync.Mutex
	histories map[string]*resourceHistory // by path
	delays    *rand.Rand
}

func startModelOrigin(t *testing.T, resources []*modelResource, seed uint64) *modelOrigin {
	o := &modelOrigin{histories: map[string]*resourceHistory{}, delays: rand.New(rand.NewPCG(seed, 0))}
	for _, resource := range resources {
		o.histories[resource.path] = &resourceHistory{resource: resource}
	}
	o.url = bb.NewOrigin(t, o.serve).URL
	return o
}

// change makes a new version, and returns its number.
func (o *modelOrigin) change(path string) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	history := o.histories[path]
	history.changes = append(history.changes, time.Now())
	return len(history.changes)
}

func (o *modelOrigin) beginOutage(path string, kind outageKind, length time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	history := o.histories[path]
	history.outage, history.outageUntil = kind, time.Now().Add(length)
}

// history is a copy, since a node may still be fetching in the background.
func (o *modelOrigin) history(path string) resourceHistory {
	o.mu.Lock()
	defer o.mu.Unlock()
	return *o.histories[path]
}

func (o *modelOrigin) serve(w http.ResponseWriter, r *http.Request) {
	if o.histories[r.URL.Path] == nil {
		http.NotFound(w, r)
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	response, outage, delay := o.decide(r)
	// The delays let requests collapse, and let changes overtake a response.
	time.Sleep(delay)
	switch outage {
	case answers503:
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	case dropsConnections:
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), response.Header())
	w.WriteHeader(response.Code)
	body := response.Body.Bytes()
	bb.Flush(w, body[:len(body)/2])
	if outage == cutsBodies {
		panic(http.ErrAbortHandler)
	}
	time.Sleep(delay / 4)
	_, _ = w.Write(body[len(body)/2:])
}

// decide makes and logs the response at one instant, so that it is of one version.
func (o *modelOrigin) decide(r *http.Request) (response *httptest.ResponseRecorder, outage outageKind, delay time.Duration) {
	o.mu.Lock()
	defer o.mu.Unlock()
	history, now := o.histories[r.URL.Path], time.Now()
	if now.Before(history.outageUntil) {
		outage = history.outage
	}
	given := history.resource.represent(len(history.changes), r.Header, o.url)
	response = recordResponse(history.resource, given, r)
	history.answers = append(history.answers, originAnswer{now, r.Header.Clone(), given.label, response.Code, outage})
	return response, outage, time.Duration(o.delays.IntN(6000)) * time.Microsecond
}

// recordResponse leaves ranges and conditions to net/http.
func recordResponse(resource *modelResource, given representation, r *http.Request) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	maps.Copy(response.Header(), given.header)
	if given.status != http.StatusOK {
		response.WriteHeader(given.status)
		_, _ = response.Write(given.content)
		return response
	}
	if resource.ignoresRange {
		r = r.Clone(r.Context())
		r.Header.Del("Range")
	}
	modified, _ := http.ParseTime(given.header.Get("Last-Modified"))
	http.ServeContent(response, r, "", modified, bytes.NewReader(given.body()))
	if response.Code == http.StatusPreconditionFailed {
		response.Header().Del("Content-Encoding")
	}
	if resource.hasDigest && response.Body.Len() > 0 {
		response.Header().Set("Content-Digest", contentDigest(response.Body.Bytes()))
	}
	return response
}

// contentDigest follows RFC 9530.
func contentDigest(body []byte) string {
	sum := sha256.Sum256(body)
	return "sha-256=:" + base64.StdEncoding.EncodeToString(sum[:]) + ":"
}
