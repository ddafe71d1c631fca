package sim

import (
	"context"
	"fmt"
	"io"
	"math"
	"runtime"
	"strings"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sync/errgroup"
)

// Comparison sets a cluster beside one LRU cache on each node, as nginx or Varnish would be, at several sizes.
type Comparison []Row

// Row is a Comparison at one size of cache.
type Row struct {
	// LRUOriginByteRatio is that of the separate caches, which send nothing between nodes.
	LRUOriginByteRatio float64 `json:"lru_origin_byte_ratio"`
	LRUOriginBytes     int64   `json:"lru_origin_bytes"`
	Cluster            Result  `json:"cluster"`
}

const smallestSize = 64 << 10

// LikelySize lets the nodes together hold a tenth of the content.
func (t *Trace) LikelySize() int64 {
	return max(t.Reading.DistinctBytes/10/int64(t.Reading.Nodes), smallestSize)
}

// SizesAround lists sizes to compare, from a quarter of size to four times it.
func SizesAround(size int64) (sizes []int64) {
	for _, factor := range []float64{0.25, 0.5, 1, 2, 4} {
		if scaled := factor * float64(size); factor == 1 {
			sizes = append(sizes, size)
		} else if scaled >= smallestSize && scaled < math.MaxInt64/2 {
			sizes = append(sizes, int64(scaled))
		}
	}
	return sizes
}

// Compare replays the trace at each size, in place of the options' own.
func (t *Trace) Compare(ctx context.Context, o Options, sizes []int64) (Comparison, error) {
	rows, done := make(Comparison, len(sizes)), make([]int64, len(sizes))
	var reporting sync.Mutex
	replays, ctx := errgroup.WithContext(ctx)
	replays.SetLimit(runtime.GOMAXPROCS(0))
	for i, size := range sizes {
		own := o
		own.Cache.Capacity = size
		if o.Progress != nil {
			own.Progress = func(replayed, total int64) {
				reporting.Lock()
				defer reporting.Unlock()
				done[i] = replayed
				var sum int64
				for _, n := range done {
					sum += n
				}
				o.Progress(sum, total*int64(len(sizes)))
			}
		}
		replays.Go(func() (err error) {
			row := &rows[i]
			row.Cluster, err = t.Replay(ctx, own)
			row.LRUOriginBytes = t.trace.fetchedBySeparateLRUs(size)
			row.LRUOriginByteRatio = float64(row.LRUOriginBytes) / float64(max(row.Cluster.DeliveredBytes, 1))
			return err
		})
	}
	return rows, replays.Wait()
}

// fetchedBySeparateLRUs counts the same requests as a replay does.
func (t *trace) fetchedBySeparateLRUs(capacity int64) (fetched int64) {
	caches, used := make([]*simplelru.LRU[uint64, int64], len(t.nodes)), make([]int64, len(t.nodes))
	for node := range caches {
		caches[node], _ = simplelru.NewLRU(math.MaxInt, func(_ uint64, size int64) { used[node] -= size })
	}
	for i := range t.requests {
		r := &t.requests[i]
		cache := caches[r.node]
		if _, hit := cache.Get(r.key()); hit {
			continue
		}
		if i >= t.warmUp() {
			fetched += r.size
		}
		if r.size <= capacity {
			cache.Add(r.key(), r.size)
			for used[r.node] += r.size; used[r.node] > capacity; {
				cache.RemoveOldest()
			}
		}
	}
	return fetched
}

const barWidth = 50

// WriteText writes a table and a chart.
func (c Comparison) WriteText(w io.Writer) error {
	var b strings.Builder
	row := func(size, lru, origin, peer, saving string) {
		fmt.Fprintln(&b, strings.TrimRight(fmt.Sprintf("%-10s %20s %20s %20s %14s", size, lru, origin, peer, saving), " "))
	}
	bytes := func(share float64, n int64) string { return fmt.Sprintf("%5.1f%% %9s", 100*share, sizeText(n)) }
	b.WriteString("Shares of the delivered bytes. An LRU on each node sends nothing between nodes.\n\n")
	row("size of", "an LRU on each node", "ravencache", "ravencache", "origin bytes,")
	row("a node", "from the origin", "from the origin", "between nodes", "against LRU")
	var longest float64
	for _, r := range c {
		ours, change := r.Cluster, "the same"
		if r.LRUOriginBytes > 0 {
			change = fmt.Sprintf("%+.1f%%", 100*(float64(ours.OriginBytes)/float64(r.LRUOriginBytes)-1))
		} else if ours.OriginBytes > 0 {
			change = "more"
		}
		row(sizeText(ours.CacheBytes), bytes(r.LRUOriginByteRatio, r.LRUOriginBytes), bytes(ours.OriginByteRatio, ours.OriginBytes), bytes(ours.PeerByteRatio, ours.PeerBytes), change)
		longest = max(longest, r.LRUOriginByteRatio, ours.OriginByteRatio+ours.PeerByteRatio, 1e-9)
	}
	b.WriteString("\n█ from the origin   ░ between nodes\n")
	bar := func(mark string, share float64) string {
		return strings.Repeat(mark, int(math.Round(barWidth*share/longest)))
	}
	for _, r := range c {
		ours := r.Cluster
		fmt.Fprintf(&b, "\n%-10s LRU        %s %.0f%%\n", sizeText(ours.CacheBytes), bar("█", r.LRUOriginByteRatio), 100*r.LRUOriginByteRatio)
		fmt.Fprintf(&b, "%-10s ravencache %s%s %.0f%% + %.0f%%\n", "", bar("█", ours.OriginByteRatio), bar("░", ours.PeerByteRatio), 100*ours.OriginByteRatio, 100*ours.PeerByteRatio)
	}
	_, err := io.WriteString(w, b.String())
	return err
}
