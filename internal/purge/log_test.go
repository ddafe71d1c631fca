package purge

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"ravencache/internal/wire"
)

func TestAnOrderCoversWhatCameBeforeItAndNothingElse(t *testing.T) {
	l := open(t, newNotes(), roomy)
	l.Issue(exact("/earlier"))
	before := l.Mark()
	l.Issue(Order{Kind: Prefix, Target: "/films/a"}, Order{Kind: Exact, Site: "a", Target: "/one"}, Order{Kind: Object, Object: Spell("a/%7eput").ID()})
	expectCovered(t, l, before, map[string]bool{
		"a/films/a": true, "b/films/ab/1": true, "a/one": true, "a/./~put": true,
		"a/films/": false, "b/one": false, "a/one/": false, "b/~put": false, "a/earlier": false, "no target": false,
	})
	expectCovered(t, l, l.Mark(), map[string]bool{"a/films/a": false, "a/~put": false})
	expectCovered(t, l, before+1<<40, map[string]bool{"a/earlier": true, "a/other": false}) // of another log
}

func TestAClockThatIsPutBackNeitherUndoesAPurgeNorProlongsIt(t *testing.T) {
	disk := newNotes()
	o := options(disk, roomy)
	o.Now = func() time.Time { return time.Now().Add(time.Hour) }
	l, _ := Open(o)
	before := l.Mark()
	l.Issue(exact("/x"))
	save(t, l)
	l = open(t, disk, roomy)
	if k := Spell("a/x"); !l.CoversAfter(k, before) || l.CoversSince(k, time.Now()) || l.Outdates(k, time.Now()) {
		t.Error("it must cover the stored copy, and not what is fetched now")
	}
}

func TestTheNotesStayWithinTheLimitAndEachPurgeWritesOne(t *testing.T) {
	disk := newNotes()
	l := open(t, disk, 4*pageSize)
	for range 10 {
		issueMany(l, 200)
		save(t, l)
	}
	if len(disk.data) > 5 {
		t.Errorf("%d notes", len(disk.data))
	}
	before := l.Mark()
	l.Issue(exact("/last"))
	disk.writesLeft = 1
	save(t, l)
	again := open(t, disk, 4*pageSize)
	if again.Digest() != l.Digest() || again.Mark() != l.Mark() {
		t.Error("it is another log after a restart")
	}
	expectCovered(t, again, before, map[string]bool{"a/last": true, "a/gone/1": false})
}

func TestALogThatHasLostEntriesCoversEverythingOnce(t *testing.T) {
	for name, harm := range map[string]func(*notes){
		"a missing page": func(n *notes) { delete(n.data, "log-1") },
		"a cut page":     func(n *notes) { n.data["log-1"] = n.data["log-1"][:100] },
		"a cut base":     func(n *notes) { n.data["log-base"] = nil },
	} {
		disk := newNotes()
		l := open(t, disk, roomy)
		issueMany(l, 3*pageSize)
		save(t, l)
		harm(disk)
		harmed, err := Open(options(disk, roomy))
		if err == nil || !harmed.CoversAfter(Spell("a/any"), l.Mark()) {
			t.Errorf("%s: %v", name, err)
		}
		save(t, harmed)
		expectCovered(t, open(t, disk, roomy), harmed.Mark(), map[string]bool{"a/any": false})
	}
}

func TestOnlyWhatIsSweptIsForgottenWithoutHarm(t *testing.T) {
	for _, c := range []struct{ swept, lossy, coversAll bool }{{swept: true}, {lossy: true}, {coversAll: true}} {
		o := options(newNotes(), pageSize)
		o.Lossy = c.lossy
		l, _ := Open(o)
		for i := range pageSize + 1 {
			if l.Issue(exact(fmt.Sprint("/", i))); c.swept {
				l.Swept(l.Position())
			}
		}
		if l.CoversAfter(Spell("a/any"), 0) != c.coversAll {
			t.Errorf("%+v", c)
		}
	}
}

func TestAwaitSavedTellsOfAFailureAndOfTheRecovery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := newNotes()
		l := open(t, disk, roomy)
		l.Issue(exact("/x"))
		for writes, want := range []error{errBroken, nil} {
			got := make(chan error)
			go func() { got <- l.AwaitSaved(t.Context()) }()
			synctest.Wait()
			disk.writesLeft = writes
			_ = l.Save()
			if err := <-got; !errors.Is(err, want) {
				t.Errorf("%v, want %v", err, want)
			}
		}
	})
}

func TestANodeCatchesUpOnManyPurgesAndKeepsTheRest(t *testing.T) {
	issuer, absent := open(t, newNotes(), roomy), open(t, newNotes(), roomy)
	absent.Issue(exact("/its own"))
	before := absent.Mark()
	issueMany(issuer, 3*maxOrdersInMessage)
	p := level(t, absent, issuer)
	expectCovered(t, absent, before, map[string]bool{"a/gone/0": true, "a/gone/12000": true, "a/kept": false})
	expectCovered(t, issuer, 0, map[string]bool{"a/its own": true})
	if p.Confirmed() != absent.Position() || !p.Compare(issuer.Digest()) {
		t.Error("the two are not level")
	}
}

