package integration

import (
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"ravencache/internal/access/accesstest"
	bb "ravencache/internal/blackbox"
)

const edgeKey = "6b657920666f72207465737473206f6e6c79"

func inAnHour() int64 { return time.Now().Add(time.Hour).Unix() }

func jwtFor(algorithm, directory string, claims ...string) accesstest.JWT {
	claims = append(claims, fmt.Sprintf(`"exp": %d, "cdniuc": "regex:https?://[^/]+%s.*"`, inAnHour(), directory))
	return accesstest.JWT{Algorithm: algorithm, Claims: []byte("{" + strings.Join(claims, ",") + "}")}
}

func edgeTokenFor(t testing.TB, acl string) string {
	return accesstest.SignEdgeAuth(t, accesstest.EdgeAuth{Key: edgeKey, ACL: []string{acl}, EndTime: inAnHour()})[0]
}

func requiringJWT(t testing.TB, keys accesstest.Keys) []string {
	return []string{"upstream.token.kind=jwt", "upstream.token.jwks_file=" + writeFile(t, filepath.Join(t.TempDir(), "jwks.json"), keys.Public)}
}

func requiringEdgeAuth(more ...string) []string {
	return append(more, "upstream.token.kind=edgeauth", "upstream.token.name=token", "upstream.token.keys="+edgeKey)
}

// tokenRequest is a target and fields.
type tokenRequest []string

// inEveryCarrier is a request for each place that a token can be in.
func inEveryCarrier(token, path string) []tokenRequest {
	return []tokenRequest{
		{path + "?token=" + token}, {"/token=" + strings.ReplaceAll(token, "/", "%2F") + path},
		{path, "Authorization: Bearer " + token}, {path, "Cookie: token=" + token},
	}
}

// wrongToken is one that must be refused, for a file of the title "a" unless it says otherwise.
type wrongToken struct{ name, token, reason, directory string }

func wrongJWTs(t *testing.T) (settings []string, good string, wrong []wrongToken) {
	keys := accesstest.NewKeys(t, "HS256", "RS256", "ES256")
	confused := jwtFor("HS256", "/a/")
	confused.PublicKeyAsSecret = "RS256"
	confusedWithoutID := confused
	confusedWithoutID.NoKeyID = true
	wrong = []wrongToken{
		{name: "expired", reason: "expired"}, {name: "early", reason: "early"}, {name: "no expiry", reason: "claim"},
		{name: "a claim that is not enforced", reason: "claim"}, {name: "other path", reason: "scope"}, {name: "none", reason: "signature"},
		{name: "a public key as a secret", reason: "signature"}, {name: "the same, with no key id", reason: "signature"},
	}
	signed := keys.Sign(t,
		accesstest.JWT{Algorithm: "HS256", Claims: fmt.Appendf(nil, `{"exp": %d}`, time.Now().Unix())},
		jwtFor("ES256", "/a/", fmt.Sprint(`"nbf": `, inAnHour()-60)), accesstest.JWT{Algorithm: "HS256", Claims: []byte("{}")},
		jwtFor("HS256", "/a/", `"jti": "once"`), jwtFor("RS256", "/b/"), jwtFor("none", "/a/"), confused, confusedWithoutID, jwtFor("RS256", "/a/"))
	for i := range wrong {
		wrong[i].token = signed[i]
	}
	good = signed[len(wrong)]
	for _, token := range accesstest.NewKeys(t, "HS256", "ES256").Sign(t, jwtFor("HS256", "/a/"), jwtFor("ES256", "/a/")) {
		wrong = append(wrong, wrongToken{name: "other key", token: token, reason: "signature"})
	}
	forB := strings.Split(signed[4], ".")
	spliced := strings.Join([]string{forB[0], strings.Split(good, ".")[1], forB[2]}, ".")
	return requiringJWT(t, keys), good, append(wrong, wrongToken{name: "other claims", token: spliced, reason: "signature"})
}

