package origin

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/internal/stats"
)

// restTime is how long a server that failed is tried last.
const restTime = 5 * time.Second

// failover tries a site's servers in turn. It takes a request whose URL holds only
// the target, as Opaque.
type failover struct {
	next     http.RoundTripper
	servers  []*candidate
	retried  []int // retry_statuses: the next server is asked, but this one has not failed
	counters *stats.Counters
}

type candidate struct {
	Server
	restsUntil atomic.Int64
	record     record
}

func newFailover(servers []Server, retried []int, next http.RoundTripper, counters *stats.Counters) *failover {
	f := &failover{next: next, retried: retried, counters: counters}
	for _, s := range servers {
		f.servers = append(f.servers, &candidate{Server: s})
	}
	return f
}

func (f *failover) RoundTrip(in *http.Request) (resp *http.Response, err error) {
	for _, server := range f.byHealth() {
		if resp != nil {
			resp.Body.Close()
		}
		out := *in
		out.URL = server.url(in.URL.Opaque)
		asked := time.Now()
		var cause error
		if resp, cause = f.next.RoundTrip(&out); cause == nil {
			err = nil
		} else {
			err = fmt.Errorf("origin %s: %w", server.Host, cause)
		}
		if in.Context().Err() != nil {
			break
		}
		failed := err != nil || httpcache.IsServerError(resp.StatusCode)
		if failed {
			f.counters.OriginFailures.Add(1)
			server.record.noteFailure(time.Now(), resp, cause)
			server.restsUntil.Store(time.Now().Add(restTime).UnixNano())
		} else {
			server.record.noteAnswer(time.Since(asked))
			server.restsUntil.Store(0)
		}
		if !failed && !slices.Contains(f.retried, resp.StatusCode) || !isRepeatable(in) {
			break
		}
	}
	return resp, err
}

func isRepeatable(r *http.Request) bool {
	return r.ContentLength == 0 && (r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions)
}

func (f *failover) byHealth() []*candidate {
	if len(f.servers) == 1 {
		return f.servers
	}
	var healthy, resting []*candidate
	for _, server := range f.servers {
		if server.restsUntil.Load() > time.Now().UnixNano() {
			resting = append(resting, server)
		} else {
			healthy = append(healthy, server)
		}
	}
	return append(healthy, resting...)
}
