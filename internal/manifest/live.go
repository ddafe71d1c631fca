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
	// longestPause is how long a channel that has stopped is expected back.
	longestPause = 10 * time.Minute
	// clockLifetime is for a manifest whose own text tells the time.
	clockLifetime = 500 * time.Millisecond
	// laggardPatience is how long an origin may be behind the manifest that
	// viewers have seen before its version is believed.
	laggardPatience = 30 * time.Second
	// tolerableSkew is a difference of clocks that Date's whole seconds could explain.
	tolerableSkew = 2 * time.Second
)

// LiveLifetime is three quarters of the update period, within bounds, or what the format allows.
func LiveLifetime(m *mpd.Manifest) time.Duration {
	if m.MaxAge > 0 {
		return min(m.MaxAge, longestLiveLifetime)
	}
	lifetime := min(max(m.UpdatePeriod*3/4, shortestLiveLifetime), longestLiveLifetime)
	if m.DirectClock {
		return min(lifetime, clockLifetime)
	}
	return lifetime
}

// EndedLifetime is for a static manifest whose stream was live at the given time, and may
// come back. It grows with the pause; ok is false once the stream counts as a recording.
func EndedLifetime(lastLive, now time.Time) (lifetime time.Duration, ok bool) {
	pause := now.Sub(lastLive)
	return max(pause/10, time.Second), !lastLive.IsZero() && pause < longestPause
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

// withPresentDate serves players that set their clock by a manifest's Date. It
// follows the origin's clock where that differs from the node's.
func withPresentDate(stored *segcache.Head, now time.Time) (dated *segcache.Head, intoSecond time.Duration) {
	head := *stored
	if date, ok := httpcache.ParseDate(head.Header.Get("Date")); ok {
		if skew := date.Sub(head.Fetched) + httpcache.StatedAge(head.Header); skew.Abs() > tolerableSkew {
			now = now.Add(skew)
		}
	}
	head.Header = head.Header.Clone()
	head.Header.Set("Date", now.UTC().Format(http.TimeFormat))
	return &head, time.Duration(now.Nanosecond())
}
