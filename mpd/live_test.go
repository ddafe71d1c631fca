package mpd

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// window is a live period with segments first to first+2, each 2 s long.
func window(id, media string, first int) string {
	return `<Period id="` + id + `" start="PT0S">` +
		set(timed(fmt.Sprintf(`timescale="1000" startNumber="%d" media="%s"`, first, media), fmt.Sprintf(`<S t="%d" d="2000" r="2"/>`, first*2000))) + `</Period>`
}

func TestNodesWithDifferentUpdatesAgree(t *testing.T) {
	for media, unit := range map[string]int{"$RepresentationID$/$Number$": 1, "$RepresentationID$/$Time$": 2000} {
		early, late := indexOf(t, live(window("p", media, 100))), indexOf(t, live(window("p", media, 104)+window("q", media, 107)))
		slots := map[int64]bool{}
		for n := 98; n < 112; n++ {
			lo, hi := fmt.Sprint("/film/lo/", n*unit), fmt.Sprint("/film/hi/", n*unit)
			a, b := mustFind(t, early, lo), mustFind(t, late, hi)
			equal(t, lo, fmt.Sprint(a.LadderID, a.Slot, a.Position, a.Start, a.Duration), fmt.Sprint(b.LadderID, b.Slot, b.Position, b.Start, b.Duration))
			equal(t, "position", a.Position, int64(n))
			equal(t, "estimated", a.Estimated, n < 100 || n > 102)
			_, _, _, exact := b.MediaTime()
			equal(t, "exact", exact, n >= 104 && n < 110)
			equal(t, "sibling", orNone(a.Sibling(1)), hi)
			equal(t, "next", orNone(a.Next()), fmt.Sprint("/film/lo/", (n+1)*unit))
			slots[a.Slot] = true
		}
		equal(t, "distinct slots", len(slots), 14)
	}
}

func TestRungsWithDifferentWindows(t *testing.T) {
	rung := func(id string, first int) string {
		return `<Representation id="` + id + `">` + timed(fmt.Sprintf(`startNumber="%d" media="%s$Number$"`, first, id), fmt.Sprintf(`<S t="%d" d="2" r="2"/>`, 2*first)) + `</Representation>`
	}
	x := indexOf(t, live(`<Period><AdaptationSet>`+rung("a", 11)+rung("b", 10)+`</AdaptationSet></Period>`))
	a := mustFind(t, x, "/film/a13")
	equal(t, "slot", mustFind(t, x, "/film/b13").Slot, a.Slot)
	equal(t, "sibling", orNone(a.Sibling(1)), "/film/b13")
}

func TestPositionsSurviveAChangeOfTheUsualDuration(t *testing.T) {
	text := func(duration int) string {
		return live(period(timed(`timescale="1000" media="$RepresentationID$/$Time$"`, fmt.Sprintf(`<S t="1900000000000" d="%d" r="3"/>`, duration))))
	}
	x := indexOf(t, text(2000))
	before := mustFind(t, x, "/film/lo/1900000000000").Position
	x.Add("title", mustParse(t, text(2400)), time.Time{}, epoch(2))
	equal(t, "position", mustFind(t, x, "/film/lo/1900000000000").Position, before)
}

func TestDroppedSegmentsStayKnownForAWhile(t *testing.T) {
	list := func(first int) string {
		return live(period(fmt.Sprintf(`<SegmentList duration="2" startNumber="%d"><SegmentURL media="s%d"/><SegmentURL media="s%d"/></SegmentList>`, first, first, first+1)))
	}
	for key, versions := range map[string][3]string{
		"/film/ad/lo/1": {live(window("ad", "ad/$RepresentationID$/$Number$", 1)), live(window("p", "$Bandwidth$/$Number$", 4)), live(window("p", "$Bandwidth$/$Number$", 5))},
		"/film/s1":      {list(1), list(2), list(3)},
	} {
		x := indexOf(t, versions[0])
		before := mustFind(t, x, key)
		x.Add("title", mustParse(t, versions[1]), time.Time{}, epoch(2))
		x.Add("title", mustParse(t, versions[2]), time.Time{}, epoch(4))
		after := mustFind(t, x, key)
		equal(t, key, fmt.Sprint(after.LadderID, after.Slot, after.Position), fmt.Sprint(before.LadderID, before.Slot, before.Position))
		x.Add("title", mustParse(t, versions[2]), time.Time{}, epoch(5).Add(grace))
		_, ok := x.Lookup(key)
		equal(t, key+" known later", ok, false)
		equal(t, "bytes", x.Bytes(), indexOf(t, versions[2]).Bytes())
		x.Remove("title")
		wantEmpty(t, x)
	}
}

