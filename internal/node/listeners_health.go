package node

import (
	"net/http"
	"strings"

	"ravencache/internal/admin"
	"ravencache/internal/front"
)

// clientHandler answers server.health_path ahead of the sites. A balancer's checks thus
// need no token, and stay out of the counters and the access log.
type clientHandler struct{ node *Node }

func (h clientHandler) isHealthCheck(target string) bool {
	healthPath := h.node.settings.Load().Server.HealthPath
	if healthPath == "" {
		return false
	}
	path, _, _ := strings.Cut(target, "?")
	return path == healthPath
}

func (h clientHandler) ServeHit(c *front.Conn, r *front.Request) bool {
	return !h.isHealthCheck(r.Target) && h.node.proxy.ServeHit(c, r)
}

func (h clientHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !h.isHealthCheck(r.URL.EscapedPath()) {
		h.node.proxy.ServeHTTP(w, r)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	admin.Readiness(h.node)(w, r)
}