func wrongEdgeTokens(t *testing.T) (settings []string, good string, wrong []wrongToken) {
	a, hour := []string{"/a/*"}, inAnHour()
	wrong = []wrongToken{
		{name: "expired", reason: "expired"}, {name: "early", reason: "early"}, {name: "other path", reason: "scope"},
		{name: "other URL", reason: "signature"}, {name: "other key", reason: "signature"}, {name: "other address", reason: "address"},
	}
	signed := accesstest.SignEdgeAuth(t,
		accesstest.EdgeAuth{Key: edgeKey, ACL: a, EndTime: time.Now().Unix()}, accesstest.EdgeAuth{Key: edgeKey, ACL: a, StartTime: hour - 60, EndTime: hour},
		accesstest.EdgeAuth{Key: edgeKey, ACL: []string{"/b/*"}, EndTime: hour}, accesstest.EdgeAuth{Key: edgeKey, URL: "/b/1.m4s", EndTime: hour},
		accesstest.EdgeAuth{Key: "0badc0de", ACL: a, EndTime: hour}, accesstest.EdgeAuth{Key: edgeKey, ACL: a, IP: "192.0.2.1", EndTime: hour},
		accesstest.EdgeAuth{Key: edgeKey, ACL: a, IP: "127.0.0.1", EndTime: hour})
	for i := range wrong {
		wrong[i].token = signed[i]
	}
	widened := wrongToken{name: "other acl", token: strings.Replace(signed[2], "/b/*", "/*", 1), reason: "signature"}
	return requiringEdgeAuth(), signed[len(wrong)], append(wrong, widened)
}

func TestEveryWrongTokenIsRefusedOnHitsAndOnMisses(t *testing.T) {
	for kind, tokens := range map[string]func(*testing.T) ([]string, string, []wrongToken){"jwt": wrongJWTs, "edgeauth": wrongEdgeTokens} {
		t.Run(kind, func(t *testing.T) {
			settings, good, wrong := tokens(t)
			wrong = append(wrong, wrongToken{name: "nothing", reason: "missing"}, wrongToken{name: "nonsense", token: "x.y", reason: "malformed"})
			for _, directory := range []string{"/b/", "/a/../b/", "/a/%2e%2e/b/", "/a/..%2fb/", "/a/..;/b/", "/a/%252e%252e/b/", `/a/..\b/`, "/a//../b/", "/a%2f../b/", "/ab/"} {
				wrong = append(wrong, wrongToken{"a good one", good, "scope", directory})
			}
			origin := bb.NewOrigin(t, echoCORS(true, library(3, cacheable)))
			node := bb.StartNode(t, origin.URL, settings...)
			node.Get("/b/hit.m4s?token=" + wrongFor(wrong, "other path"))
			for _, request := range inEveryCarrier(good, "/a/hit.m4s") {
				expect(t, node.Get(request[0], request[1:]...), http.StatusOK, segmentAt("/a/hit.m4s"))
			}
			equal(t, "fetches for all carriers", fmt.Sprint(origin.Targets()), "[/b/hit.m4s /a/hit.m4s]")
			refused := map[string]int{}
			for _, w := range wrong {
				refused[w.reason] += expectRefused(t, node, w)
			}
			for reason, count := range refused {
				equal(t, "refusals for "+reason, node.Metric(`ravencache_token_refusals_total{reason="`+reason+`"}`), float64(count))
			}
			equal(t, "fetches after the refusals", len(origin.Targets()), 2)
		})
	}
}

func wrongFor(all []wrongToken, name string) string {
	for _, w := range all {
		if w.name == name {
			return w.token
		}
	}
	return ""
}

// expectRefused tries a token in every carrier and kind of request, and returns their number.
func expectRefused(t *testing.T, node *bb.Node, w wrongToken) (count int) {
	if w.directory == "" {
		w.directory = "/a/"
	}
	for _, file := range []string{"hit.m4s", "miss.m4s", "m.mpd"} {
		for _, request := range inEveryCarrier(w.token, w.directory+file) {
			// Connection: close takes a request through net/http, and the others go by the socket.
			for _, way := range [][2]string{{"GET", "Accept: */*"}, {"GET", "Connection: close"}, {"GET", "Range: bytes=0-9"}, {"GET", "If-None-Match: *"}, {"HEAD", "Accept: */*"}, {"POST", "Accept: */*"}} {
				r := bb.Do(t, way[0], node.URL+request[0], append([]string{way[1]}, request[1:]...)...)
				if count++; r.Status != http.StatusForbidden || r.Header.Get("Access-Control-Allow-Origin") != "*" {
					t.Fatalf("%s, %q, %q: %d %v", w.name, way, request, r.Status, r.Header)
				}
			}
		}
	}
	return count
}

