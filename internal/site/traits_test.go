package site

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ravencache/internal/wire"
)

var (
	noon       = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	allowsPage = Sighting{Path: "/films/a/1.m4s", Media: true, Asked: true, Choosy: true}
	noPolicy   = Sighting{Path: "/films/a/2.m4s", Media: true, Asked: true}
)

func purgeOf(prefix string, at time.Time) func(string, time.Time) bool {
	return func(target string, since time.Time) bool {
		return strings.HasPrefix(target, prefix) && !since.After(at)
	}
}

func expectCORS(t *testing.T, what string, k Known, want CORS) {
	t.Helper()
	if k.CORS != want {
		t.Errorf("%s: state %d, want %d", what, k.CORS, want)
	}
}

func TestAPolicyLapsesOnlyAfterAnHourWithoutIt(t *testing.T) {
	k := Known{}.WithSighting(allowsPage, noon)
	k = k.WithSighting(noPolicy, noon.Add(9*time.Hour))
	expectCORS(t, "a refused page after a quiet night", k, CORSPresent)
	expectCORS(t, "an hour of responses without", k.WithSighting(noPolicy, noon.Add(10*time.Hour)), CORSAbsent)
	k = k.WithSighting(allowsPage, noon.Add(9*time.Hour+time.Minute))
	expectCORS(t, "an allowed page in between", k.WithSighting(noPolicy, noon.Add(10*time.Hour)), CORSPresent)

	dropped := noPolicy
	dropped.WasWildcard = true
	expectCORS(t, "a file that has lost its wildcard", k.WithSighting(dropped, noon.Add(10*time.Hour)), CORSAbsent)
}

func TestAWildcardOutsideTheMediaSpeaksOnlyForSuchURLs(t *testing.T) {
	k := Known{}.WithSighting(Sighting{Path: "/api", Wildcard: true}, noon)
	media, other := func() bool { return true }, func() bool { return false }
	if k.HasPolicy(media, noon) || !k.HasPolicy(other, noon) || k.HasPolicy(other, noon.Add(policyMemory)) {
		t.Errorf("%+v", k)
	}
}

func TestAPurgeOutdatesWhatItsResponsesTaught(t *testing.T) {
	elsewhere := allowsPage
	elsewhere.Path = "/films/b/1.m4s"
	k := Known{}.WithSighting(allowsPage, noon).WithSighting(elsewhere, noon).WithVary([]string{"Origin"}, noon)
	later := noon.Add(time.Minute)
	expectCORS(t, "one of two titles", k.Forget(purgeOf("/films/a/", later)), CORSPresent)
	expectCORS(t, "the one file that showed it", Known{}.WithSighting(allowsPage, noon).Forget(purgeOf(allowsPage.Path, later)), CORSPresent)
	expectCORS(t, "an earlier purge", k.Forget(purgeOf("/", noon.Add(-time.Minute))), CORSPresent)
	expectCORS(t, "both titles", k.Forget(purgeOf("/films/", later)), CORSUnknown)
	if len(k.Forget(purgeOf("/films/", later)).Varies) != 1 || len(k.Forget(purgeOf("/", later)).Varies) != 0 {
		t.Error("Vary must be forgotten with the whole site, and only then")
	}
}

func TestPeersAgreeOnTheLaterEvidence(t *testing.T) {
	later := noon.Add(2 * time.Hour)
	present := Known{}.WithSighting(allowsPage, noon)
	ignorant := Known{}.WithSighting(noPolicy, later)
	withdrawn := present.WithSighting(noPolicy, noon).WithSighting(noPolicy, later)
	for _, c := range []struct {
		what string
		a, b Known
		want CORS
	}{
		{"a node that saw only a refused page", present, ignorant, CORSPresent},
		{"a withdrawal", present, withdrawn, CORSAbsent},
		{"a policy after the withdrawal", withdrawn, Known{}.WithSighting(allowsPage, later.Add(time.Minute)), CORSPresent},
		{"a new node", Known{}, ignorant, CORSAbsent},
		{"a node of the first release", Known{CORS: CORSPresent}, ignorant, CORSPresent},
	} {
		expectCORS(t, c.what, c.a.Merge(c.b, later), c.want)
		expectCORS(t, c.what+", the other way", c.b.Merge(c.a, later), c.want)
	}
	echoed := present
	echoed.Evidence.At = noon.Add(20 * time.Millisecond)
	if got := present.Merge(echoed, later).Evidence.At; !got.Equal(noon) {
		t.Errorf("its own evidence came back, and moved to %v", got)
	}
}

func TestTheNewestVariesAreKept(t *testing.T) {
	var k Known
	for i := range 2 * maxVaries {
		k = k.WithVary([]string{fmt.Sprint("X-", i)}, noon).WithVary([]string{fmt.Sprint("X-", i)}, noon)
	}
	if len(k.Varies) != maxVaries || k.Varies[0][0] != "X-31" || !k.VariesOn("X-16") || k.VariesOn("X-15") {
		t.Error(k.Varies)
	}
}

func TestOnlyRealChangesAreWorthSaving(t *testing.T) {
	traits := NewTraits()
	for i, want := range []bool{true, false} {
		if got := traits.Update(func(k Known) Known { return k.WithSighting(allowsPage, noon.Add(time.Duration(i))) }); got != want {
			t.Errorf("sighting %d: %t", i, got)
		}
	}
}

func TestEvidenceKeepsItsAgeBetweenClocks(t *testing.T) {
	var w wire.Writer
	Evidence{At: noon, Scope: "/a", Withdrawn: true}.Encode(&w, noon.Add(time.Minute))
	theirNow := noon.AddDate(1, 0, 0)
	if got := DecodeEvidence(wire.NewReader(w), theirNow); got != (Evidence{theirNow.Add(-time.Minute), "/a", true}) {
		t.Errorf("%+v", got)
	}
}
