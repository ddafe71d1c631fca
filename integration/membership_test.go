package integration

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

func TestTheSecretIsChangedOneNodeAtATime(t *testing.T) {
	t.Parallel()
	const next = "the next secret for tests"
	var version atomic.Int64
	origin := bb.NewOrigin(t, versioned(&version))
	nodes := bb.StartCluster(t, 2, origin.URL)
	for _, secrets := range [][2]string{{bb.Secret, next}, {next, bb.Secret}, {next, ""}} {
		for i, node := range nodes {
			node.Set("cluster.secret="+secrets[0], "cluster.second_secret="+secrets[1])
			node.Rejoin(nodes...)
			bb.AwaitCluster(t, nodes...)
			for _, issuer := range []*bb.Node{node, nodes[1-i]} { // calls pass both ways
				version.Add(1)
				contains(t, steer(t, issuer, "purge", "/"), nodes[0].Name, nodes[1].Name)
				for _, asked := range nodes {
					equal(t, "version", string(asked.Get("/x").Body), fmt.Sprint(version.Load()))
				}
			}
			lacks(t, nodes[0].Log()+nodes[1].Log(), "wrong secret", bb.Secret, next)
		}
	}
	outsider := bb.StartNode(t, origin.URL, bb.ClusterSettings("outsider", nodes...)...)
	awaitLog(t, outsider, "wrong secret")
	equal(t, "the outsider's members", len(outsider.Status().Members), 1)
}

func TestANodeServesWhileFFmpegIsProbedAndIsReadyAfterwards(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	held := filepath.Join(dir, "held")
	program := writeFile(t, filepath.Join(dir, "ffmpeg"), fmt.Sprintf("#!/bin/sh\nwhile [ -e %q ]; do sleep 0.05; done\nexit 1\n", held))
	node := bb.StartNode(t, bb.NewOrigin(t, library(1, cacheable)).URL)
	writeFile(t, held, "")
	node.Set("transrate.cpu_budget=1", "transrate.ffmpeg="+program)
	node.Launch()
	expect(t, node.Get("/x"), http.StatusOK, segmentAt("/x"))
	equal(t, "ready during the probe", node.Status().Ready, false)
	if err := os.Remove(held); err != nil {
		t.Fatal(err)
	}
	bb.Eventually(t, "readiness", func() bool { return node.Status().Ready })
}
