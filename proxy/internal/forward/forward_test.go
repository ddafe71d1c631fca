package forward

import (
	"flag"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line, parsed later, still wins
	m.Run()
}

func viewer(fields ...string) Fields {
	h := http.Header{}
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		h.Add(name, value)
	}
	return Fields{Header: EndToEnd(h), Client: "192.0.2.1"}
}

func TestAFillCarriesNothingThatIsOneViewersAlone(t *testing.T) {
	f := viewer("Connection: X-Hop", "X-Hop: 1", "Te: trailers", "Range: bytes=0-1", "If-None-Match: *", "Accept-Encoding: br",
		"X-Forwarded-For: 10.0.0.1", "X-Forwarded-Host: a", "X_Forwarded_Port: 1", "Forwarded: host=a", "X-Original-Url: /a", "X-Real-Ip: a",
		"True-Client-Ip: a", "X-Http-Method-Override: HEAD", "X-Forwarded-Proto: https", "X-Forwarded-Access-Token: t", "Referer: r")
	want := http.Header{
		"Accept-Encoding": {"identity"}, "Via": {"1.1 edge"}, "User-Agent": {"ravencache"}, "X-Forwarded-For": {"192.0.2.1"},
		"X-Forwarded-Proto": {"https"}, "X-Forwarded-Access-Token": {"t"}, "Referer": {"r"},
	}
	if got := f.Disclosing(nil).ForFill("1.1 edge"); !reflect.DeepEqual(got, want) {
		t.Errorf("%v", got)
	}
	if got := f.Disclosing([]string{forwardedFor}).ForFill(""); got.Get(forwardedFor) != "10.0.0.1, 192.0.2.1" || got["Forwarded"] != nil {
		t.Errorf("disclosed: %v", got)
	}
	if got := f.ForRelay(""); got["Range"] == nil || got["X-Forwarded-Host"] == nil || got.Get("Accept-Encoding") != "br" || got["X-Hop"] != nil || got["Te"] != nil {
		t.Errorf("relayed: %v", got)
	}
	for value, want := range map[string]string{"HTTPS, http": "https", "http": "http", "javascript, https": ""} {
		if got := viewer(Proto + ": " + value).ForFill("").Get(Proto); got != want {
			t.Errorf("the scheme of %q: %q", value, got)
		}
	}
}

func TestCredentialsAreThoseThatTheOriginSees(t *testing.T) {
	for field, want := range map[string]bool{
		"Cookie: a=1": true, "Authorization: x": true, "X-Playback-Token: x": true, "X-Api-Key: x": true, "X-Oauth2: x": true,
		"Proxy-Authorization: x": false, "Accept: */*": false,
	} {
		if got := viewer(field).HasCredentials(); got != want {
			t.Errorf("%s: %t", field, got)
		}
	}
	stripped := viewer("Cookie: a=1")
	if stripped.NoCookies = true; stripped.HasCredentials() || viewer("Cookie: a=1", "Connection: cookie").HasCredentials() {
		t.Error("a cookie that is not forwarded is no credential")
	}
}

func TestValuesThatMeanTheSameShareAVariant(t *testing.T) {
	for _, c := range []struct {
		a, b []string
		same bool
	}{
		{[]string{"Foo: 1,2"}, []string{"Foo: 1 ,  2"}, true},
		{[]string{"Foo: 1,2"}, []string{"Foo: 1", "Foo: 2"}, true},
		{[]string{"Accept-Language: en-US,de;q=0.5"}, []string{"Accept-Language: EN-us, DE ; Q=0.5"}, true},
		{[]string{"Accept-Language: en, de"}, []string{"Accept-Language: de, en"}, false},
		{[]string{"Foo: a"}, []string{"Foo: a,"}, false},
		{[]string{"Foo: a"}, []string{"Foo: ", "Foo: a"}, false},
		{[]string{"Accept-Language: de"}, []string{"Accept-Language: d e"}, false},
		{[]string{"Foo: a"}, []string{"Foo: A"}, false},
		{[]string{`Foo: "a,b"`}, []string{`Foo: "a, b"`}, false},
		{[]string{"Cookie: a=1,2"}, []string{"Cookie: a=1, 2"}, false},
		{[]string{"Foo: "}, nil, false},
	} {
		names := []string{"Accept-Language", "Cookie", "Foo"}
		if got := viewer(c.b...).Selects(viewer(c.a...).Variant(names)); got != c.same {
			t.Errorf("%q and %q: same is %t", c.a, c.b, got)
		}
	}
}

func TestAVariantHoldsNoSecretAndTheFirstReleasesStillSelects(t *testing.T) {
	f := viewer("X-Token: secret", "Accept-Language: en-US,de")
	if variant := f.Variant([]string{"X-Token"}); strings.Contains(variant, "secret") {
		t.Error(variant)
	}
	if viewer("X-Token: " + hashed([]string{"secret"})).Selects(f.Variant([]string{"X-Token"})) {
		t.Error("the hash passes for the secret")
	}
	released := "Accept-Language:en-US,de\nOrigin\nX-Token:secret\n1048576+1048576"
	if !f.Selects(released) || !slices.Equal(NamesIn(released), []string{"Accept-Language", "Origin", "X-Token"}) {
		t.Error(NamesIn(released))
	}
}

// Two viewers with one key must look the same to the origin, in the fields that it varies on.
func TestTheKeyAndTheForwardedRequestAgree(t *testing.T) {
	names := []string{"Accept-Encoding", "Cookie", "Origin", "Range", "Te", "User-Agent", "Via", forwardedFor, "X-Forwarded-Host", Proto}
	values := rapid.SampledFrom([]string{"https", "http", "a"})
	anyViewer := rapid.Custom(func(t *rapid.T) Fields {
		var fields []string
		for _, name := range rapid.SliceOfN(rapid.SampledFrom(names), 0, 4).Draw(t, "names") {
			fields = append(fields, name+": "+values.Draw(t, "value"))
		}
		f := viewer(append(fields, "Connection: "+rapid.SampledFrom(names).Draw(t, "hop"))...)
		f.Client, f.NoCookies, f.NoOrigin = values.Draw(t, "client"), rapid.Bool().Draw(t, "cookies"), rapid.Bool().Draw(t, "origin")
		return f.Disclosing(names)
	})
	rapid.Check(t, func(t *rapid.T) {
		a, b := anyViewer.Draw(t, "a"), anyViewer.Draw(t, "b")
		for _, name := range names {
			sameKey := a.Variant([]string{name}) == b.Variant([]string{name})
			if sameRequest := slices.Equal(a.ForFill("edge")[name], b.ForFill("edge")[name]); sameKey != sameRequest {
				t.Fatalf("%s: same key %t, same request %t", name, sameKey, sameRequest)
			}
		}
	})
}
