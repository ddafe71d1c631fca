package mpd

import (
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestLookup(t *testing.T) {
	for _, c := range []struct{ media, key, want string }{
		{"$RepresentationID$/$Number$.m4s", "/film/hi/3.m4s", "1 2 /film/lo/3.m4s"},
		{"$RepresentationID$/$Number$.m4s", "/film/hi/03.m4s", ""},
		{"$RepresentationID$/$Number$.m4s", "/film/hi/0.m4s", ""},
		{"$RepresentationID$/$Number$.m4s", "/film/hi/6.m4s", ""},
		{"$RepresentationID$/$Number$.m4s", "/film/hi/3.m5s", ""},
		{"$RepresentationID$/$Number$.m4s", "/film/hi/18446744073709551619.m4s", ""},
		{"$RepresentationID$/$Number$.m4s", "/film/hi/<N00>.m4s", ""},
		{"$RepresentationID$/$Number$.m4s", "/film/hi/3.m4s?t=a;b&u", "1 2 /film/lo/3.m4s?t=a;b&u"},
		{"$Bandwidth$$Number%03d$7", "/film/20000037", "1 2 /film/5000037"},
		{"$Bandwidth$$Number%03d$7", "/film/200037", ""},
		{"$Number$/$RepresentationID$-$Number$", "/film/2/hi-2", "1 1 /film/2/lo-2"},
		{"$Number$/$RepresentationID$-$Number$", "/film/2/hi-3", ""},
		{"$RepresentationID$-$Number$?t=$Time$", "/film/hi-3?t=4", "1 2 /film/lo-3?t=4"},
		{"$RepresentationID$-$Number$?t=$Time$", "/film/hi-3?t=6", ""},
		{"get?r=$RepresentationID$&amp;n=$Number$", "/film/get?a=1&r=hi&n=5&z", "1 4 /film/get?a=1&r=lo&n=5&z"},
		{"get?r=$RepresentationID$&amp;n=$Number$", "/film/get?r=mid&n=5", ""},
		{"$RepresentationID$$Number$?token=1", "/film/hi1", ""},
		{"$RepresentationID$$Number$?token=1", "/film/hi1?token=12", ""},
		{"../a b/é/$RepresentationID$$Number$", "/a%20b/%C3%A9/hi1", "1 0 /a%20b/%C3%A9/lo1"},
		{"/v=1/a%2Fb/$RepresentationID$$Number$?a=%7e", "/v=1/a%2Fb/hi1?a=%7e", "1 0 /v=1/a%2Fb/lo1?a=%7e"},
		{"{$RepresentationID$}$Number$?'|", "/film/{hi}1?'|", "1 0 /film/{lo}1?'|"},
		{"{$RepresentationID$}$Number$?'|", "/film/%7Bhi%7D1?%27|", "1 0 /film/%7Blo%7D1?%27|"}, // Chromium
		{"{$RepresentationID$}$Number$?'|", "/film/%7Bhi%7D1?'%7C", "1 0 /film/%7Blo%7D1?'%7C"}, // ffmpeg
		{"http://elsewhere.test/$Number$", "/1", ""},
	} {
		x := indexOf(t, static(period(numbered(c.media))))
		got := ""
		if s, ok := x.Lookup(c.key); ok {
			got = fmt.Sprint(s.Rung, s.Position, " ", orNone(s.Sibling(0)))
		}
		equal(t, c.media+" "+c.key, got, c.want)
		equal(t, "allocations", testing.AllocsPerRun(5, func() { x.Lookup(c.key) }), 0)
	}
}

func TestSegment(t *testing.T) {
	x := indexOf(t, static(`<BaseURL>http://elsewhere.test/</BaseURL><BaseURL>http://spare.test/</BaseURL><BaseURL>http://other.test/</BaseURL><Period><AdaptationSet>`+
		timed(`timescale="10" initialization="init" media="seg-$Number$"`, `<S d="20" r="2"/>`)+
		`<Representation bandwidth="1"><BaseURL>a/</BaseURL></Representation>
		<Representation bandwidth="2"><BaseURL>b/</BaseURL>`+timed(`timescale="1000" startNumber="50" presentationTimeOffset="7"`, `<S t="7" d="2000" r="1"/><S d="1500"/>`)+`</Representation>
		<Representation bandwidth="3"><BaseURL>c.mp4</BaseURL><SegmentList><Initialization range="0-9"/><SegmentURL mediaRange="10-19"/></SegmentList></Representation>
		</AdaptationSet></Period>`))
	for _, site := range [...]string{"/", "other/"} {
		s := mustFind(t, x, site+"a/seg-2?t=1")
		equal(t, "sibling", orNone(s.Sibling(1)), site+"b/seg-51?t=1")
		equal(t, "init", orNone(s.InitKey(1)), site+"b/init?t=1")
		equal(t, "next", orNone(s.Next()), site+"a/seg-3?t=1")
		equal(t, "byte ranges", orNone(s.Sibling(2))+orNone(s.InitKey(2)), "nonenone")
		equal(t, "no such rung", orNone(s.Sibling(-1))+orNone(s.InitKey(3)), "nonenone")
	}
	last := mustFind(t, x, "/b/seg-52")
	equal(t, "unaligned sibling", orNone(last.Sibling(0)), "none")
	equal(t, "after the last", orNone(last.Next()), "none")
	equal(t, "media time", fmt.Sprint(last.MediaTime()), "4007 1500 1000 true")
	equal(t, "times", fmt.Sprint(last.Start, last.Duration), "4s 1.5s")
	equal(t, "slots", mustFind(t, x, "/b/seg-51").Slot, mustFind(t, x, "/a/seg-2").Slot)
	equal(t, "init", mustFind(t, x, "/b/init").Init, true)
	equal(t, "whole", mustFind(t, x, "/c.mp4").Whole, true)
	equal(t, "listing", listing(x, last.LadderID, 1), "0:/b/seg-50 1:/b/seg-51 2:/b/seg-52")
	equal(t, "the zero segment", orNone(Segment{}.Next())+orNone(Segment{}.Sibling(0)), "nonenone")
}

func TestLadderID(t *testing.T) {
	id := func(text, key string) uint64 { return mustFind(t, indexOf(t, text), key).LadderID }
	film := period(numbered("$RepresentationID$/$Number$"))
	own := id(static(film), "/film/lo/1")
	// Nodes of different versions, and stores, hold this value.
	equal(t, "pinned", own, 445225000843845288)
	equal(t, "after an advertisement", id(static(period(numbered("/ad/$Bandwidth$/$Number$"))+film), "/film/lo/1"), own)
	equal(t, "by the spare origin", id(static(`<BaseURL>http://spare.test/film/</BaseURL>`+film), "/film/lo/1"), own)
	equal(t, "of another film", id(static(`<BaseURL>/film2/</BaseURL>`+film), "/film2/lo/1") == own, false)

	var periods string
	for i := range 40 {
		periods += `<Period duration="PT4S">` + set(fmt.Sprintf(`<SegmentTemplate duration="2" startNumber="%d" media="$RepresentationID$/$Number$"/>`, 2*i)) + `</Period>`
	}
	x, ids := indexOf(t, static(periods)), map[uint64]bool{}
	for n := range 80 {
		s := mustFind(t, x, fmt.Sprint("/film/lo/", n))
		equal(t, "period and position", [2]int{s.Ladder.Period, int(s.Position)}, [2]int{n / 2, n % 2})
		ids[s.LadderID] = true
	}
	equal(t, "ids of periods", len(ids), 40)
}

func TestProgrammesCutFromOneChannel(t *testing.T) {
	x := NewIndex(1<<30, originKey)
	add := func(title string, start, count int) {
		text := static(period(timed(`media="$RepresentationID$/$Time$"`, fmt.Sprintf(`<S t="%d" d="2" r="%d"/>`, start, count-1))))
		x.Add(title, mustParse(t, text), time.Time{}, epoch(0))
	}
	add("day", 0, 1000)
	for i := range 50 {
		add(fmt.Sprint("clip", i), 10+10*i, 2)
	}
	equal(t, "in a clip", mustFind(t, x, "/film/lo/22").Title, "clip1")
	equal(t, "between clips", mustFind(t, x, "/film/lo/496").Title, "day")
	x.Remove("day")
	_, ok := x.Lookup("/film/lo/496")
	equal(t, "between clips alone", ok, false)
}

func TestClocks(t *testing.T) {
	x := indexOf(t, live(`<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="/time?iso"/><UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-head:2014" value="m.mpd"/>`))
	for key, want := range map[string]bool{"/time?iso": true, "/time?iso&_=1": true, "/film/m.mpd?x": true, "/time": false, "/time?other": false, "/a&b": false} {
		equal(t, key, x.IsClock(key), want)
	}
	x.Remove("title")
	wantEmpty(t, x)
}

func TestAClockWithoutAURLLeavesTheNextItsBase(t *testing.T) {
	x := indexOf(t, live(`<BaseURL>/b/</BaseURL><UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-head:2014"/><UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="time"/>`))
	for key, want := range map[string]bool{"/film/m.mpd": true, "/b/time": true, "/b/": false} {
		equal(t, key, x.IsClock(key), want)
	}
}

func filmAt(t tester, directory string) *Manifest {
	return mustParse(t, static("<BaseURL>/"+directory+"/</BaseURL>"+period(numbered("$RepresentationID$/$Number$"))))
}

func TestEvictsTheLeastRecentlyLookedUp(t *testing.T) {
	x := NewIndex(1<<30, originKey)
	for _, title := range [...]string{"a", "b", "c"} {
		x.Add(title, filmAt(t, title), time.Time{}, epoch(0))
	}
	x.maxBytes = x.Bytes()
	mustFind(t, x, "/b/lo/1")
	mustFind(t, x, "/a/lo/1")
	equal(t, "first", fmt.Sprint(x.Add("d", filmAt(t, "d"), time.Time{}, epoch(0))), "[c]")
	mustFind(t, x, "/a/lo/1")
	equal(t, "second", fmt.Sprint(x.Add("e", filmAt(t, "e"), time.Time{}, epoch(0))), "[b]")
	equal(t, "too large", fmt.Sprint(x.Add("f", filmAt(t, strings.Repeat("f", 9000)), time.Time{}, epoch(0))), "[f]")
	equal(t, "titles", fmt.Sprint(x.Titles()), "[a d e]")
	_, ok := x.Lookup("/c/lo/1")
	equal(t, "evicted title found", ok, false)
	equal(t, "evicted manifest", x.Manifest("c"), nil)
}

func TestConcurrentUse(t *testing.T) {
	x := NewIndex(20<<10, originKey)
	var group sync.WaitGroup
	for worker := range 4 {
		m := filmAt(t, fmt.Sprint(worker%2))
		group.Go(func() {
			for i := range 200 {
				x.Add(fmt.Sprint(worker, "-", i%3), m, time.Time{}, epoch(i))
				if s, ok := x.Lookup("/0/hi/2"); ok && orNone(s.Sibling(0)) != "/0/lo/2" {
					t.Errorf("wrong sibling of %+v", s)
				} else {
					listing(x, s.LadderID, 0)
				}
				runtime.Gosched()
			}
		})
	}
	group.Wait()
	for _, title := range x.Titles() {
		x.Remove(title)
	}
	wantEmpty(t, x)
}
