package health

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

var now = time.Unix(2e9, 0)

func site(s SiteFacts) Facts { return Facts{Sites: []SiteFacts{s}} }

func endingIn(left time.Duration) Facts {
	return Facts{Now: now, Certificates: []CertificateFacts{{File: "edge.pem", NotAfter: now.Add(left)}}}
}

func TestEachFactGivesItsProblem(t *testing.T) {
	up, down := OriginFacts{URL: "http://a"}, OriginFacts{"http://b", true, "connection refused"}
	seen := map[Kind]bool{}
	for want, facts := range map[string]Facts{
		"origin critical: http://b is failing: connection refused":   site(SiteFacts{Origins: []OriginFacts{down}, Requests: 9, Errors: 9}),
		"origin warning: http://b":                                   site(SiteFacts{Origins: []OriginFacts{down, up}}),
		"errors critical: 10% of the recent requests for films":      site(SiteFacts{Label: "films", Origins: []OriginFacts{up}, Requests: 100, Errors: 10}),
		"uncacheable warning: cannot be cached: a cookie":            site(SiteFacts{LongerRequests: 40, Uncacheable: 20, WhyUncacheable: "a cookie"}),
		"disk critical: /cache has stalled":                          {Disk: DiskFacts{"/cache", true, true}},
		"disk critical: /cache cannot be written":                    {Disk: DiskFacts{"/cache", false, true}},
		"node_missing critical: edge-2 is missing":                   {Cluster: ClusterFacts{Absent: []string{"edge-2"}, Unjoined: []string{"10.0.0.2:7946"}}},
		"node_missing warning: 10.0.0.2:7946":                        {Cluster: ClusterFacts{Unjoined: []string{"10.0.0.2:7946"}}},
		"node_avoided critical: edge-2":                              {Cluster: ClusterFacts{Avoided: []string{"edge-2"}}},
		"name_taken critical: serves alone":                          {Cluster: ClusterFacts{NameTaken: true}},
		"wrong_secret critical: 10.0.0.2":                            {Cluster: ClusterFacts{WrongSecret: []string{"10.0.0.2"}}},
		"site_mismatch warning: edge-2":                              {Cluster: ClusterFacts{OtherSites: []string{"edge-2"}}},
		"site_mismatch warning: edge-2 has another cache.block_size": {Cluster: ClusterFacts{OtherBlockSize: []string{"edge-2"}}},
		"reload warning: line 3":                                     {Settings: SettingsFacts{ReloadError: "line 3"}},
		"reload warning: cache.size":                                 {Settings: SettingsFacts{AwaitRestart: []string{"cache.size"}}},
		"ffmpeg warning: not found":                                  {Settings: SettingsFacts{FFmpegError: "not found"}},
		"radio warning: (down): 401":                                 {Settings: SettingsFacts{RadioState: "down", RadioLastError: "401"}},
		"certificate warning: edge.pem expires on 2033-05-19":        endingIn(24 * time.Hour),
		"certificate critical: edge.pem expired":                     endingIn(-time.Second),
	} {
		label, cause, _ := strings.Cut(want, ": ")
		got := Assess(facts)
		if len(got) != 1 || fmt.Sprint(got[0].Kind, " ", got[0].Severity) != label || !strings.Contains(got[0].Cause, cause) || got[0].Remedy == "" {
			t.Errorf("want %s, got %+v", want, got)
			continue
		}
		seen[got[0].Kind] = true
	}
	if i := slices.IndexFunc(Kinds(), func(k Kind) bool { return !seen[k] }); i >= 0 || len(seen) != len(Kinds()) {
		t.Errorf("the kinds are %v, and those given %v", Kinds(), seen)
	}
}

func TestASpareOriginThatFailsDoesNotHideViewersErrors(t *testing.T) {
	got := Assess(site(SiteFacts{Origins: []OriginFacts{{URL: "http://a"}, {URL: "http://b", Failing: true}}, Requests: 100, Errors: 50}))
	if len(got) != 2 || got[0].Kind != Errors || got[0].Severity != Critical || got[1].Kind != Origin {
		t.Errorf("%+v", got)
	}
}

func TestAFewOddRequestsAreNoProblem(t *testing.T) {
	f := endingIn(20 * 24 * time.Hour)
	f.Sites = []SiteFacts{{Requests: 4, Errors: 4, LongerRequests: 9, Uncacheable: 9}, {Requests: 1000, Errors: 20, LongerRequests: 1000, Uncacheable: 100}}
	if text, _ := json.Marshal(Assess(f)); string(text) != "[]" {
		t.Errorf("%s", text)
	}
}

// A balancer that heeds /readyz?strict must not drop every node because one is missing.
func TestOnlyANodesOwnTroubleDegradesIt(t *testing.T) {
	f := endingIn(time.Hour)
	f.Cluster.Absent, f.Disk = []string{"edge-2"}, DiskFacts{Dir: "/secret/place", Failing: true}
	var order []string
	for _, p := range Assess(f) {
		order = append(order, fmt.Sprintf("%s:%s", p.Kind, p.Degraded))
	}
	if got := strings.Join(order, " "); got != "disk:the cache directory cannot be written node_missing: certificate:" {
		t.Error(got)
	}
}
