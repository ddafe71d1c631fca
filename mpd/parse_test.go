package mpd

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestAddressing(t *testing.T) {
	for _, c := range []struct{ name, manifest, want string }{
		{"last segment ends with the period", static(period(`<SegmentTemplate duration="4" media="$Number$"/>`)), "1@0s+4s 2@4s+4s 3@8s+2s"},
		{"widths and bandwidth", static(period(`<SegmentTemplate duration="5" startNumber="99" media="$Bandwidth%05d$-$Number%02d$"/>`)), "00500-99@0s+5s 00500-100@5s+5s"},
		{"dollars", static(period(`<SegmentTemplate duration="10" media="a$$b$Other$$$$Number$$"/>`)), "a$b$Other$$Number$@0s+10s"},
		{"escaped dollar before an identifier", static(period(`<SegmentTemplate duration="10" media="$$$Number$$$"/>`)), "$1$@0s+10s"},
		{"end number", static(period(`<SegmentTemplate duration="2" endNumber="2" media="$Number$"/>`)), "1@0s+2s 2@2s+2s"},
		{"fractional duration", static(period(`<SegmentTemplate duration="4.5" media="$Number$"/>`)), "1@0s+4.5s 2@4.5s+4.5s 3@9s+1s"},
		{"repeat to the period's end", static(period(timed(`media="$Time$" presentationTimeOffset="100"`, `<S t="100" d="4" r="-1"/>`))), "100@0s+4s 104@4s+4s 108@8s+4s"},
		{"repeat to the next entry", static(period(timed(`media="$Time$"`, `<S d="2" r="-1"/><S t="6" d="4"/>`))), "0@0s+2s 2@2s+2s 4@4s+2s 6@6s+4s"},
		{"repeat without end", live(period(timed(`media="$Time$"`, `<S t="10" d="2" r="-1"/>`))), "10@10s+2s 12@12s+2s 14@14s+2s 16@16s+2s 18@18s+2s"},
		{"gap and number jump", static(period(timed(`media="$Number$-$Time$"`, `<S d="2"/><S t="5" n="9" d="2" r="1"/>`))), "1-0@0s+2s 9-5@5s+2s 10-7@7s+2s"},
		{"parts", static(period(timed(`media="$Time$.$SubNumber$"`, `<S d="2" k="2" r="1"/>`))), "0.1@0s+1s 0.2@1s+1s 2.1@2s+1s 2.2@3s+1s"},
		{"live numbers begin at the start number", live(period(`<SegmentTemplate duration="2" startNumber="7" media="$Number$"/>`)), "7@0s+2s 8@2s+2s 9@4s+2s 10@6s+2s 11@8s+2s"},
		{"inheritance", static(`<Period><SegmentTemplate timescale="10" duration="10" media="x"/>` + set(`<SegmentTemplate duration="50" media="$Number$"/>`) + `</Period>`), "1@0s+5s 2@5s+5s"},
		{"nested bases", static(`<BaseURL>a/b/</BaseURL>` + period(`<BaseURL> ../c d/é/ </BaseURL><SegmentTemplate duration="10" media="./$Number$#f"/>`)), "a/c%20d/%C3%A9/1@0s+10s"},
		{"list", static(period(`<SegmentList duration="3"><SegmentURL media="a$Number$"/><SegmentURL media="b" mediaRange="5-9"/></SegmentList>`)), "a$Number$@0s+3s b5-9@3s+3s"},
		{"one file", static(period(`<BaseURL>v.mp4</BaseURL><SegmentBase indexRange="1-2"/>`)), "v.mp4@0s+10s"},
		{"nothing addressed", static(period(``)), ""},
		{"second period", static(`<Period duration="PT6S"/>` + period(numbered("$Number$"))), "1@6s+2s 2@8s+2s"},
		{"prefixed root", `<d:MPD xmlns:d="urn:mpeg:dash:schema:mpd:2011" xmlns:x="x"><d:Period duration="PT1S"><x:BaseURL>no/</x:BaseURL><d:AdaptationSet>` +
			`<d:Representation><d:BaseURL><![CDATA[a&b]]></d:BaseURL></d:Representation></d:AdaptationSet></d:Period></d:MPD>`, "a&b@0s+1s"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var got []string
			for _, m := range take(mustParse(t, c.manifest).Ladders[0].Rungs[0].All(), 5) {
				got = append(got, fmt.Sprintf("%s%s@%v+%v", strings.TrimPrefix(m.URL, "http://origin.test/film/"), m.Range, m.Start, m.Duration))
			}
			equal(t, "segments", strings.Join(got, " "), c.want)
		})
	}
}

