package proxy

import (
	"strconv"
	"strings"
	"time"

	"ravencache/internal/stats"
)

// trail is how a response was got, for Cache-Status and the counters.
type trail struct {
	route        stats.Route
	forwarded    string // the reason, by RFC 9211; empty for a hit
	originStatus int    // where it differs from the response's
	collapsed    bool
	stale        bool
	fetched      bool   // some node asked the origin for this request
	upstream     string // the peer's member of Cache-Status
}

// cacheStatusWriter writes this node's member of the field of RFC 9211.
type cacheStatusWriter struct {
	name string
	hits [stats.Routes]string
}

func newCacheStatusWriter(name string) *cacheStatusWriter {
	if name[0] >= '0' && name[0] <= '9' { // it would not be a structured field's token
		name = strconv.Quote(name)
	}
	w := &cacheStatusWriter{name: name}
	for route := range stats.Routes {
		w.hits[route] = w.compose(&response{trail: trail{route: route}})
	}
	return w
}

func (w *cacheStatusWriter) member(res *response) string {
	if res.trail == (trail{route: res.trail.route}) {
		return w.hits[res.trail.route]
	}
	return w.compose(res)
}

func (w *cacheStatusWriter) compose(res *response) string {
	t := &res.trail
	var member strings.Builder
	if t.upstream != "" {
		member.WriteString(t.upstream + ", ")
	}
	member.WriteString(w.name)
	if t.forwarded != "" {
		member.WriteString("; fwd=" + t.forwarded)
	} else if t.route != stats.None {
		member.WriteString("; hit")
	}
	if t.originStatus != 0 {
		member.WriteString("; fwd-status=" + strconv.Itoa(t.originStatus))
	}
	if t.collapsed && t.forwarded != "" {
		member.WriteString("; collapsed")
	}
	if t.stale {
		member.WriteString("; ttl=" + strconv.Itoa(min(-1, int((res.Lifetime-res.Age(time.Now())).Seconds()))))
	}
	member.WriteString("; detail=" + t.route.String())
	return member.String()
}
