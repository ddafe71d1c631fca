package pairs

import (
	"testing"
	"testing/synctest"
	"time"

	"ravencache/transrate"
)

func never(time.Time) bool { return false }

func TestOneSegmentIsMadeOnTrust(t *testing.T) {
	table := New()
	mayGuess := func(key string) bool {
		_, ok := table.Guess("p", Guess{Key: key})
		return ok
	}
	withdraw, _ := table.Guess("p", Guess{Key: "1"})
	if mayGuess("2") || !mayGuess("1") {
		t.Error("only the same segment may be guessed again")
	}
	if withdraw(); !mayGuess("2") {
		t.Error("a guess that made nothing still counts")
	}
	if wrong := table.Adopt("p", new(transrate.Finding)); wrong != "2" || mayGuess("2") {
		t.Errorf("after a finding against it, the wrong guess is %q", wrong)
	}
	if table.State("p", func(time.Time) bool { return true }).Finding != nil || !mayGuess("3") {
		t.Error("a replaced title does not start afresh")
	}
}

func TestStudiesAreSingleAndRationed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := New()
		for range studiesAtOnce {
			end, ok := table.BeginStudy("p")
			if _, again := table.BeginStudy("p"); !ok || again {
				t.Fatalf("the first began: %t; a second beside it: %t", ok, again)
			}
			studied := table.State("p", never).Studied
			end()
			<-studied
		}
		if _, ok := table.Guess("p", Guess{Key: "1"}); ok {
			t.Error("a pair whose studies fail is guessed")
		}
		if _, ok := table.BeginStudy("p"); ok {
			t.Error("studies go on without end")
		}
		time.Sleep(studyInterval)
		if _, ok := table.BeginStudy("p"); !ok {
			t.Error("none is allowed later")
		}
	})
}

func TestARefusalIsLookedAtAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table, refusal := New(), new(transrate.Finding)
		// The version, a reason without detail, and nothing else.
		if err := refusal.UnmarshalBinary(append([]byte("\x02\x0epicture\x00"), make([]byte, 21)...)); err != nil {
			t.Fatal(err)
		}
		if table.Adopt("p", refusal); table.State("p", never).Finding.Err() == nil {
			t.Fatal("it does not hold")
		}
		time.Sleep(refusalLife + 1)
		if _, ok := table.Guess("p", Guess{Key: "1"}); ok || table.State("p", never).Finding != nil {
			t.Error("an old refusal must give way to a study, but not to a guess")
		}
	})
}