func TestNoTokenIsLeftAnywhere(t *testing.T) {
	var mu sync.Mutex
	var seen strings.Builder
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		fmt.Fprintln(&seen, r.RequestURI, r.Header)
		mu.Unlock()
		if strings.Contains(r.URL.Path, "broken") {
			panic(http.ErrAbortHandler)
		}
		library(8, "Cache-Control: public, s-maxage=600, max-age=60")(w, r)
	})
	nodes := bb.StartCluster(t, 2, origin.URL, requiringEdgeAuth("log.access=stdout", "log.level=debug")...)
	token := edgeTokenFor(t, "/a/*")
	_, signature, _ := strings.Cut(token, "hmac=")
	for _, node := range nodes {
		for _, path := range []string{"/a/m.mpd", "/a/400/1.m4s", "/a/400/2.m4s", "/a/broken", "/b/1.m4s", "/a/" + strings.Repeat("x", 17000)} {
			for _, request := range append(inEveryCarrier(token, path), tokenRequest{"/token=" + token + path}) {
				r := node.Get(request[0], append(request[1:], "Referer: http://page.example/?token="+token)...)
				if r.Status == http.StatusOK {
					equal(t, "for caches further on", r.Header.Get("Cache-Control"), "private, max-age=60")
					lacks(t, fmt.Sprint(r.Header, string(r.Body)), signature)
				}
			}
		}
	}
	equal(t, "fetches of a segment", origin.Count("/a/400/1.m4s"), 1)
	for _, reference := range []string{"/a/400/1.m4s?token=" + token, nodes[0].URL + "/token=" + token + "/a/400/1.m4s"} {
		equal(t, "why knows the URL with its token", why(nodes[0], reference).Cached, true)
	}
	equal(t, "purge", bb.Run(t, "purge", "--admin", nodes[0].Admin.Address, "--exact", "/token="+token+"/a/400/1.m4s").Code, 0)
	equal(t, "cached after a purge with the token", why(nodes[0], "/a/400/1.m4s").Cached, false)
	bb.Run(t, "warm", "--admin", nodes[0].Admin.Address, "/token="+token+"/a/broken.mpd")
	for _, node := range nodes {
		for _, route := range []string{"/api/overview", "/api/status", "/api/warm", "/metrics"} {
			lacks(t, string(bb.Get(t, "http://"+node.Admin.Address+route).Body), signature)
		}
		node.Stop()
		contains(t, node.Log(), `"url":"/a/400/1.m4s"`, `"url":"/b/1.m4s"`)
		lacks(t, node.Log()+allFilesIn(node.Dir), signature, edgeKey)
	}
	mu.Lock()
	defer mu.Unlock()
	lacks(t, seen.String(), signature)
}

func allFilesIn(dir string) (text string) {
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		content, _ := os.ReadFile(path)
		text += string(content)
		return nil
	})
	return text
}

func TestATokenOutlivesRedirectsAndPreflightsNeedNone(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if to := r.URL.Query().Get("to"); to != "" {
			bb.SetFields(w, "Location: "+strings.Replace(to, "ORIGIN", r.Host, 1), cacheable)
			w.WriteHeader(http.StatusFound)
			return
		}
		bb.Serve(w, r, bb.StaticMPD(3, 400), cacheable)
	})
	node := bb.StartNode(t, origin.URL, requiringEdgeAuth()...)
	token := strings.TrimSpace(bb.Run(t, append([]string{"token", "--origin", origin.URL, "/a/m.mpd"}, asFlags(requiringEdgeAuth())...)...).Stdout)
	inPath := "/token=" + strings.NewReplacer("/", "%2F", "*", "%2A").Replace(token)
	for target, location := range map[string]string{
		"/a/m.mpd?v=1": inPath + "/a/m.mpd?v=1", "/a/unnamed?v=1": inPath + "/a/unnamed?v=1",
		"/a/go?to=/a/b": inPath + "/a/b", "/a/go?to=b": inPath + "/a/b", "/a/go?to=http://ORIGIN/a/b": node.URL + inPath + "/a/b",
		"/a/go?to=http://other.example/b": "http://other.example/b",
	} {
		for range 2 { // a miss and a hit
			equal(t, target, node.Get(target+"&token="+token).Header.Get("Location"), location)
		}
	}
	equal(t, "another viewer's redirect", node.Get("/a/go?to=/a/b", "Cookie: token="+token).Header.Get("Location"), "/a/b")
	preflight := bb.Do(t, http.MethodOptions, node.URL+"/a/m.mpd", "Origin: http://page.example", "Access-Control-Request-Method: GET", "Access-Control-Request-Headers: authorization")
	expect(t, preflight, http.StatusNoContent, nil)
	equal(t, "allowed fields", preflight.Header.Get("Access-Control-Allow-Headers"), "authorization")
	equal(t, "preflights at the origin", origin.Count("(preflight)"), 0)
}

