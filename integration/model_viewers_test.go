package integration

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
)

// peerPatience is how long a node waits for its peers to hear of an unsafe method. A
// response that took longer does not show that they have.
const peerPatience = 250 * time.Millisecond

// entrance is one way into one node.
type entrance struct {
	node      *bb.Node
	url       string
	isHTTP2   bool
	transport *http.Transport
}

// viewerExchange is a viewer's request, and what came of it.
type viewerExchange struct {
	number   int
	entrance *entrance
	resource *modelResource
	method   string
	header   http.Header
	ranges   []wantedRange
	asks     viewerDirectives

	// The node dealt with the request at some time between these.
	sent, ended time.Time
	reply       bb.Reply
}

// wantedRange is first-last, first- or -last. What is left out is negative.
type wantedRange struct{ first, last int }

func (w wantedRange) String() string {
	switch {
	case w.first < 0:
		return fmt.Sprintf("-%d", w.last)
	case w.last < 0:
		return fmt.Sprintf("%d-", w.first)
	}
	return fmt.Sprintf("%d-%d", w.first, w.last)
}

// viewerDirectives is what a request's Cache-Control says.
type viewerDirectives struct {
	text         string
	limitsAge    bool
	maxAge       time.Duration
	minFresh     time.Duration
	maxStale     time.Duration
	onlyIfCached bool
}

// retirement says that versions before one may no longer be served.
type retirement struct {
	how     string
	path    string
	version int
	done    time.Time
}

// rememberedResponses is enough for a crowd to hold both present and outdated validators.
const rememberedResponses = 6

// crowd is a source of random events. Several run at once, each with its own numbers.
type crowd struct {
	*modelRun
	random *rand.Rand
	seen   map[*modelResource][]http.Header // recent responses, for their validators
}

