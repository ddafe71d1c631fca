package mpd

import (
	"flag"
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // the command line may override it
		panic(err)
	}
	os.Exit(m.Run())
}

// The model expands the timeline and formats URLs with fmt.
func TestTemplatesAgreeWithAModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := rapid.IntRange(0, 1200).Draw(t, "startNumber")
		width := rapid.IntRange(1, 6).Draw(t, "width")
		identifier := rapid.SampledFrom([]string{"Number", "Time"}).Draw(t, "identifier")
		before := rapid.StringMatching(`[a-c0-2_]{0,3}(\?x=)?[0-2]{0,2}`).Draw(t, "before")
		after := rapid.StringMatching(`[a-c0-2_]{0,4}`).Draw(t, "after")
		attributes := fmt.Sprintf(`startNumber="%d" media="$RepresentationID$/%s$%s%%0%dd$%s"`, number, before, identifier, width, after)

		var entries string
		var names []string
		var starts []time.Duration
		ticks := 0
		for range rapid.IntRange(1, 5).Draw(t, "entries") {
			ticks += rapid.SampledFrom([]int{0, 0, 1, 990}).Draw(t, "gap")
			d, r := rapid.IntRange(1, 9).Draw(t, "d"), rapid.IntRange(0, 4).Draw(t, "r")
			entries += fmt.Sprintf(`<S t="%d" d="%d" r="%d"/>`, ticks, d, r)
			for range r + 1 {
				names = append(names, fmt.Sprintf("%s%0*d%s", before, width, map[string]int{"Number": number, "Time": ticks}[identifier], after))
				starts = append(starts, time.Duration(ticks)*time.Second)
				number, ticks = number+1, ticks+d
			}
		}
		x := indexOf(t, static(period(timed(attributes, entries))))
		slots := map[int64]bool{}
		for i, name := range names {
			s := mustFind(t, x, "/film/hi/"+name)
			equal(t, name, fmt.Sprint(s.Rung, s.Position, s.Start, s.Ladder.Segments), fmt.Sprint(1, i, starts[i], len(names)))
			equal(t, "sibling", orNone(s.Sibling(0)), "/film/lo/"+name)
			equal(t, "slot", mustFind(t, x, "/film/lo/"+name).Slot, s.Slot)
			next := "none"
			if i+1 < len(names) {
				next = "/film/hi/" + names[i+1]
			}
			equal(t, "next", orNone(s.Next()), next)
			slots[s.Slot] = true
		}
		equal(t, "distinct slots", len(slots), len(names))
	})
}

func TestIndexAgreesWithAModel(t *testing.T) {
	type span struct{ directory, first, count int }
	rapid.Check(t, func(t *rapid.T) {
		x, model := NewIndex(60<<10, originKey), map[string]span{}
		for range rapid.IntRange(1, 40).Draw(t, "steps") {
			title := fmt.Sprint(rapid.IntRange(0, 24).Draw(t, "title"))
			if rapid.IntRange(0, 4).Draw(t, "action") == 0 {
				x.Remove(title)
				delete(model, title)
				continue
			}
			s := span{rapid.IntRange(0, 1).Draw(t, "directory"), rapid.IntRange(0, 30).Draw(t, "first"), rapid.IntRange(1, 20).Draw(t, "count")}
			model[title] = s
			m := mustParse(t, static(period(timed(fmt.Sprintf(`media="/%d/$Bandwidth$/$Time$"`, s.directory), fmt.Sprintf(`<S t="%d" d="1" r="%d"/>`, s.first, s.count-1)))))
			for _, evicted := range x.Add(title, m, time.Time{}, epoch(0)) {
				delete(model, evicted)
			}
			equal(t, "within its limit", x.Bytes() <= x.maxBytes, true)
		}
		equal(t, "titles", x.Len(), len(model))
		for n := range 100 {
			has := func(s span) bool { return s.directory == n%2 && s.first <= n/2 && n/2 < s.first+s.count }
			known := false
			for _, s := range model {
				known = known || has(s)
			}
			s, ok := x.Lookup(fmt.Sprintf("/%d/500/%d", n%2, n/2))
			equal(t, "found, and in its title", [2]bool{ok, has(model[s.Title])}, [2]bool{known, known})
		}
		for title := range model {
			x.Remove(title)
		}
		wantEmpty(t, x)
	})
}

func TestResolveAgreesWithNetURL(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const path = `((a|b1|\.|\.\.)/){0,4}(c|\.\.)?(\?q=[a/.]{1,3})?`
		base := "http://h/" + rapid.StringMatching(`(d/){0,3}m(\?t)?`).Draw(t, "base")
		ref := rapid.StringMatching(`(/|//g/|https://g/)?`+path).Draw(t, "ref")
		b, _ := url.Parse(base)
		want, _ := b.Parse(ref)
		equal(t, "resolved", resolve(base, ref), want.String())
	})
}

func TestSpliceKeepsTheRestInEveryEncoding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		filler := rapid.StringMatching(`(é|𝄞|&amp;|&#233;|x|/| |\r\n){0,6}`)
		text := fmt.Sprintf(`<MPD id="%s"><BaseURL>@/%s</BaseURL>%s<SegmentURL media="@/%s"/></MPD>`,
			filler.Draw(t, "a"), filler.Draw(t, "b"), filler.Draw(t, "c"), filler.Draw(t, "d"))
		for name, encode := range encodings() {
			out, _, _ := Splice(encode(strings.ReplaceAll(text, "@", "http://origin.test")), toEdge)
			equal(t, name, string(out), string(encode(strings.ReplaceAll(text, "@", "https://edge:8"))))
		}
	})
}
