//go:build linux

package server

import (
	"fmt"
	"testing"

	bb "ravencache/internal/blackbox"
)

// besideRelease starts this tree's binary and the released one, with the same settings.
func besideRelease(b *testing.B, origin string, settings ...string) []server {
	ours, _ := startRavencache(b, origin, settings...)
	return []server{ours, pin("released", bb.StartNodeOf(b, bb.Released(b).Binary, origin, settings...))}
}

// BenchmarkRelease shows whether hits and misses cost more than they did in the release.
func BenchmarkRelease(b *testing.B) {
	for _, kib := range []int{16, 256} {
		b.Run(fmt.Sprint(kib, "KiB"), func(b *testing.B) {
			origin := segmentOrigin(b, kib<<10)
			compareHits(b, origin, besideRelease(b, origin.URL, fmt.Sprint("cache.memory=", ramTier)), kib)
		})
	}
	b.Run("miss", func(b *testing.B) { compareMisses(b, besideRelease(b, missOrigin(b).url, "cache.size=40GiB")) })
}
