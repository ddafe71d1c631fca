package proxy

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"
)

func TestOnlyReadsThatNobodyCameForAreWasted(t *testing.T) {
	var wasted atomic.Uint64
	reads, now := newUnusedReads(&wasted), time.Now()
	reads.add("used", 1, now)
	reads.add("forgotten", 10, now)
	reads.add("recent", 100, now.Add(time.Second))
	reads.use("used")
	reads.expire(now.Add(readAheadLife))
	equal(t, "wasted bytes", wasted.Load(), 10)
}

func TestWarmingARangeFetchesItsBlocksOnce(t *testing.T) {
	g := newRig(t, file(mpdText("static", ".")))
	title, err := g.FetchTitle(t.Context(), "/m.mpd", http.Header{})
	if err != nil {
		t.Fatal(err)
	}
	g.become(version("a", 9))
	for _, want := range []int64{3 * blockSize, 0} {
		fetched, err := g.Warm(t.Context(), title, g.admitted("/film.mp4").key, "1500-3500", 1)
		equal(t, "error", err, nil)
		equal(t, "bytes", fetched, want)
	}
	g.become(file("mine", "Cache-Control: private"))
	if _, err := g.Warm(t.Context(), title, g.admitted("/a/1.m4s").key, "", 1); err == nil {
		t.Error("a private segment was reported as warm")
	}
}
