package purge

import (
	"fmt"
	"testing"
)

func meetAll(t *testing.T, rosters ...*Roster) {
	t.Helper()
	for _, to := range rosters {
		for _, from := range rosters {
			if err := to.Merge(from.Encode()); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestANodeStaysForgottenUntilItIsMetAgain(t *testing.T) {
	var a, b, missedIt Roster
	a.Meet("gone", "10.0.0.1:7946")
	meetAll(t, &a, &b, &missedIt)
	if !b.Forget("gone") || b.Forget("never met") {
		t.Error("it must say whether the name is known")
	}
	if meetAll(t, &missedIt, &a, &b); len(a.Known())+len(b.Known())+len(missedIt.Known()) > 0 {
		t.Errorf("still known: %v, %v, %v", a.Known(), b.Known(), missedIt.Known())
	}
	a.Remind("gone", "10.0.0.2:7946")
	if meetAll(t, &a, &b); len(b.Known()) != 1 || b.Known()[0].Address != "10.0.0.2:7946" {
		t.Errorf("%v", b.Known())
	}
}

func TestAFullRosterMakesRoomOnlyByWhatIsForgotten(t *testing.T) {
	var r Roster
	for i := range maxRoster + 1 {
		r.Meet(fmt.Sprint(i), "")
	}
	r.Forget("0")
	r.Meet("new", "")
	if known := r.Known(); len(r.all()) != maxRoster || known[len(known)-1].Name != "new" {
		t.Errorf("%d names, the last %q", len(r.all()), known[len(known)-1].Name)
	}
}
