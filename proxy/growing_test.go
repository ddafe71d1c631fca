package proxy

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestARangePastTheCachedEndFollowsAGrowingFile(t *testing.T) {
	content := strings.Repeat("0123456789", 500)
	for _, first := range []int{600, 2 * blockSize, 2*blockSize + 100} {
		g := newRig(t, always(http.StatusOK, playlistText("", "#EXT-X-BYTERANGE:100@0\nall.mp4")))
		g.get("/l.m3u8")
		for size := first; size < first+1500; size += 300 {
			g.become(file(content[:size], cacheable, fmt.Sprintf(`Etag: "%d"`, size)))
			for _, from := range []int{size - 400, size - 300} {
				expect(t, g.get("/all.mp4", fmt.Sprintf("Range: bytes=%d-%d", from, size-1)), http.StatusPartialContent, content[from:size])
			}
		}
	}
}

func TestAHalfWrittenSegmentIsNotKeptAsTheWhole(t *testing.T) {
	g := newRig(t, always(http.StatusOK, playlistText("", "1.mp4")+`#EXT-X-PART:DURATION=1,URI="2.mp4",BYTERANGE="4@0"`))
	g.get("/l.m3u8")
	g.become(file("part", cacheable, `Etag: "1"`))
	expect(t, g.get("/2.mp4", "Range: bytes=0-3"), http.StatusPartialContent, "part")
	g.become(file("part and the rest", cacheable, `Etag: "2"`))
	expect(t, g.get("/2.mp4"), http.StatusOK, "part and the rest")
}

func TestBlocksOfASingleFileAreValuedAsItsSegments(t *testing.T) {
	const index = "\x00\x00\x00\x44sidx\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x03"
	const reference = "\x00\x00\x07\xd0\x00\x00\x00\x02\x90\x00\x00\x00" // 2,000 bytes
	content := index + strings.Repeat(reference, 3) + strings.Repeat("x", 6000)
	for target, text := range map[string]string{
		"/m.m3u8": playlistText("#EXT-X-ENDLIST", "#EXT-X-BYTERANGE:2000@68\nall.mp4", "#EXT-X-BYTERANGE:2000\nall.mp4", "#EXT-X-BYTERANGE:2000\nall.mp4"),
		"/m.mpd": `<MPD mediaPresentationDuration="PT6S"><Period><AdaptationSet><Representation id="a" bandwidth="8000">` +
			`<BaseURL>all.mp4</BaseURL><SegmentBase indexRange="0-67"/></Representation></AdaptationSet></Period></MPD>`,
	} {
		g := newRig(t, always(http.StatusOK, text))
		g.get(target)
		g.become(file(content, cacheable, `Etag: "1"`))
		g.get("/all.mp4", "Range: bytes=0-67")
		expect(t, g.get("/all.mp4", "Range: bytes=4200-4299"), http.StatusPartialContent, content[4200:4300])
		r := g.admitted("/all.mp4", "Range: bytes=4200-4299")
		demand := r.demand(0)
		item, _ := g.cache.policy.Get(g.cache.lookup(r, r.began).ID())
		if demand.Ladder == nil || demand.Ladder.Segments != 3 || demand.Ladder.Transratable || demand.Segment != 2 || item.Ladder != demand.Ladder.ID || item.Segment != 2 {
			t.Errorf("%s: the request is %+v, and its block %+v", target, demand, item)
		}
	}
}
