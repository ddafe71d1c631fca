//go:build linux

package server

import (
	"fmt"
	"strings"
	"testing"

	bb "ravencache/internal/blackbox"
)

// Both hops of each pair share the servers' core, and viewers come by plain HTTP/1.1.
func BenchmarkPeer(b *testing.B) {
	for _, kib := range []int{256, 1024} {
		for name, encrypted := range map[string]bool{"encrypted": true, "clear": false} {
			b.Run(fmt.Sprint(kib, "KiB/", name), func(b *testing.B) { comparePeerHits(b, kib<<10, encrypted) })
		}
	}
}

func comparePeerHits(b *testing.B, size int, encrypted bool) {
	origin := segmentOrigin(b, size)
	settings := []string{"cluster.replica_share=0", fmt.Sprint("cluster.encrypt_bodies=", encrypted)}
	holder, holderNode := startRavencache(b, origin.URL, append(bb.ClusterSettings("holder"), settings...)...)
	ours, node := startRavencache(b, origin.URL, append(bb.ClusterSettings("relay", holderNode), settings...)...)
	ours.behind = &holder
	bb.AwaitCluster(b, node, holderNode)

	// wrk takes the targets in turn over all connections, so no two ask for one at once.
	const segments = 10 * segmentsInTitle
	servers := []server{ours, startNginxRelay(b, origin.URL, encrypted)}
	fill(b, []server{holder, ours, servers[1]}, segments)
	var targets []string
	for _, target := range firstTargets(segments) {
		if node.Get(target).Route() == "peer" {
			targets = append(targets, target)
		}
	}
	fetched, before := len(origin.Targets()), node.Status().Traffic.SentBytes
	sentByHolder := holderNode.Status().Traffic.PeerBytes
	compare(b, "us", servers, func(s server) float64 { return load(b, s, 32, cycle(targets)).microsPerRequest })
	crossed := float64(holderNode.Status().Traffic.PeerBytes-sentByHolder) / float64(node.Status().Traffic.SentBytes-before)
	if len(origin.Targets()) != fetched || crossed < 0.99 {
		b.Errorf("%d requests went to the origin, and %.3f of the bytes came from the peer", len(origin.Targets())-fetched, crossed)
	}
}

func startNginxRelay(b *testing.B, origin string, encrypted bool) server {
	cache := startNginx(b, origin, 1<<30)
	url := cache.url
	if encrypted {
		url = cache.tlsURL
	}
	scheme, address, _ := strings.Cut(url, "://")
	relay := runNginx(b, serverCore, "upstream cache { server "+address+"; keepalive 64; keepalive_requests 100000000; }",
		"proxy_pass "+scheme+`://cache; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_ssl_protocols TLSv1.3;
    proxy_buffer_size 4k; proxy_buffers 8 64k; proxy_busy_buffers_size 128k; proxy_max_temp_file_size 0;`)
	relay.behind = &cache
	return relay
}
