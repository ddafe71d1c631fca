package cli

import (
	"context"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Go's default lets garbage grow to the size of the live heap. That would count
// the RAM tier twice in a full node, and collect many times a second in a small
// one, which shows in latency.
const (
	leastGarbage = 48 << 20
	leastPercent = 10
)

// paceCollector keeps the room for garbage between those two, until ctx ends.
func paceCollector(ctx context.Context) {
	const runtimeFloor = 4 << 20 // the runtime scales this by the percentage too
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	for current := 0; ; {
		metrics.Read(live)
		percent := max(leastPercent, int(100*leastGarbage/max(live[0].Value.Uint64(), runtimeFloor)))
		if percent < current*9/10 || percent > current*11/10 { // setting it stops the world
			current = percent
			debug.SetGCPercent(percent)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
