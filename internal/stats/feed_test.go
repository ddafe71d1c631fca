package stats

import (
	"testing"
	"time"
)

func TestAFeedGivesEachRequestOnceAndOwnsUpToGaps(t *testing.T) {
	var f Feed
	pass := func(count int) {
		for i := range count {
			f.add(&Event{Began: time.Now(), Status: i})
		}
	}
	pass(3)
	events, cursor, _ := f.After(0)
	if len(events) != 0 {
		t.Errorf("%d requests from before it was followed", len(events))
	}
	pass(2)
	if events, cursor, _ = f.After(cursor); len(events) != 2 || events[1].Status != 1 {
		t.Errorf("%+v", events)
	}
	pass(feedLength + 5)
	if events, _, missed := f.After(cursor); len(events) != feedLength || events[0].Status != 5 || missed != 5 {
		t.Errorf("%d requests, %d missed", len(events), missed)
	}
	if f.add(&Event{Began: time.Now().Add(2 * feedLasts)}); f.open.Load() || f.events != nil {
		t.Error("it stays open with nobody following")
	}
}
