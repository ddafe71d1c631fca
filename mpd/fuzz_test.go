package mpd

import (
	"slices"
	"testing"
	"time"
)

func seedManifests() []string {
	return []string{
		static(`<BaseURL>http://origin.test/a&amp;b/</BaseURL><BaseURL><![CDATA[//origin.test/]]>é/</BaseURL>` + period(numbered("$Bandwidth$$Number%03d$?a=$$"))),
		live(window("p", "$RepresentationID$/$Number$-$Time$", 5) + `<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="http://origin.test/t //origin.test/u"/>`),
		live(period(timed(`media="$Time$.$SubNumber$" presentationTimeOffset="9223372036854775800" endNumber="9"`, `<S t="9223372036854775700" d="2" r="-1" k="2"/>`))),
		static(period(timed(`timescale="4294967295" media="$Time$"`, `<S d="2" r="-1"/><S t="9" n="20" d="9223372036854775807" r="9223372036854775807"/>`))),
		live(period(`<SegmentList duration="2.5"><Initialization sourceURL="i"/><SegmentURL media="http://origin.test/1"/><SegmentURL media="b" mediaRange="1-2"/></SegmentList>`)),
		static(period(`<BaseURL>f</BaseURL><SegmentBase><Initialization range="0-1"/></SegmentBase>`)),
	}
}

func addEncodedSeeds(f *testing.F) {
	for _, text := range seedManifests() {
		f.Add([]byte(text))
	}
	for _, encode := range encodings() {
		f.Add(encode(seedManifests()[0]))
	}
}

func FuzzParse(f *testing.F) {
	addEncodedSeeds(f)
	f.Fuzz(func(t *testing.T, body []byte) {
		m, err := Parse(body, testBase)
		if err != nil {
			return
		}
		x := NewIndex(1<<30, everyKey)
		x.Add("title", m, time.Time{}, epoch(0))
		x.Add("title", m, time.Time{}, epoch(1))
		equal(t, "since, after the same manifest", x.Since("title"), time.Time{})
		for _, l := range m.Ladders {
			for _, r := range l.Rungs {
				for _, media := range take(r.All(), 4) {
					if s, ok := x.Lookup(media.URL); ok {
						exercise(t, x, s)
					}
				}
			}
		}
		x.Remove("title")
		wantEmpty(t, x)
	})
}

func exercise(t *testing.T, x *Index, s Segment) {
	if s.LadderID == 0 || s.Duration < 0 || s.Position < 0 && !s.Init {
		t.Fatalf("impossible segment %+v", s)
	}
	s.Next()
	s.MediaTime()
	for rung := range s.Ladder.Rungs {
		s.Sibling(rung)
		s.InitKey(rung)
	}
	for range x.Segments(s.LadderID, s.Rung) {
		break
	}
}

func FuzzLookup(f *testing.F) {
	x := NewIndex(1<<30, originKey)
	for _, text := range seedManifests() {
		x.Add(text, mustParse(f, text), time.Time{}, epoch(0))
	}
	for _, key := range [...]string{"/a&b/500001?x&a=$&y", "/film/lo/5-10000", "/film/9223372036854775700.1", "/film/i?", "/1"} {
		f.Add(key)
	}
	f.Fuzz(func(t *testing.T, key string) {
		x.IsClock(key)
		s, ok := x.Lookup(key)
		if !ok {
			return
		}
		exercise(t, x, s)
		if own, ok := s.Sibling(s.Rung); ok {
			path, _ := cutQuery(key)
			ownPath, _ := cutQuery(own)
			equal(t, "its own path", ownPath, path)
		}
	})
}

func FuzzSplice(f *testing.F) {
	addEncodedSeeds(f)
	f.Fuzz(func(t *testing.T, body []byte) {
		var before, after []string
		out, _, err := Splice(body, func(url string) (string, bool) {
			before = append(before, url)
			return toEdge(url)
		})
		if err != nil {
			return
		}
		_, _, err = Splice(out, func(url string) (string, bool) {
			after = append(after, url)
			return "", false
		})
		for i, url := range before {
			if moved, ok := toEdge(url); ok {
				before[i] = moved
			}
		}
		if err != nil || !slices.Equal(before, after) {
			t.Fatalf("%q has the URLs %q (%v), want %q", out, after, err, before)
		}
	})
}

func FuzzSniff(f *testing.F) {
	addEncodedSeeds(f)
	f.Add(gzipped([]byte(static(""))))
	f.Fuzz(func(t *testing.T, body []byte) {
		isMPD, decided := Sniff(body)
		if early, sure := Sniff(body[:len(body)/2]); sure && !hasPrefix(body, gzipMagic) && (early != isMPD || !decided) {
			t.Fatal("more bytes changed the decision")
		}
		if plain, err := Decode(body, false); err == nil && len(plain) > MaxSize {
			t.Fatal("past the size limit")
		}
	})
}
