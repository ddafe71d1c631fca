package peerproto

import (
	"math"
	"reflect"
	"testing"

	"ravencache/raven"
)

func samplePlacement() *Placement {
	return &Placement{
		Again: true, Tried: []string{"a", "b"}, Declines: true, SourceAt: "c",
		Bid: raven.Bid{Price: 1e-7, Share: 0.25, Stay: 3600}, Advice: raven.Advice{Uses: 3, Gap: 1.5, Sources: 1 << 40},
	}
}

func sampleReferral() *Response {
	holders := []Holder{{Name: "a", Mode: CopyOrFill}, {Name: "b", Mode: Encode, SourceRung: 2, SourceAt: "c"}}
	return &Response{Kind: Referred, Referral: Referral{holders, samplePlacement().Advice}}
}

func TestPlacementsAndReferralsArriveWhole(t *testing.T) {
	q := sampleRequest()
	q.Placement = samplePlacement()
	warm, err := DecodeWarmRequest(WarmRequest{q, "0-9"}.Encode())
	if err != nil || warm.Range != "0-9" || !reflect.DeepEqual(warm.Request.Placement, q.Placement) {
		t.Errorf("%+v, %v", warm, err)
	}
	if got, err := DecodeResponse(sampleReferral().Encode()); err != nil || !reflect.DeepEqual(got.Referral, sampleReferral().Referral) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestAPeerCannotSendNonsenseOrALoop(t *testing.T) {
	q := sampleRequest()
	q.Placement = &Placement{Bid: raven.Bid{Price: math.NaN(), Share: 7, Stay: math.Inf(1)}}
	if got, err := DecodeRequest(q.Encode()); err != nil || got.Placement.Bid != (raven.Bid{Share: 1}) {
		t.Errorf("%+v, %v", got, err)
	}
	toAnotherHome := &Response{Kind: Referred, Referral: Referral{Holders: []Holder{{Name: "a", Mode: AnyRoute}}}}
	if got, err := DecodeResponse(toAnotherHome.Encode()); err != nil || len(got.Referral.Holders) > 0 {
		t.Errorf("%+v, %v", got, err)
	}
}

func FuzzPlacementMessages(f *testing.F) {
	q := sampleRequest()
	q.Placement = samplePlacement()
	f.Add(WarmRequest{q, "0-9"}.Encode())
	f.Add(sampleReferral().Encode())
	f.Fuzz(func(t *testing.T, message []byte) {
		if q, err := DecodeWarmRequest(message); err == nil && q.Request.Placement != nil && !(q.Request.Placement.Bid.Price >= 0) {
			t.Fatalf("the bid %+v", q.Request.Placement.Bid)
		}
		if a, err := DecodeResponse(message); err == nil && len(a.Referral.Holders) > MaxNames {
			t.Fatalf("%d holders", len(a.Referral.Holders))
		}
		if a, _ := DecodeWarmResponse(message); a.Fetched < 0 {
			t.Fatalf("%d bytes fetched", a.Fetched)
		}
	})
}