func asFlags(settings []string) (flags []string) {
	for _, setting := range settings {
		flags = append(flags, "--set="+setting)
	}
	return flags
}

func TestAReloadChangesTheKeysAndForgetsTheirTokens(t *testing.T) {
	origin, dir := bb.NewOrigin(t, library(3, cacheable)), t.TempDir()
	old, next := accesstest.NewKeys(t, "ES256"), accesstest.NewKeys(t, "RS256")
	jwks := writeFile(t, filepath.Join(dir, "jwks.json"), old.Public)
	settings := []string{"origin=" + origin.URL, "upstream.token.kind=jwt", "upstream.token.jwks_file=" + jwks}
	node := bb.StartNode(t, "", settings...)
	oldToken := old.Sign(t, jwtFor("ES256", "/"))[0]
	equal(t, "the old token", node.Get("/a?token="+oldToken).Status, http.StatusOK)

	writeFile(t, jwks, "half written")
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, "reload failed")
	equal(t, "the old token after a bad reload", node.Get("/a?token="+oldToken).Status, http.StatusOK)

	writeFile(t, jwks, next.Public)
	node.Signal(syscall.SIGHUP)
	awaitLog(t, node, `"reloaded"`)
	equal(t, "the old token after the reload", node.Get("/a?token="+oldToken).Status, http.StatusForbidden)
	command := append([]string{"token", "--url", node.URL + "/a"}, asFlags(settings)...)
	contains(t, bb.Run(t, command...).Stderr, "only public keys")
	signed := bb.Run(t, append(command, "--jwks", writeFile(t, filepath.Join(dir, "private.json"), next.Private))...)
	equal(t, "a new token gets a hit", bb.Get(t, strings.TrimSpace(signed.Stdout)).Hit(), true)
}

func TestAReleasedNodeGetsNothingOfASiteWithAToken(t *testing.T) {
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/paid/") && r.Header.Get("X-Origin-Key") != "secret" {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		library(enoughForBothHomes, cacheable)(w, r)
	})
	member := func(program, name, paid string, join ...*bb.Node) *bb.Node {
		file := writeFile(t, filepath.Join(t.TempDir(), "c.toml"), fmt.Sprintf("[[site]]\nprefix = \"/paid/\"\norigins = [%q]\n%s", origin.URL, paid))
		return bb.StartNodeOf(t, program, origin.URL, append(bb.ClusterSettings(name, join...), "--config="+file)...)
	}
	present := member(bb.Binary(), "present", fmt.Sprintf(`token = { kind = "edgeauth", keys = [%q] }
request_headers = { X-Origin-Key = "secret" }`, edgeKey))
	released := member(bb.Released(t).Binary, "released", "", present)
	bb.AwaitCluster(t, present, released)
	token := "?__token__=" + edgeTokenFor(t, "/paid/*")
	for n := range enoughForBothHomes {
		paid, free := "/paid"+segment(400, n), "/free"+segment(400, n)
		expect(t, present.Get(paid+token), http.StatusOK, segmentAt(paid))
		equal(t, "a paid segment at the released node", released.Get(paid).Status, http.StatusForbidden)
		equal(t, "through the open site", present.Get("/%70aid"+segment(400, n)).Status, http.StatusForbidden)
		expect(t, present.Get(free), http.StatusOK, segmentAt(free))
		expect(t, released.Get(free), http.StatusOK, segmentAt(free))
	}
	equal(t, "the open site is still shared", origin.Count("/free/") < 2*enoughForBothHomes, true)
	lacks(t, fmt.Sprint(origin.Targets())+released.Log(), "hmac")
}
