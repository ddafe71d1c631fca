package memo

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnEntryEndsWithItsLifeOrWithAPurgeOfTheKeyThatAsks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var purgedAt time.Time
		table := New[int](time.Minute, func(key string, learned time.Time) bool { return key == "a" && learned.Before(purgedAt) })
		a, b := Subject{Key: "a", Group: "both"}, Subject{Key: "b", Group: "both"}
		table.Set(a, 7)
		time.Sleep(59 * time.Second)
		if got, _ := table.Get(b); got != 7 || table.Has(Subject{Key: "a"}) {
			t.Errorf("a group names its entry: %d", got)
		}
		if purgedAt = time.Now(); table.Has(a) || !table.Has(b) {
			t.Error("the purge must concern a alone")
		}
		if time.Sleep(time.Second); table.Has(b) {
			t.Error("it outlived its life")
		}
	})
}

func TestTheOldestEntriesMakeRoom(t *testing.T) {
	table := New[struct{}](time.Hour, nil)
	for i := range Size + 1 {
		table.Set(Subject{Key: strconv.Itoa(i)}, struct{}{})
	}
	if table.Has(Subject{Key: "0"}) || !table.Has(Subject{Key: "1"}) {
		t.Error("exactly the first must be gone")
	}
}