func pickOne[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func (c *crowd) chance(percent int) bool { return c.random.IntN(100) < percent }

// step sends a few viewers to one resource, while something may happen to it.
func (c *crowd) step() {
	resource := pickOne(c.random, c.resources...)
	var running sync.WaitGroup
	if event := c.randomEvent(resource); event != nil {
		running.Go(event)
	}
	exchanges := make([]*viewerExchange, 1+c.random.IntN(6))
	for i := range exchanges {
		exchanges[i] = c.randomRequest(resource)
		running.Go(c.delayed(func() { c.send(exchanges[i]) }))
	}
	running.Wait()
	for _, e := range exchanges {
		if e.reply.Status == http.StatusOK || e.reply.Status == http.StatusPartialContent {
			c.seen[resource] = append(c.seen[resource], e.reply.Header)
		}
	}
	seen := c.seen[resource]
	c.seen[resource] = seen[max(0, len(seen)-rememberedResponses):]
}

// delayed spreads a step's actions over the time of a fetch, so that they meet it in every phase.
func (c *crowd) delayed(action func()) func() {
	delay := time.Duration(c.random.IntN(5000)) * time.Microsecond
	return func() {
		time.Sleep(delay)
		action()
	}
}

func (c *crowd) randomEvent(resource *modelResource) func() {
	path, via := resource.path, pickOne(c.random, c.entrances...)
	switch roll := c.random.IntN(100); {
	case roll < 10:
		return c.delayed(func() { c.origin.change(path) })
	case roll < 13:
		request := pickOne(c.random, api.PurgeRequest{URL: via.url + path}, api.PurgeRequest{Prefix: path})
		return c.delayed(func() { c.changeAndPurge(via.node, path, request) })
	case roll < 16:
		method := pickOne(c.random, http.MethodPut, http.MethodDelete, http.MethodPost)
		return c.delayed(func() { c.changeByMethod(via, path, method) })
	case roll < 20:
		kind := pickOne(c.random, answers503, dropsConnections, cutsBodies)
		return c.delayed(func() { c.origin.beginOutage(path, kind, 400*time.Millisecond) })
	}
	return nil
}

func (c *crowd) randomRequest(resource *modelResource) *viewerExchange {
	e := &viewerExchange{entrance: pickOne(c.random, c.entrances...), resource: resource, method: http.MethodGet, header: http.Header{}}
	if c.chance(10) {
		e.method = http.MethodHead
	}
	c.addCredentials(e)
	c.addVariantFields(e)
	if c.chance(30) {
		c.addRanges(e)
	}
	c.addConditions(e)
	if c.chance(20) {
		c.addDirectives(e)
	}
	if c.chance(10) && !e.entrance.isHTTP2 {
		relevant := pickOne(c.random, resource.vary, resource.viewerField, "X-Forwarded-Proto", "Accept-Language")
		e.header.Set("Connection", strings.TrimSuffix("keep-alive, "+strings.ToLower(relevant), ", "))
	}
	return e
}

func (c *crowd) addCredentials(e *viewerExchange) {
	field, percent := pickOne(c.random, "Cookie", "Authorization", tokenField), 15
	if e.resource.viewerField != "" {
		field, percent = e.resource.viewerField, 65
	}
	if e.resource.vary == "Cookie" {
		field, percent = "Cookie", 65
	}
	name := pickOne(c.random, "one", "two", "three")
	if !c.chance(percent) {
		return
	}
	if field == "Authorization" {
		e.header.Set(field, "Bearer "+name)
	} else {
		e.header.Set(field, "viewer="+name)
	}
}

func (c *crowd) addVariantFields(e *viewerExchange) {
	maybe := func(field string, values ...string) {
		percent := 20
		if field == e.resource.vary || e.resource.demandsHTTPS {
			percent = 70
		}
		if c.chance(percent) {
			e.header.Set(field, pickOne(c.random, values...))
		}
	}
	maybe("Accept-Language", "en", "de", "fr")
	maybe("Origin", welcomePage, partnerPage, refusedPage)
	maybe("X-Forwarded-For", "192.0.2.1", "192.0.2.2")
	maybe("X-Forwarded-Host", "one.example", "two.example")
	maybe("X-Forwarded-Proto", "https", "http")
	maybe("Forwarded", "host=one.example", "host=two.example")
	maybe("X-Real-Ip", "192.0.2.3", "192.0.2.4")
	if coding := pickOne(c.random, "", "gzip", "gzip", "br, gzip;q=0.5", "identity", "gzip;q=0"); coding != "" {
		e.header.Set("Accept-Encoding", coding)
	}
}

func (c *crowd) addRanges(e *viewerExchange) {
	// Positions reach past the end, and often lie at the edge of a block.
	reach := 1 + e.resource.sizeOf(c.random.IntN(100))*5/4
	position := func() int {
		if reach > modelBlockSize && c.chance(30) {
			return modelBlockSize*(1+c.random.IntN(reach/modelBlockSize)) - c.random.IntN(2)
		}
		return c.random.IntN(reach)
	}
	first, length := position(), position()
	e.ranges = pickOne(c.random,
		[]wantedRange{{first, first + length}},
		[]wantedRange{{first, first}},
		[]wantedRange{{0, length}},
		[]wantedRange{{first, -1}},
		[]wantedRange{{0, -1}},
		[]wantedRange{{-1, 1 + length}},
		[]wantedRange{{0, 9}, {20 + first, 50 + first}},
	)
	var texts []string
	for _, wanted := range e.ranges {
		texts = append(texts, wanted.String())
	}
	e.header.Set("Range", "bytes="+strings.Join(texts, ","))
}

func (c *crowd) addConditions(e *viewerExchange) {
	type condition struct{ field, validator string }
	// All numbers are drawn in any case, so that what was seen does not shift the later ones.
	wanted, which := c.chance(30), c.random.IntN(60)
	choices := []condition{
		{"If-None-Match", "Etag"}, {"If-None-Match", "Etag"}, {"If-Modified-Since", "Last-Modified"},
		{"If-Match", "Etag"}, {"If-Unmodified-Since", "Last-Modified"},
	}
	conditions := []condition{pickOne(c.random, choices...), pickOne(c.random, choices...)}
	if e.ranges != nil {
		conditions[0] = condition{"If-Range", pickOne(c.random, "Etag", "Last-Modified")}
	}
	conditions = conditions[:1+c.random.IntN(2)]
	seen := c.seen[e.resource]
	if !wanted || len(seen) == 0 {
		return
	}
	for i, chosen := range conditions {
		if value := seen[(which+i)%len(seen)].Get(chosen.validator); value != "" {
			e.header.Set(chosen.field, value)
		}
	}
}

func (c *crowd) addDirectives(e *viewerExchange) {
	e.asks = pickOne(c.random,
		viewerDirectives{text: "no-cache", limitsAge: true},
		viewerDirectives{text: "max-age=0", limitsAge: true},
		viewerDirectives{text: "max-age=1", limitsAge: true, maxAge: time.Second},
		viewerDirectives{text: "min-fresh=5", minFresh: 5 * time.Second},
		viewerDirectives{text: "max-stale=1", maxStale: time.Second},
		viewerDirectives{text: "max-stale", maxStale: time.Hour},
		viewerDirectives{text: "no-store"},
		viewerDirectives{text: "only-if-cached", onlyIfCached: true},
		viewerDirectives{text: "only-if-cached, max-stale", onlyIfCached: true, maxStale: time.Hour},
	)
	e.header.Set("Cache-Control", e.asks.text)
}

func (m *modelRun) send(e *viewerExchange) {
	m.mu.Lock()
	m.exchanges = append(m.exchanges, e)
	e.number = len(m.exchanges)
	m.mu.Unlock()

	e.header.Set(exchangeField, strconv.Itoa(e.number))
	e.sent = time.Now()
	e.reply = m.roundTrip(e.entrance, e.method, e.resource.path, e.header)
	e.ended = time.Now()
}

func (m *modelRun) roundTrip(via *entrance, method, path string, header http.Header) bb.Reply {
	request, err := http.NewRequestWithContext(m.t.Context(), method, via.url+path, nil)
	if err != nil {
		return bb.Reply{Err: err}
	}
	request.Header = header
	client := http.Client{
		Transport: via.transport, Timeout: 45 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return bb.Reply{Err: err}
	}
	defer response.Body.Close()
	if (response.ProtoMajor == 2) != via.isHTTP2 {
		m.t.Errorf("%s answered in %s", via.url, response.Proto)
	}
	body, err := io.ReadAll(response.Body)
	return bb.Reply{Status: response.StatusCode, Header: response.Header, Body: body, Err: err}
}

func (m *modelRun) changeAndPurge(node *bb.Node, path string, request api.PurgeRequest) {
	version := m.origin.change(path)
	result, err := api.Post[api.PurgeResult](m.t.Context(), node.Admin, "/api/purge", request)
	if err != nil {
		m.t.Errorf("purge of %s: %v", path, err)
		return
	}
	retired := retirement{how: fmt.Sprintf("purge %+v at %s", request, node.Name), path: path, version: version}
	if len(result.Pending) == 0 {
		m.retire(retired)
	}
}

func (m *modelRun) changeByMethod(via *entrance, path, method string) {
	retired := retirement{how: method + " at " + via.node.Name, path: path, version: m.origin.change(path)}
	// It may fail on a connection to the origin that an outage has just closed.
	began := time.Now()
	succeeded := m.roundTrip(via, method, path, http.Header{}).Status == http.StatusNoContent
	if succeeded && time.Since(began) < peerPatience {
		m.retire(retired)
	}
}

func (m *modelRun) retire(retired retirement) {
	m.mu.Lock()
	defer m.mu.Unlock()
	retired.done = time.Now()
	m.retirements = append(m.retirements, retired)
}
