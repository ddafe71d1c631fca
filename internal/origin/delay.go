package origin

import (
	"cmp"
	"sync/atomic"
	"time"
)

// Delay learns how soon an origin begins to answer. It errs on the quick side: it falls to a quick
// answer at once, and rises by an eighth with each slow one. The zero value knows nothing, and
// is safe for concurrent use.
type Delay struct {
	// A packager may take longer over a segment than over anything else.
	segments, others atomic.Int64
}

// Observe takes the time to a response's head.
func (d *Delay) Observe(took time.Duration, ofSegment bool) {
	estimate := &d.others
	if ofSegment {
		estimate = &d.segments
	}
	next := int64(took)
	if old := estimate.Load(); old > 0 {
		next = min(next, old+old/8)
	}
	estimate.Store(next) // a lost update is one sample fewer
}

// Expected is for a segment. It is 0 before the first answer.
func (d *Delay) Expected() time.Duration {
	return time.Duration(cmp.Or(d.segments.Load(), d.others.Load()))
}
