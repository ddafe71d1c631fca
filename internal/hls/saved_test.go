package hls

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// savedForms are the ways in which a whole playlist may have been saved.
func savedForms() map[string]func(string) string {
	ends := func(with string) func(string) string {
		return func(text string) string { return strings.ReplaceAll(text, "\n", with) }
	}
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(text string) string {
			encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(ends("\r\n")(text))
			return encoded
		}
	}
	return map[string]func(string) string{
		"BOM":                  func(text string) string { return "\ufeff" + text },
		"two BOMs":             func(text string) string { return "\ufeff\ufeff" + text },
		"CRLF":                 ends("\r\n"),
		"CR":                   ends("\r"),
		"UTF-16LE":             utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":             utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE without BOM": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE without BOM": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"no last line end":     func(text string) string { return strings.TrimSuffix(text, "\n") },
		"Ctrl-Z":               func(text string) string { return text + "\x1a" },
		"zeros":                func(text string) string { return text + "\x00\x00\x00" },
	}
}

// reading tells what is understood of a playlist, with its URLs as keys.
func reading(body string, imports map[string]string) string {
	p, err := Parse([]byte(body), origin+"/m.m3u8", imports)
	if err != nil {
		return err.Error()
	}
	text := "static"
	switch {
	case p.IsMultivariant():
		text = "variants"
	case p.Live:
		text = "live"
	}
	for _, l := range p.Ladders {
		for _, r := range l.Rungs {
			if p.IsMultivariant() {
				text += fmt.Sprintf(" %s=%d", r.Playlist, r.Bandwidth)
			}
			for m := range r.All() {
				text += fmt.Sprintf(" %s%s+%v", m.URL, m.Range, m.Duration)
			}
		}
	}
	if p.CutAt > 0 {
		text += fmt.Sprint(", cut at ", p.CutAt)
	}
	return strings.ReplaceAll(text, origin, "")
}

func TestAPlaylistReadsAndSplicesAlikeHoweverItWasSaved(t *testing.T) {
	const film = header + "#EXTINF:2,Été 𝄞\n@/é/1.ts\n#EXTINF:1.5,\n@/𝄞/2.ts\n"
	wants := map[string]string{
		film + end: "static /%C3%A9/1.ts+2s /%F0%9D%84%9E/2.ts+1.5s",
		film:       "live /%C3%A9/1.ts+2s /%F0%9D%84%9E/2.ts+1.5s",
		twoRungs:   "variants /lo.m3u8=500 /hi.m3u8=2000",

		header + "#EXTINF:soon,\n1.ts\n": `line 3: EXTINF has "soon" where a number of seconds belongs`,
	}
	imports, plain := map[string]string{"root": origin}, strings.NewReplacer("\ufeff", "", "\r", "")
	for _, s := range styles() {
		for _, text := range []string{plain.Replace(s.multivariant), plain.Replace(s.media)} {
			wants[text] = reading(string(at(origin, text)), imports)
		}
	}
	for form, save := range savedForms() {
		for text, want := range wants {
			body := save(string(at(origin, text)))
			equal(t, form, reading(body, imports), want)
			out, _, _ := Splice([]byte(body), toNode)
			equal(t, form+", spliced", string(out), save(string(at(node, text))))
			for n := range 32 {
				if is, decided := Sniff([]byte(body[:n])); decided && !is {
					t.Fatalf("%s: the first %d bytes are refused", form, n)
				}
			}
		}
	}
}

func TestACutPlaylistKeepsItsWholeEntries(t *testing.T) {
	const (
		one     = header + "#EXTINF:2,\n@/9.ts\n"
		variant = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=2000\n@/hi.m3u8\n"
	)
	for text, want := range map[string]string{
		one + "#EXT-X-ENDLI":                              "static /9.ts+2s, cut at 5",
		one + "#EXT-X-":                                   "live /9.ts+2s, cut at 5",
		one + "#EXTINF:":                                  "live /9.ts+2s, cut at 5",
		one + "#EXTINF:2,\n":                              "live /9.ts+2s, cut at 5",
		one + "#EXTINF:2,\n#EXT-X-BYTERANGE:1":            "live /9.ts+2s, cut at 5",
		one + "#EXTINF:2,\nhttp://origin.t":               "live /9.ts+2s, cut at 5",
		one + "#EXTINF:2,\nhttp://ads.exam":               "live /9.ts+2s, cut at 5",
		one + "#EXTINF:2,\n@/10.t":                        "live /9.ts+2s, cut at 5",
		one + "#EXTINF:2,\n@/commerci":                    "live /9.ts+2s, cut at 5",
		one + "#EXTINF:2,\n@/10.ts":                       "live /9.ts+2s /10.ts+2s",
		one + "#EXTINF:2,\n@/ad.aac":                      "live /9.ts+2s /ad.aac+2s",
		one + `#EXT-X-PRELOAD-HINT:TYPE=PART,URI="@/10.0`: "live /9.ts+2s, cut at 5",
		one + "#EXT-X-CUE-IN":                             "live /9.ts+2s",
		variant + "#EXT-X-STREAM-INF:BANDWIDTH=50":        "variants /hi.m3u8=2000, cut at 4",
		variant + "#EXT-X-STREAM-INF:BANDWIDTH=5\n@/lo.m": "variants /hi.m3u8=2000, cut at 4",
		variant + `#EXT-X-MEDIA:TYPE=AUDIO,URI="@/soun`:   "variants /hi.m3u8=2000, cut at 4",
		"#EXTM3U\n#EXT-X-STREAM-INF:BANDW":                "line 2: the playlist is cut off before its first whole entry",
	} {
		for _, form := range []string{"BOM", "CRLF", "UTF-16LE"} {
			save := savedForms()[form]
			body := save(string(at(origin, text)))
			equal(t, fmt.Sprintf("%q, %s", text, form), reading(body, nil), want)
			out, _, _ := Splice([]byte(body), toNode)
			equal(t, fmt.Sprintf("%q, %s, spliced", text, form), string(out), save(string(at(node, text))))
		}
	}
}

func TestASpliceKeepsHalfACharacterAtTheEnd(t *testing.T) {
	cut := func(host string) []byte {
		whole := savedForms()["UTF-16LE"](string(at(host, header+"#EXTINF:2,\n@/1.ts\n"+end)))
		return []byte(whole[:len(whole)-7])
	}
	out, _, _ := Splice(cut(origin), toNode)
	equal(t, "spliced", string(out), string(cut(node)))
	equal(t, "read", reading(string(cut(origin)), nil), "static /1.ts+2s, cut at 5")
}
