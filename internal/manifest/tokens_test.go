package manifest

import (
	"net/http"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"ravencache/internal/config"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/segcache"
)

func guardedAudience(t *testing.T) Audience {
	c := config.Defaults()
	c.Origin, c.Upstream.Token = "http://origin.example", config.Token{Kind: config.TokenEdgeAuth, Keys: []config.Secret{"0badc0de"}}
	sites, err := site.NewTable(&c, nil, new(stats.Counters))
	if err != nil {
		t.Fatal(err)
	}
	return Audience{Sites: sites, Site: sites.Sites()[0], Scheme: "http", Host: "edge"}
}

// In these manifests @ stands where the token belongs. The base "./" is the node's too.
const (
	markedMPD = `<MPD xmlns="urn:mpeg:dash:schema:mpd:2011"><BaseURL>./</BaseURL><Location>@/a/m.mpd</Location>
<Period><BaseURL>http://edge@/a/</BaseURL><AdaptationSet><SegmentTemplate media="@/b/$Number$" initialization="init"/></AdaptationSet></Period>
<Period><BaseURL>http://ads.example/</BaseURL><AdaptationSet><BaseURL>/ad/</BaseURL><SegmentTemplate media="/ad/$Number$"/></AdaptationSet></Period>
<Period><AdaptationSet><SegmentTemplate media="/ad/$Number$"/><Representation><BaseURL>//ads.example/</BaseURL></Representation></AdaptationSet></Period>
</MPD>`
	markedPlaylist = `#EXTM3U
#EXT-X-TARGETDURATION:2
#EXT-X-KEY:METHOD=AES-128,URI="@/keys/1"
#EXT-X-MAP:URI="http://edge@/a/init.mp4"
#EXTINF:2,
@/a/1.m4s
#EXTINF:2,
2.m4s
#EXTINF:2,
http://ads.example/3.m4s
`
)

func TestEachViewerGetsItsOwnTokenWhereAURLWouldLoseIt(t *testing.T) {
	utf16 := func(order unicode.Endianness) func(string) string {
		return func(text string) string {
			encoded, _ := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text)
			return encoded
		}
	}
	asSent := strings.NewReplacer("@", "", "<BaseURL>./</BaseURL>", "")
	for name, c := range map[string]struct {
		marked string
		encode func(string) string
		gzip   bool
	}{
		"DASH": {markedMPD, strings.Clone, false}, "gzip": {markedMPD, strings.Clone, true}, "HLS": {markedPlaylist, strings.Clone, false},
		"relative":      {"<MPD><BaseURL>./</BaseURL><Period/></MPD>", strings.Clone, true},
		"HLS in UTF-16": {markedPlaylist, utf16(unicode.LittleEndian), false},
		"UTF-16LE":      {markedMPD, utf16(unicode.LittleEndian), false}, "UTF-16BE": {markedMPD, utf16(unicode.BigEndian), false},
	} {
		carrier, audience := NewTokenCarrier(), guardedAudience(t)
		shared := Copy{Head: &segcache.Head{Header: http.Header{"Etag": {`"shared"`}}}, Body: []byte(c.encode(asSent.Replace(c.marked)))}
		if c.gzip {
			shared.Body, shared.Head.Header["Content-Encoding"] = zip(shared.Body), []string{"gzip"}
		}
		for _, segment := range []string{"/t=first", "/t=" + strings.Repeat("x", len(carrier.mark)-len("/t="))} {
			own := carrier.Carry(shared, audience, segment)
			text, err := Decode(own.Body, own.Head.Header)
			if err != nil || string(text) != c.encode(strings.ReplaceAll(c.marked, "@", segment)) {
				t.Errorf("%s: %v\n%s", name, err, text)
			}
			if own.Head.Size != int64(len(own.Body)) || own.Head.Header.Get("Etag") != Tag(own.Body) || shared.Head.Header.Get("Etag") != `"shared"` {
				t.Errorf("%s: the head is %+v, and the shared one %+v", name, own.Head, shared.Head)
			}
		}
	}
}
