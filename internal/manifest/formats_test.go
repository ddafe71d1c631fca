package manifest

import (
	"bytes"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
)

// companions have "@" where a URL begins, and "%" for a host.
func companions() []string {
	return []string{
		`<?xml version="1.0"?><p:Patch xmlns:p="urn:mpeg:dash:schema:mpd-patch:2020" mpdId="a">
<p:replace sel="/MPD/PatchLocation[1]"><PatchLocation ttl="9">@/l.mpp?t=2</PatchLocation></p:replace>
<p:replace sel="/MPD/Period[@id='a/b']/BaseURL/text()">@/p/</p:replace>
<p:replace sel="/MPD/Period/SegmentTemplate/@media">@/$Number$.m4s</p:replace>
<p:add sel="/MPD/Period" type="@xlink:href">@/ad</p:add>
<p:replace sel="/MPD/@id">http://origin.test/text</p:replace></p:Patch>`,
		`<Period id="1"><BaseURL>@/ad1/</BaseURL></Period> <Period id="2"><SegmentTemplate media="@/$Number$"/></Period>`,
		`<MPD><ContentSteering>@/steer</ContentSteering></MPD>`,
		` {"VERSION": 1, "TTL": 1e2, "NOTE": "http://origin.test/text", "RELOAD-URI" : "@/steer?a=1&b=2",
"PATHWAY-CLONES": [{"ID": "B", "URI-REPLACEMENT": {"HOST": "%", "PER-VARIANT-URIS": {"hd": "@/hd.m3u8"}}}]}`,
		`{"ASSETS":[{"URI":"@/ad.m3u8","DURATION":15.0},{"URI":"https://elsewhere.test/ad.m3u8"}]}`,
	}
}

func atHost(host, text string) []byte {
	return []byte(strings.NewReplacer("@/", "http://"+host+"/", `"%"`, `"`+host+`"`).Replace(text))
}

func toEdge(url string) (string, bool) {
	_, path, ours := strings.Cut(url, "//origin.test")
	return "http://edge.test" + path, ours
}

func TestDocumentsThatManifestsLeadToAreSpliced(t *testing.T) {
	for _, text := range companions() {
		body := atHost("origin.test", text)
		if is, _ := Sniff(bytes.NewReader(body), false); !is {
			t.Errorf("not recognised: %s", body)
		}
		if out, _, err := FormatOf(body).Splice(body, toEdge); err != nil || !bytes.Equal(out, atHost("edge.test", text)) {
			t.Errorf("got %s, %v", out, err)
		}
	}
}

func TestAPatchInUTF16IsLive(t *testing.T) {
	body, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes([]byte(companions()[0]))
	if patch, err := FormatOf(body).Parse(body, "http://origin.test/l.mpp", nil); err != nil || !patch.Live {
		t.Errorf("got %+v, %v", patch.Manifest, err)
	}
}

func TestAGzippedPlaylistIsRecognised(t *testing.T) {
	if is, _ := Sniff(iotest.OneByteReader(bytes.NewReader(zip([]byte("#EXTM3U\n")))), true); !is {
		t.Error("it is not")
	}
}

func TestOtherJSONIsNotHeldBack(t *testing.T) {
	if is, decided := sniffAll([]byte(`{"event":`)); is || !decided {
		t.Errorf("is %v, decided %v", is, decided)
	}
}

func TestHoldsAny(t *testing.T) {
	for _, c := range []struct {
		text, parameter string
		want            bool
	}{
		{"/s/alice/1.ts", "token=alice", true},
		{"1.ts?x=1&amp;token=derived", "token=alice", true},
		{"k?t=a%2Fb%3D", "token=a/b=", true},
		{"<\x00a\x00l\x00i\x00c\x00e\x00", "token=alice", true},
		{"malice/1.ts", "token=alice", false},
		{`id="1"`, "_=1", false},
	} {
		if got := HoldsAny([]byte(c.text), []string{c.parameter}); got != c.want {
			t.Errorf("%q with %s: %v", c.text, c.parameter, got)
		}
	}
}

func FuzzCompanions(f *testing.F) {
	for _, text := range companions() {
		f.Add(atHost("origin.test", text))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		sniffAll(body)
		for _, format := range []Format{dashFragment{}, steering{}} {
			out, changed, err := format.Splice(body, toEdge)
			if !changed && !bytes.Equal(out, body) {
				t.Fatalf("unchanged, and yet %q", out)
			}
			if _, _, again := format.Splice(out, toEdge); err == nil && again != nil {
				t.Fatalf("the splice broke it: %q, %v", out, again)
			}
		}
	})
}
