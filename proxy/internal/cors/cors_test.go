package cors

import (
	"net/http"
	"strings"
	"testing"
)

func TestTheNodeOpensOnlyWhatItsStanceAllows(t *testing.T) {
	page := func() http.Header {
		return http.Header{AllowOrigin: {"https://a.example"}, "Access-Control-Allow-Credentials": {"true"}}
	}
	for name, c := range map[string]struct {
		response http.Header
		stance   Stance
		private  bool
		want     string
	}{
		"relayed":               {http.Header{}, Relay, false, ""},
		"public":                {http.Header{}, OpenPublic, false, "*"},
		"private":               {http.Header{}, OpenPublic, true, ""},
		"the origin's choice":   {page(), OpenPublic, false, "https://a.example"},
		"the origin's refusal":  {http.Header{"Vary": {"origin"}}, OpenPublic, false, ""},
		"the operator's choice": {page(), OpenAll, true, "*"},
	} {
		Apply(c.response, c.stance, c.private)
		got, exposes := c.response.Get(AllowOrigin), strings.Contains(c.response.Get(exposeHeaders), "Date")
		if got != c.want || exposes != (got != "") || got == "*" && c.response["Access-Control-Allow-Credentials"] != nil {
			t.Errorf("%s: %v", name, c.response)
		}
	}
}

func preflight(method, fields string) http.Header {
	return http.Header{"Origin": {"https://a.example"}, requestMethod: {method}, requestHeaders: {fields}}
}

func TestPlaybackAsksOnlyForRangeAndCMCD(t *testing.T) {
	if !IsPlayback(preflight("GET", "Range, CMCD-Request")) || IsPlayback(preflight("GET", "range, authorization")) || IsPlayback(preflight("POST", "")) {
		t.Error("only a read with Range and CMCD fields is playback")
	}
}

func TestAnApprovalCoversWhatWasAskedOnTheOriginsTerms(t *testing.T) {
	theirs := http.Header{AllowOrigin: {"https://a.example"}, allowHeaders: {"Range"}, "Set-Cookie": {"id=1"}}
	got := Approve(preflight("PUT", "range, authorization"), theirs)
	if got.Get(AllowOrigin) != "https://a.example" || got.Get(allowHeaders) != "Range, authorization" ||
		got.Get(allowMethods) != "GET, HEAD, PUT" || got["Set-Cookie"] != nil || theirs.Get(allowHeaders) != "Range" {
		t.Errorf("%v, from %v", got, theirs)
	}
}
