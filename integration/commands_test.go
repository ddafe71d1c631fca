package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
)

func TestAPatternPurgesWhatFitsAndSaysHowMuch(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, library(1, cacheable))
	nodes := bb.StartCluster(t, 2, origin.URL, "cluster.replica_share=0")
	purged := []string{"/films/a/720/1.m4s", "/films/b/extra/720/2.m4s?v=2", "/films/caf%C3%A9/720/3.m4s"}
	kept := []string{"/films/a/360/1.m4s", "/films/a/720/1.m4s.sig", "/news/a/720/1.m4s"}
	for i, target := range append(purged, kept...) {
		nodes[i%2].Get(target)
	}
	awaitStored(t, 6, nodes...)
	contains(t, steer(t, nodes[0], "purge", "/flims/*/720/*.m4s"), "0 objects removed", "spelling")
	contains(t, steer(t, nodes[0], "purge", "/films/*/720/*.m4s"), "\n3 objects removed")
	nodes[1].Rejoin(nodes...)
	bb.AwaitCluster(t, nodes...)
	awaitCatalog(t, kept, nodes...)
	for targets, fetches := range map[*[]string]int{&purged: 2, &kept: 1} {
		for _, target := range *targets {
			nodes[1].Get(target)
			equal(t, "fetches of "+target, strings.Count(strings.Join(origin.Targets(), " ")+" ", target+" "), fetches)
		}
	}
	awaitStored(t, 6, nodes...)
	contains(t, steer(t, nodes[1], "purge", "*é*"), "\n1 object removed")
	contains(t, steer(t, nodes[1], "purge", "/films/"), "\n4 objects removed")
}

func TestTailFollowsTheClusterThroughItsFilters(t *testing.T) {
	t.Parallel()
	origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "gone") {
			http.NotFound(w, r)
		} else {
			library(1, cacheable)(w, r)
		}
	})
	nodes := bb.StartCluster(t, 2, origin.URL)
	nodes[0].Get("/before.m4s")
	follow := func(flags ...string) *bb.Process {
		p := bb.Spawn(t, bb.Binary(), append([]string{"tail", "--admin", nodes[0].Admin.Address}, flags...)...)
		bb.Eventually(t, "tail to begin", func() bool { return strings.Contains(p.Log(), "following 2 nodes") })
		return p
	}
	all, errors, segments := follow("-n", "3"), follow("-n", "1", "--status", "4xx", "--json"), follow("-n", "1", "--path", "*.m4s", "--route", "origin")
	nodes[0].Get("/poster.jpg?token=secret")
	nodes[1].Get("/gone")
	nodes[1].Get("/film/1.m4s")
	for _, p := range []*bb.Process{all, errors, segments} {
		bb.Eventually(t, "tail to end", p.Exited)
	}
	contains(t, all.Log(), "edge-1 127.0.0.1", "GET /poster.jpg\n", "edge-2", " 404 ", "GET /film/1.m4s\n")
	lacks(t, all.Log(), "secret", "before")
	contains(t, segments.Log(), "/film/1.m4s")
	var failed api.TailedRequest
	if _, line, _ := strings.Cut(errors.Log(), "\n"); json.Unmarshal([]byte(line), &failed) != nil || failed.URL != "/gone" || failed.Node != "edge-2" {
		t.Errorf("%+v from %q", failed, line)
	}
	for flag, want := range map[string]string{"--status=40": "like 404 or 5xx", "--route=cache": "memory, disk", "--site=other": "not one of the sites 127.0.0.1"} {
		contains(t, bb.Run(t, "tail", flag, "--admin", nodes[0].Admin.Address).Stderr, want)
	}
}

func TestWarmJobsAreListedAndCancelled(t *testing.T) {
	t.Parallel()
	node := bb.StartNode(t, bb.NewOrigin(t, library(3, cacheable)).URL)
	contains(t, steer(t, node, "warm", "list"), "no warm job")
	opens := time.Now().Add(3 * time.Hour)
	contains(t, steer(t, node, "warm", "/m.mpd", "--window", fmt.Sprint(opens.Format("15:04"), "-", opens.Add(time.Hour).Format("15:04"))), "job 1 starts")
	contains(t, steer(t, node, "warm", "list"), "\n1 ", "waiting")
	contains(t, steer(t, node, "warm", "cancel", "1"), "canceled")
	contains(t, steer(t, node, "warm", "list"), "canceled")
	contains(t, bb.Run(t, "warm", "cancel", "2", "--admin", node.Admin.Address).Stderr, "no such job")
}

func TestATokensLifetimeMayBeInDays(t *testing.T) {
	issue := func(lifetime string) bb.Output {
		return bb.Run(t, append([]string{"token", "/a/m.mpd", "--origin=https://origin.example", "--ttl=" + lifetime}, asFlags(requiringEdgeAuth())...)...)
	}
	earliest := time.Now().Add(7 * 24 * time.Hour).Unix()
	expires, _ := strconv.ParseInt(findAll(t, `exp=(\d+)`, issue("7d").Stdout)[0], 10, 64)
	if latest := time.Now().Add(7 * 24 * time.Hour).Unix(); expires < earliest || expires > latest {
		t.Errorf("it expires at %d, want from %d to %d", expires, earliest, latest)
	}
	contains(t, issue("0").Stderr+issue("a week").Stderr, `is "0"`, `is "a week"`)
}
