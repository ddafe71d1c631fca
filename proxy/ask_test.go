package proxy

import (
	"encoding/hex"
	"net/http"
	"reflect"
	"testing"
	"time"

	"ravencache/internal/site"
	"ravencache/raven"
	"ravencache/segcache"
)

func sampleAsk() *ask {
	return &ask{
		mode: askEncode, rung: 2, sources: 12, freeCPU: 0.5, site: "films", siteDigest: 7,
		traits: site.Known{CORS: site.CORSPresent, Varies: [][]string{{"Origin"}}},
		target: "/a/1.m4s?t=1", header: http.Header{"Origin": {"https://a.example"}}, client: "192.0.2.1",
		block: 2048, blockSize: 1024, purpose: forWarming, weight: 0.25, title: 9, changedAgo: time.Second,
		sketch:  &sketch{ladder: raven.Ladder{ID: 5, Rungs: []raven.Rung{{Kbps: 400, Height: 360}}, Segments: 9, Video: true}, position: 3, slot: 4},
		resumes: true, hasDeadline: true, deadline: 2 * time.Second,
	}
}

// askOfProtocol1 is what a node of the first release sends for sampleAsk.
const askOfProtocol1 = "0a66696c6d73182f612f312e6d34733f743d31123139322e302e322e3107000000000000000c0000000000000009000000000000000402020c4f726967696e020c4f726967696e022268747470733a2f2f612e6578616d706c650404c0843d802080100880cab5ee0180a8d6b90780d0acf30e64050000000000000012000006080402a006d005"

func TestAsksOfThisAndOfLaterReleasesAreUnderstood(t *testing.T) {
	released, _ := hex.DecodeString(askOfProtocol1)
	for _, message := range [][]byte{sampleAsk().encode(), released, append(released, "a later field"...)} {
		if got, err := decodeAsk(message); err != nil || !reflect.DeepEqual(got, sampleAsk()) {
			t.Errorf("%x: %+v, %v", sampleAsk().encode(), got, err)
		}
	}
}

func FuzzPeerMessages(f *testing.F) {
	f.Add(sampleAsk().encode())
	f.Add((&verdict{head: &segcache.Head{Key: "a/b", Status: http.StatusOK, Size: -1}}).encode())
	f.Fuzz(func(t *testing.T, message []byte) {
		if a, err := decodeAsk(message); err == nil {
			if again, err := decodeAsk(a.encode()); err != nil || again.target != a.target || again.block != a.block {
				t.Fatalf("%+v came back as %+v, %v", a, again, err)
			}
		}
		if v, err := decodeVerdict(message); err == nil && v.outcome == outcomeObject && v.head.Status < http.StatusOK {
			t.Fatalf("status %d", v.head.Status)
		}
	})
}