func TestLiveWindowFollowsTheClock(t *testing.T) {
	x := NewIndex(1<<30, originKey)
	x.Add("title", mustParse(t, live(period(`<SegmentTemplate duration="60" media="$RepresentationID$/$Number$"/>`))), time.Time{}, epoch(6000))
	s := mustFind(t, x, "/film/lo/5")
	equal(t, "window", listing(x, s.LadderID, 0), "100:/film/lo/100")
}

func TestSince(t *testing.T) {
	film := static(period(numbered("$RepresentationID$/$Number$?token=1")))
	channel := live(period(numbered("$RepresentationID$/$Number$?token=1")))
	edit := func(text, from, to string) string { return strings.Replace(text, from, to, 1) }
	for name, c := range map[string]struct {
		before, after string
		changes       bool
	}{
		"same":           {film, film, false},
		"token":          {film, edit(film, "token=1", "token=2"), false},
		"codecs":         {film, edit(film, "64001f", "4d401f"), true},
		"picture":        {film, edit(film, "1280", "960"), true},
		"bandwidth":      {film, edit(film, "2000", "2100"), true},
		"timeline":       {film, edit(film, `duration="2"`, `duration="1"`), true},
		"publish time":   {film, edit(film, "xmlns", `publishTime="2029-01-01T00:00:00Z" xmlns`), true},
		"stamped now":    {film, edit(film, "xmlns", `publishTime="2030-01-01T00:00:08Z" xmlns`), false},
		"advertisement":  {film, edit(film, "<Period>", period(numbered("/ad/$Number$"))+"<Period>"), false},
		"live update":    {channel, edit(channel, "type", `publishTime="2030-01-01T00:00:00Z" type`), false},
		"restart":        {channel, edit(channel, "2030", "2031"), true},
		"live to static": {channel, film, false},
		"static to live": {film, channel, true},
	} {
		x := NewIndex(1<<30, originKey)
		x.Add("title", mustParse(t, c.before), epoch(1), epoch(5))
		x.Add("title", mustParse(t, c.after), time.Time{}, epoch(9))
		x.Add("title", mustParse(t, c.after), time.Time{}, epoch(12))
		want := epoch(1)
		if c.changes {
			want = epoch(9)
		}
		equal(t, name, x.Since("title"), want)
		s := mustFind(t, x, "/film/lo/init.mp4")
		equal(t, name+", segment", s.Since, want)
		equal(t, name+", live", s.Ladder.Live, strings.Contains(c.after, "dynamic"))
	}
}

func TestOtherManifestsDoNotMoveSince(t *testing.T) {
	text := live(period(numbered("$RepresentationID$/$Number$")))
	old, restarted := mustParse(t, text), mustParse(t, strings.Replace(text, "2030", "2031", 1))
	x := NewIndex(1<<30, originKey)
	x.Add("a", old, time.Time{}, epoch(0))
	x.Add("b", old, time.Time{}, epoch(0))
	for i, step := range []struct {
		title string
		m     *Manifest
	}{{"a", restarted}, {"b", old}, {"c", restarted}, {"b", restarted}, {"a", restarted}} {
		x.Add(step.title, step.m, time.Time{}, epoch(10+i))
		equal(t, fmt.Sprint("step ", i), mustFind(t, x, "/film/lo/1").Since, epoch(10))
	}
	x.Remove("a")
	x.Remove("b")
	equal(t, "without the first", mustFind(t, x, "/film/lo/1").Since, epoch(10))
}
