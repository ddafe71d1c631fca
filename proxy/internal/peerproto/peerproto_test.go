package peerproto

import (
	"bytes"
	"encoding/hex"
	"net/http"
	"reflect"
	"testing"
	"time"

	"ravencache/internal/origin"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/raven"
	"ravencache/segcache"
)

func sampleRequest() *Request {
	return &Request{
		Mode: Encode, SourceRung: 2, Sources: 12, FreeCPU: 0.5, Site: "films", SiteDigest: 7,
		Traits: site.Known{CORS: site.CORSPresent, Varies: [][]string{{"Origin"}}},
		Target: "/a/1.m4s?t=1", Header: http.Header{"Origin": {"https://a.example"}}, Client: "192.0.2.1",
		Block: 2048, BlockSize: 1024, Purpose: ForWarming, Weight: 0.25, Title: 9, ChangedAgo: time.Second,
		Segment: &SegmentInfo{Ladder: raven.Ladder{ID: 5, Rungs: []raven.Rung{{Kbps: 400, Height: 360}}, Segments: 9, Video: true}, Position: 3, Slot: 4},
		Resumes: true, HasDeadline: true, Deadline: 2 * time.Second,
	}
}

// releasedRequest is what a node of the first release sends for sampleRequest.
const releasedRequest = "0a66696c6d73182f612f312e6d34733f743d31123139322e302e322e3107000000000000000c0000000000000009000000000000000402020c4f726967696e020c4f726967696e022268747470733a2f2f612e6578616d706c650404c0843d802080100880cab5ee0180a8d6b90780d0acf30e64050000000000000012000006080402a006d005"

func TestRequestsOfEveryReleaseAreUnderstood(t *testing.T) {
	released, _ := hex.DecodeString(releasedRequest)
	for _, message := range [][]byte{released, sampleRequest().Encode()} {
		for _, tail := range []string{"", "a later field"} {
			if got, err := DecodeRequest(append(bytes.Clone(message), tail...)); err != nil || !reflect.DeepEqual(got, sampleRequest()) {
				t.Errorf("%x: %+v, %v", message, got, err)
			}
		}
	}
}

func TestARequestThatDoesNotHoldTogetherIsRefused(t *testing.T) {
	for name, spoil := range map[string]func(*Request){
		"a block off its boundary": func(q *Request) { q.Block++ },
		"a rung past the ladder":   func(q *Request) { q.Segment.Rung = 1 },
		"a ladder without an id":   func(q *Request) { q.Segment.Ladder.ID = 0 },
	} {
		q := sampleRequest()
		spoil(q)
		if _, err := DecodeRequest(q.Encode()); err == nil {
			t.Errorf("%s was taken", name)
		}
	}
}

func TestResponsesComeBackAsTheyWereSent(t *testing.T) {
	traits := site.Known{CORS: site.CORSAbsent, Evidence: site.Evidence{Scope: "/", Withdrawn: true}}
	for _, sent := range []*Response{
		{Kind: EncodeHere, SourceRung: 3, Holder: "edge-2", Traits: traits},
		{Kind: Interim, Interim: origin.Interim{Status: http.StatusEarlyHints, Header: http.Header{"Link": {"</a>"}}}},
		{Kind: 99},
	} {
		if got, err := DecodeResponse(sent.Encode()); err != nil || !reflect.DeepEqual(got, sent) {
			t.Errorf("%+v came back as %+v, %v", sent, got, err)
		}
	}
	object := &Response{Head: &segcache.Head{Key: "a/b", Status: http.StatusOK, Size: 5}, Route: stats.Disk, Stale: true, Traits: traits}
	if got, err := DecodeResponse(object.Encode()); err != nil || got.Head.Size != 5 || got.Route != stats.Disk || !got.Stale || !got.Traits.Evidence.Withdrawn {
		t.Errorf("%+v, %v", got, err)
	}
}

func FuzzPeerMessages(f *testing.F) {
	f.Add(sampleRequest().Encode())
	f.Add((&Response{Head: &segcache.Head{Key: "a/b", Status: http.StatusOK, Size: -1}}).Encode())
	f.Fuzz(func(t *testing.T, message []byte) {
		if q, err := DecodeRequest(message); err == nil {
			if again, err := DecodeRequest(q.Encode()); err != nil || again.Target != q.Target || again.Block != q.Block {
				t.Fatalf("%+v came back as %+v, %v", q, again, err)
			}
		}
		if a, err := DecodeResponse(message); err == nil && a.Kind == Object && a.Head.Status < http.StatusOK {
			t.Fatalf("status %d", a.Head.Status)
		}
	})
}