func TestANodeThatMissedMoreThanALogHoldsDropsEverythingOnce(t *testing.T) {
	issuer := open(t, newNotes(), pageSize)
	issueMany(issuer, 5*pageSize)
	for _, pulls := range []bool{true, false} {
		absent := open(t, newNotes(), roomy)
		for _, dropsAll := range []bool{true, false} {
			before := absent.Mark()
			if pulls {
				level(t, absent, issuer)
			} else {
				level(t, issuer, absent)
			}
			expectCovered(t, absent, before, map[string]bool{"a/any": dropsAll})
		}
	}
}

func TestAnIssuerThatLostItsDirectoryIsHeardAgain(t *testing.T) {
	peer := open(t, newNotes(), roomy)
	for _, target := range []string{"/before", "/after"} {
		issuer, before := open(t, newNotes(), roomy), peer.Mark()
		issuer.Issue(exact(target))
		level(t, issuer, peer)
		expectCovered(t, peer, before, map[string]bool{"a" + target: true})
	}
}

func TestAPeerIsDistrustedOnlyForWhatItHasNotConfirmed(t *testing.T) {
	l, other := open(t, newNotes(), roomy), open(t, newNotes(), roomy)
	l.Issue(exact("/confirmed"))
	p := level(t, l, other)
	l.Issue(exact("/new"))
	asked := p.Standing()
	if err := p.Deliver(t.Context(), answering(other)); err != nil {
		t.Fatal(err)
	}
	if asked.Lacks(Spell("a/confirmed")) || !asked.Lacks(Spell("a/new")) || p.Standing().Lacks(Spell("a/new")) {
		t.Error("what counts is what it had confirmed when it was asked")
	}
}

func TestAnOrderOfALaterReleaseIsAppliedAsAPrefixAndPassedOnWhole(t *testing.T) {
	disk := newNotes()
	l, third := open(t, disk, roomy), open(t, newNotes(), roomy)
	sent := numbered{Order: Order{Kind: Pattern + 1, Target: "/films/"}, issuer: 7, sequence: 1, later: "*.mpd"}
	if _, err := l.Answer((&message{orders: []numbered{sent}}).encode()); err != nil {
		t.Fatal(err)
	}
	save(t, l)
	level(t, third, open(t, disk, roomy))
	expectCovered(t, third, 0, map[string]bool{"a/films/x": true, "a/other": false})
	if got := third.entries[0]; got.Kind != sent.Kind || got.later != sent.later {
		t.Errorf("%+v", got)
	}
}

func TestAPurgeOfTheFirstReleaseIsAppliedOnceHoweverManyBringIt(t *testing.T) {
	a, b, purged := open(t, newNotes(), roomy), open(t, newNotes(), roomy), time.Now().Add(-time.Hour)
	old := []Imported{{Order{Kind: Exact, Target: "/x", ID: 1}, purged}}
	a.Import(old, time.Time{})
	b.Import(old, time.Time{})
	before, k := a.Mark(), Spell("a/x")
	level(t, a, b)
	if a.CoversAfter(k, before) || !a.CoversUnmarked(k, purged) || a.CoversUnmarked(k, purged.Add(1)) {
		t.Error("it must cover what was fetched up to its time, and no more")
	}
	if a.Issue(exact("/x")); !a.CoversUnmarked(k, time.Now().Add(time.Hour)) {
		t.Error("a new purge covers an old file, whatever time that bears")
	}
}

func TestWhatTheFirstReleaseForgotIsMadeUpForAfterAnUpgrade(t *testing.T) {
	horizon := time.Unix(1.7e9, 5)
	for issued, dropsAll := range map[time.Time]bool{horizon: false, horizon.Add(-1): true} {
		l, upgraded := open(t, newNotes(), roomy), open(t, newNotes(), roomy)
		upgraded.Import(nil, horizon)
		l.Import([]Imported{{Order: Order{Kind: Exact, Target: "/x", ID: 1, Issued: issued}}}, time.Time{})
		level(t, l, upgraded)
		expectCovered(t, l, 0, map[string]bool{"a/any": dropsAll})
	}
}

func FuzzMessagesAndNotes(f *testing.F) {
	disk := newNotes()
	l := open(f, disk, roomy)
	issueMany(l, 2)
	save(f, l)
	f.Add(disk.data["log-0"], disk.data["log-base"])
	f.Add((&message{numbers: vector{l.self: 1}, orders: []numbered{{Order: Order{Kind: Gap}, issuer: 1, sequence: 9}}}).encode(), []byte(`[{"name":"a"}]`))
	f.Fuzz(func(t *testing.T, data, base []byte) {
		disk := newNotes()
		disk.data["log-0"], disk.data["log-base"] = data, base
		l, _ := Open(options(disk, pageSize))
		if answer, err := l.Answer(data); err == nil {
			if _, err := decodeMessage(answer); err != nil {
				t.Fatal(err)
			}
		} else if !errors.Is(err, wire.ErrMalformed) {
			t.Fatal(err)
		}
		save(t, l)
		_ = new(Roster).Merge(base)
	})
}

// BenchmarkCovers is the cost of a hit on an object that is older than a full log.
func BenchmarkCovers(b *testing.B) {
	for _, entries := range []int{0, 1024, roomy} {
		l := open(b, newNotes(), roomy)
		for i := range entries {
			l.Issue(Order{Kind: Prefix, Target: fmt.Sprintf("/films/%s%d/", strings.Repeat("x", i%20), i)})
		}
		b.Run(fmt.Sprint(entries), func(b *testing.B) {
			for b.Loop() {
				l.CoversAfter(Spell("site/films/some-title/720p/1234.m4s"), 0)
			}
		})
	}
}