func TestDescription(t *testing.T) {
	m := mustParse(t, `<MPD type="dynamic" minimumUpdatePeriod="P0Y0M0DT0H1M0.5S" publishTime="2030-01-01T01:00:05+01:00" availabilityStartTime="2030-01-01T00:00:00">
		<Period id="p" start="PT3S"><AdaptationSet id="s" frameRate="30000/1001" scanType="interlaced" mimeType="video/mp4" codecs="avc1">
		<ContentProtection/>`+numbered("$Number$")+`<Representation id="b" bandwidth="9" codecs="hvc1" width="4" height="3"/><Representation id="a" bandwidth="1"/>
		</AdaptationSet></Period><Period xlink:href="http://ads.test/"/>
		<UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-iso:2014" value="/time http://clock.test"/>
		<UTCTiming schemeIdUri="urn:mpeg:dash:utc:ntp:2014" value="ntp.test"/>
		<UTCTiming schemeIdUri="urn:mpeg:dash:utc:direct:2014" value="2030-01-01T00:00:00Z"/></MPD>`)
	equal(t, "manifest", fmt.Sprint(m.Live, m.UpdatePeriod, m.DirectClock, m.RemoteElements, m.ClockURLs), "true 1m0.5s true 1 [http://origin.test/time http://clock.test/]")
	equal(t, "times", [2]time.Time{m.PublishTime, m.AvailabilityStart}, [2]time.Time{epoch(5), epoch(0)})
	l := m.Ladders[0]
	equal(t, "ladder", fmt.Sprintln(l.Video, l.Live, l.SegmentDuration, l.Segments, l.PeriodID, l.SetID, l.PeriodStart), "true true 2s 0 p s 3s\n")
	r := l.Rungs[1]
	equal(t, "rung", fmt.Sprintf("%s %s %dx%d %.2f %v %v %s", r.ID, r.Codecs, r.Width, r.Height, r.FrameRate, r.Encrypted, r.Interlaced, r.InitURL),
		"b hvc1 4x3 29.97 true true http://origin.test/film/b/init.mp4")
	equal(t, "inherited codecs", l.Rungs[0].Codecs, "avc1")
	equal(t, "from 8 s", take(r.From(8*time.Second), 1)[0].Number, 3)
}

func TestHugeTimelineIsNotExpanded(t *testing.T) {
	x := indexOf(t, static(period(timed(`timescale="90000" media="$RepresentationID$/$Time$"`, `<S d="180000" r="999999999999"/>`))))
	s := mustFind(t, x, "/film/lo/179999999999820000")
	equal(t, "position", s.Position, 999999999999)
	equal(t, "segments", s.Ladder.Segments, 1000000000000)
	equal(t, "small", x.Bytes() < 8<<10, true)
}

