package manifest

import (
	"net/http"
	"time"

	"ravencache/internal/httpcache"
	"ravencache/mpd"
	"ravencache/segcache"
)

const (
	shortestLiveLifetime = 100 * time.Millisecond
	longestLiveLifetime  = 6 * time.Second
	// clockLifetime is for a manifest whose own text tells the time.
	clockLifetime = 500 * time.Millisecond
	// laggardPatience is how long an origin may be behind the manifest that
	// viewers have seen before its version is believed.
	laggardPatience = 30 * time.Second
	// tolerableSkew is a difference of clocks that Date's whole seconds could explain.
	tolerableSkew = 2 * time.Second
)

// LiveLifetime is three quarters of the update period, within bounds.
func LiveLifetime(m *mpd.Manifest) time.Duration {
	lifetime := min(max(m.UpdatePeriod*3/4, shortestLiveLifetime), longestLiveLifetime)
	if m.DirectClock {
		return min(lifetime, clockLifetime)
	}
	return lifetime
}

// IsBehind reports an older update of the broadcast that was seen, as a lagging
// origin of a fail-over list would send. seen may be nil.
func IsBehind(m, seen *mpd.Manifest) bool {
	if seen == nil || !m.Live || m.Shape != seen.Shape || m.PublishTime.IsZero() {
		return false
	}
	lag := seen.PublishTime.Sub(m.PublishTime)
	return lag > 0 && lag < laggardPatience
}

// WithPresentDate serves players that set their clock by a manifest's Date. It
// follows the origin's clock where that differs from the node's.
func WithPresentDate(stored *segcache.Head, now time.Time) *segcache.Head {
	head := *stored
	if date, ok := httpcache.ParseDate(head.Header.Get("Date")); ok {
		if skew := date.Sub(head.Fetched) + httpcache.StatedAge(head.Header); skew.Abs() > tolerableSkew {
			now = now.Add(skew)
		}
	}
	head.Header = head.Header.Clone()
	head.Header.Set("Date", now.UTC().Format(http.TimeFormat))
	return &head
}
