package httpcache

import (
	"net/http"
	"testing"
	"time"
)

var (
	aMinute = Delta{time.Minute, true}
	noTime  = Delta{0, true}
)

func TestCacheControlIsReadByItsGrammar(t *testing.T) {
	for field, want := range map[string]Directives{
		`MAX-AGE="60", public`:              {MaxAge: aMinute, Public: true},
		`max-age="6\0"`:                     {MaxAge: aMinute},
		`,, max-age=060 ,	public,`:          {MaxAge: aMinute, Public: true},
		`max-age=60, max-age=1`:             {MaxAge: aMinute},
		`max-age=99999999999999999999999`:   {MaxAge: Delta{maxDelta, true}},
		`extension="a, max-age=60", no-sto`: {},
		`extension="a\", max-age=60, \"b"`:  {},
		`extension="a\\", private`:          {Private: true},
		`extension="private"`:               {},
		`no-cache="Set-Cookie, X"`:          {NoCache: true},
		`private=?0`:                        {Private: true},
		`no-store, must-understand`:         {NoStore: true, MustUnderstand: true},
		`max-stale`:                         {MaxStale: Delta{maxDelta, true}},
	} {
		if got := ResponseDirectives(http.Header{"Cache-Control": {field}}); got != want {
			t.Errorf("%s: %+v", field, got)
		}
	}
}

func TestAMalformedDirectiveForbidsButNeverAllows(t *testing.T) {
	for field, want := range map[string]Directives{
		`max-age=-1`:                    {MaxAge: noTime},
		`max-age=60.0`:                  {MaxAge: noTime},
		`max-age='60'`:                  {MaxAge: noTime},
		`max-age=" 60"`:                 {MaxAge: noTime},
		`max-age = 60`:                  {MaxAge: noTime},
		`max-age="60`:                   {MaxAge: noTime},
		`max-age`:                       {MaxAge: noTime},
		`max-stale=`:                    {MaxStale: noTime},
		`max-age=60; private`:           {MaxAge: noTime, Private: true},
		`private; max-age=60`:           {Private: true},
		`no-store no-cache, max-age=60`: {NoStore: true, NoCache: true, MaxAge: aMinute},
		`not must-revalidate`:           {ProxyRevalidate: true},
		`must-revalidate=0`:             {ProxyRevalidate: true},
		`public=no`:                     {},
		`x="open, max-age=60, private`:  {Private: true},
	} {
		if got := ResponseDirectives(http.Header{"Cache-Control": {field}}); got != want {
			t.Errorf("%s: %+v", field, got)
		}
	}
}

func TestCDNCacheControlIsATypedDictionary(t *testing.T) {
	for _, c := range []struct {
		general, targeted string
		want              Directives
	}{
		{"no-store", "max-age=60", Directives{Targeted: true, MaxAge: aMinute}},
		{"no-store", "max-age=1, max-age=60;why=x", Directives{Targeted: true, MaxAge: aMinute}},
		{"no-transform", "max-age=60, no-store=?0", Directives{Targeted: true, MaxAge: aMinute, NoTransform: true}},
		{"max-age=60", `private="x"`, Directives{Targeted: true, Private: true}},
		{"max-age=60", `no-cache=("a" "b")`, Directives{Targeted: true, NoCache: true}},
		{"no-store", "must-understand", Directives{Targeted: true, Private: true, MustUnderstand: true}},
		{"private", "unknown", Directives{Targeted: true, Private: true}},
		{"no-store", `max-age="60"`, Directives{NoStore: true}},
		{"no-store", "max-age=60.0", Directives{NoStore: true}},
		{"no-store", "max-age=-60", Directives{NoStore: true}},
		{"no-store", "max-age=(60)", Directives{NoStore: true}},
		{"no-store", "max-age", Directives{NoStore: true}},
		{"no-store", "MAX-AGE=60", Directives{NoStore: true}},
		{"no-store", "public=1", Directives{NoStore: true}},
		{"no-store", "", Directives{NoStore: true}},
		{"max-age=60", "private, max-age=x", Directives{MaxAge: aMinute, Private: true}},
		{"max-age=60", "no-store, &&", Directives{MaxAge: aMinute}},
	} {
		if got := ResponseDirectives(http.Header{"Cache-Control": {c.general}, "Cdn-Cache-Control": {c.targeted}}); got != c.want {
			t.Errorf("%s over %s: %+v", c.targeted, c.general, got)
		}
	}
}

// Whatever precedes it on its line or another, private is obeyed, unless a well-formed
// quoted string holds it.
func FuzzCacheControl(f *testing.F) {
	f.Add(`max-age=5, x="a,\"b", stale-if-error=9`)
	f.Add(`x="open`)
	f.Fuzz(func(t *testing.T, field string) {
		for _, lines := range [][]string{{field + ", private"}, {field, "private"}} {
			if d := parseCacheControl(lines); !d.Private || d.MaxAge.Span < 0 {
				t.Fatalf("%q: %+v", lines, d)
			}
		}
	})
}
