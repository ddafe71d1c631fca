package mpd

import (
	"strings"
	"testing"
)

func TestAManifestGetsTheBaseThatItImplies(t *testing.T) {
	const namespace = `="urn:mpeg:dash:schema:mpd:2011"`
	for text, added := range map[string]string{
		`<MPD xmlns` + namespace + `><ProgramInformation/>@<Location>a</Location><Period/></MPD>`:  "<BaseURL>./</BaseURL>",
		`<d:MPD xmlns:d` + namespace + `> @<d:Period><d:BaseURL>a/</d:BaseURL></d:Period></d:MPD>`: "<d:BaseURL>./</d:BaseURL>",
		`<MPD><BaseURL>a/</BaseURL><Period/></MPD>`:                                                "",
		`<MPD><Period><SegmentTemplate media="?n=$Number$"/></Period></MPD>`:                       "",
		"#EXTM3U\n": "",
	} {
		out, changed := WithOwnBase([]byte(strings.Replace(text, "@", "", 1)))
		if want := strings.Replace(text, "@", added, 1); string(out) != want || changed != (added != "") {
			t.Errorf("got %s, want %s", out, want)
		}
	}
}
