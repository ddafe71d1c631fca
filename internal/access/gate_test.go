package access

import (
	"fmt"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"
)

func issue(t testing.TB, g *Gate, scope string) string {
	token, err := g.scheme.Issue(Claims{Path: scope, Expires: time.Unix(now+60, 0)})
	if err != nil {
		t.Fatal(err)
	}
	return token
}

func TestTheScopeIsCheckedOnThePathThatIsServed(t *testing.T) {
	for _, g := range []*Gate{jwtGate(t), edgeGate(t)} {
		header := func() http.Header { return http.Header{"Cookie": {"token=" + issue(t, g, "/films/a/*")}} }
		for target, served := range map[string]string{
			"/films/a/1.m4s?x=../y": "/films/a/1.m4s?x=../y", "/films/%61/100%25.m4s": "/films/%61/100%25.m4s", "/films/a//1;v=2": "/films/a//1;v=2",
			"/films/b/../a/./1.m4s?v=1": "/films/a/1.m4s?v=1", "/films/a/.hidden": "/films/a/.hidden",
			"/films/ab/1": "", "/films/a": "", "/films/a/..": "", "/films/a/../b/1": "", "/films/a/%2e%2E/b/1": "", "/films/a/..%2fb/1": "",
			"/films/a/..;/b/1": "", `/films/a/..\b/1`: "", "/films/a/..%5cb/1": "", "/films/a/%252e%252e/b/1": "", "/films/a//../b/1": "",
			"/films/a%2f1": "", "/films/a/%00": "", "/films/a/1#x": "", "/films/a/%": "", "/films/b/1?/films/a/": "",
		} {
			pass, _ := admitAt(g, target, header(), now)
			expect(t, target, pass.Target, served)
		}
	}
}

func TestAnIssuedTokenHoldsBelowThePathOfAPublicURL(t *testing.T) {
	for kind, g := range map[string]*Gate{"jwt": jwtGate(t), "edgeauth": edgeGate(t)} {
		var tokens Tokens
		tokens.add(issue(t, g, "/films/a/*"), InQuery)
		for target, want := range map[string]bool{"/films/a/1.m4s": true, "/films/b/1.m4s": false, "/x/films/a/1.m4s": false} {
			_, denial := g.Check(&tokens, Request{Target: target, Scheme: "https", Host: "cdn.example", Base: "/edge", Time: time.Unix(now, 0)})
			if (denial == nil) != want {
				t.Errorf("%s, %s: %v", kind, target, denial)
			}
		}
	}
}

func TestEveryCarrierIsReadAndEmptied(t *testing.T) {
	g := jwtGate(t)
	token := issue(t, g, "/*")
	for _, c := range []struct {
		target, field, value string
		carrier              Carrier
	}{
		{"/token=" + token + "/a?x=%7e;&tokens=2", "Referer", "https://page.example/?t=" + token, InPath},
		{"/a?x=%7e;&token=" + token + "&tokens=2", "X-Original-Uri", "/a?token=" + token, InQuery},
		{"/token=old/a?token=older&x=%7e;&tokens=2&token=" + token, "Authorization", "Bearer oldest", InQuery},
		{"/a?x=%7e;&tokens=2", "Authorization", "bearer " + token, InHeader},
		{"/a?x=%7e;&tokens=2", "Cookie", `token="` + token + `"`, InHeader},
	} {
		header := http.Header{"Cookie": {"a=1; mytoken=2"}}
		header.Add(c.field, c.value)
		pass, denial := admitAt(g, c.target, header, now)
		if denial != nil || pass.Carrier != c.carrier {
			t.Errorf("%s: carrier %d, %v", c.target, pass.Carrier, denial)
		}
		expect(t, "what is left", fmt.Sprint(pass.Target, header), "/a?x=%7e;&tokens=2map[Cookie:[a=1; mytoken=2]]")
	}
}

func TestARememberedTokenStillExpires(t *testing.T) {
	g := jwtGate(t)
	target := "/a?token=" + issue(t, g, "/a")
	if _, denial := admitAt(g, target, nil, now+59); denial != nil {
		t.Fatal(denial)
	}
	if _, denial := admitAt(g, target, nil, now+60); denial == nil || denial.Reason != Expired {
		t.Errorf("at its expiry: %v", denial)
	}
}

func TestGatesThatShareAMemoryDoNotShareTokens(t *testing.T) {
	g, other := edgeGate(t), gateOf(t)(NewEdgeAuth([]string{"0badc0de"}, "", ""))
	other.memory = g.memory
	token := issue(t, g, "/*")
	expect(t, "at its own gate", verdict(t, g, "/a", token), allowed)
	expect(t, "at the other", verdict(t, other, "/a", token), "signature")
}

func liveHeap() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// BenchmarkMemory shows a gate many times the tokens and titles that it can remember.
func BenchmarkMemory(b *testing.B) {
	for name, g := range map[string]*Gate{"jwt": jwtGate(b), "edgeauth": edgeGate(b)} {
		b.Run(name, func(b *testing.B) {
			before, padding := liveHeap(), strings.Repeat("x", 300)
			for i := range 100_000 {
				title := fmt.Sprintf("/films/%d/", i)
				if _, denial := admitAt(g, title+padding+"?token="+Escape(issue(b, g, title+"*")), nil, now); denial != nil {
					b.Fatal(denial)
				}
			}
			used := liveHeap() - before
			if runtime.KeepAlive(g); used > grantMemory+patternMemory {
				b.Errorf("%d bytes are in use", used)
			}
			b.ReportMetric(float64(used)/(1<<20), "MiB")
			b.ReportMetric(0, "ns/op")
		})
	}
}

func BenchmarkRememberedToken(b *testing.B) {
	for name, g := range map[string]*Gate{"jwt": jwtGate(b), "edgeauth": edgeGate(b)} {
		target, header := "/token="+Escape(issue(b, g, "/films/a/*"))+"/films/a/1200/17.m4s", http.Header{"Accept": {"*/*"}}
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, denial := admitAt(g, target, header, now); denial != nil {
					b.Fatal(denial)
				}
			}
		})
	}
}

// FuzzRequest holds that no token is left in a request, and that what is served lies in the
// scope when an origin decodes it.
func FuzzRequest(f *testing.F) {
	f.Add("/a/b/../%2e%2e/c?token=1&x", "a=1;token=2")
	f.Add("/token=exp=1~acl=/*~hmac=00/a/..%2f", " token = 3")
	f.Add("/a/% ", "")
	escape := regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	g := edgeGate(f)
	token := issue(f, g, "/a/*")
	f.Fuzz(func(t *testing.T, target, cookie string) {
		header := http.Header{"Authorization": {"Bearer " + token}, "Cookie": {cookie + ";token=" + token}}
		pass, denial := admitAt(g, "/"+strings.TrimPrefix(target, "/"), header, now)
		if strings.Contains(fmt.Sprint(header), token) {
			t.Errorf("the token is left in %v", header)
		}
		file, _, _ := strings.Cut(pass.Target, "?")
		decoded := escape.ReplaceAllStringFunc(file, func(one string) string { // a lenient origin leaves a stray % as it is
			plain, _ := url.PathUnescape(one)
			return plain
		})
		if denial == nil && !strings.HasPrefix(path.Clean(strings.ReplaceAll(decoded, `\`, "/"))+"/", "/a/") {
			t.Errorf("%q is let in as %q", target, pass.Target)
		}
	})
}