func TestErrorsNameTheCause(t *testing.T) {
	var bases, attributes string
	for i := range maxAttributes + 1 {
		bases += fmt.Sprintf("<BaseURL>%d/</BaseURL>", i)
		attributes += fmt.Sprintf(` a%d=""`, i)
	}
	long := strings.Repeat("x", maxURLLength-100)
	for cause, text := range map[string]string{
		"there is no MPD element":             "",
		"the root element is <html>":          "<html></html>",
		"it is not XML":                       "\x00\x00\x00\x18ftypiso6",
		"line 2: the manifest is cut off":     "<MPD>\n<Period>",
		"line 3: the manifest is cut off":     "<MPD>\r<Period/>\r</MP",
		"<Period> is closed by </MPD>":        "<MPD><Period></MPD>",
		"closes nothing":                      "</MPD>",
		"invalid character entity &e;":        `<!DOCTYPE MPD [<!ENTITY e "x">]><MPD id="&e;"/>`,
		"the text is not UTF-8":               "<MPD id='caf\xe9'/>",
		`encoding "Shift_JIS"`:                "<?xml version='1.0' encoding='Shift_JIS'?><MPD id='\x83\x41'/>",
		"UTF-32":                              "\xff\xfe\x00\x00<\x00\x00\x00",
		"still gzip":                          gzipMagic,
		"larger than the limit of 16 MiB":     strings.Repeat(" ", MaxSize+1),
		"nested deeper than the limit":        "<MPD>" + strings.Repeat("<a>", maxDepth),
		"more attributes than the limit":      "<MPD" + attributes + "/>",
		"more alternative BaseURLs":           static(bases),
		"longer than the limit":               static("<BaseURL>" + long + long + "</BaseURL>"),
		"expand to more than the limit":       static("<BaseURL>" + long + "/</BaseURL><Period><AdaptationSet>" + strings.Repeat("<Representation/>", 5000) + "</AdaptationSet></Period>"),
		"more representations than the limit": static("<Period><AdaptationSet>" + strings.Repeat("<Representation/>", maxRungs+1) + "</AdaptationSet></Period>"),
		"more elements than the limit":        static(strings.Repeat("<a/>", maxElements)),
		`MPD@type is "live"`:                  `<MPD type="live"/>`,
		`Period@duration is "10s"`:            static(`<Period duration="10s"/>`),
		`MPD@publishTime is "today"`:          `<MPD publishTime="today"/>`,
		`@timescale is "0"`:                   static(period(`<SegmentTemplate timescale="0"/>`)),
		`@duration is "-2"`:                   static(period(`<SegmentTemplate duration="-2"/>`)),
		"a width up to 32":                    static(period(numbered("$Number%0999d$"))),
		"S has no duration":                   static(period(timed(`media="$Time$"`, `<S t="1"/>`))),
		"the next S has no start time":        static(period(timed(`media="$Time$"`, `<S d="1" r="-1"/><S d="1"/>`))),
		"runs backwards":                      static(period(timed(`media="$Time$"`, `<S t="9" d="1"/><S t="3" d="1"/>`))),
	} {
		_, err := Parse([]byte(text), testBase)
		wantError(t, err, cause)
	}
	_, err := Parse([]byte(static("")), "/m.mpd")
	wantError(t, err, "not absolute")
}

func TestShape(t *testing.T) {
	window := func(id string, start int) string {
		return `<Period id="` + id + `">` + set(timed(`media="$RepresentationID$/$Time$"`, fmt.Sprintf(`<S t="%d" d="2" r="3"/>`, start))) + `</Period>`
	}
	first := live(window("a", 0))
	for text, same := range map[string]bool{
		live(window("a", 2)):                                                      true,
		live(window("a", 2) + window("b", 10)):                                    true,
		strings.Replace(first, `"2000"`, `"2100"`, 1):                             true,
		strings.Replace(first, "type", `publishTime="2030-01-01T00:00Z" type`, 1): true,
		strings.Replace(first, "2030", "2031", 1):                                 false,
		strings.Replace(first, "$Time$", "$Time$.m4s", 1):                         false,
		strings.Replace(first, "1280", "1920", 1):                                 false,
		strings.Replace(first, "dynamic", "static", 1):                            false,
	} {
		equal(t, text, mustParse(t, text).Shape == mustParse(t, first).Shape, same)
	}
}

func TestResolve(t *testing.T) {
	for ref, want := range map[string]string{
		"": "http://a/b/c/d;p?q", "?y": "http://a/b/c/d;p?y", "g": "http://a/b/c/g", "//g": "http://g/", "/./g": "http://a/g",
		"..": "http://a/b/", "../../../g": "http://a/g", "g/../h": "http://a/b/c/h", "g?y/../x": "http://a/b/c/g?y/../x",
		"g..": "http://a/b/c/g..", "x//y": "http://a/b/c/x//y", "HTTPS://H/%7e%zz": "https://H/%7e%zz", "1:2/g": "http://a/b/c/1:2/g",
	} {
		equal(t, ref, resolve("http://a/b/c/d;p?q", ref), want)
	}
}
