package stats

import (
	"reflect"
	"sync"
	"testing"
	"time"
)

func TestAnswersOfAllCoresAddUp(t *testing.T) {
	var c Counters
	var all sync.WaitGroup
	for worker := range 8 {
		all.Go(func() {
			for i := range 100 {
				c.Record(&Event{Began: time.Unix(int64(worker*100+i), 0), Site: "films", Status: 206, Route: Disk, Bytes: 10, Saved: i%2 == 0, FirstByte: time.Millisecond})
			}
		})
	}
	all.Wait()
	got, want := c.Answers(), Answers{SavedBytes: 4000, BySite: map[string]*SiteAnswers{"films": {ByClass: [6]uint64{2: 800}, Bytes: 8000}}}
	want.ByRoute[Disk] = RouteTotals{ByClass: [6]uint64{2: 800}, Bytes: 8000, FirstByte: [13]uint64{1: 800}, FirstByteSum: 800 * time.Millisecond}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if recent := c.Recent(); len(recent) != recentEvents || !recent[0].Began.After(recent[1].Began) {
		t.Errorf("%d recent events, beginning with %v", len(recent), recent[:2])
	}
}
