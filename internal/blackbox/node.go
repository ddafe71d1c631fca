package blackbox

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ravencache/internal/api"
)

// Secret is that of the clusters that StartCluster makes.
const Secret = "a secret for tests only"

// Node is a running `ravencache serve`.
type Node struct {
	*Process
	Name, Dir  string
	URL        string // for players
	TLSAddress string
	Admin      api.Client
	Gossip     string

	// Program is the binary that the next Restart runs.
	Program string
	// Wrapper, if set, is a command that runs the binary at the next Restart.
	Wrapper []string

	t        testing.TB
	args     []string
	peerPort string
}

// StartNode runs a node on free ports with a cache directory of its own, and
// waits until it is ready. Transrating is off unless a setting turns it on.
// Settings are KEY=VALUE, or flags if they start with a dash.
func StartNode(t testing.TB, origin string, settings ...string) *Node {
	t.Helper()
	return StartNodeOf(t, Binary(), origin, settings...)
}

// StartNodeOf is StartNode with another build of the program.
func StartNodeOf(t testing.TB, program, origin string, settings ...string) *Node {
	t.Helper()
	n := &Node{t: t, Dir: t.TempDir(), Program: program}
	n.Set("name=edge", "listen=127.0.0.1:0", "admin.listen=127.0.0.1:0", "cache.dir="+n.Dir, "transrate.cpu_budget=0", "server.shutdown_timeout=2s")
	if origin != "" {
		n.Set("origin=" + origin)
	}
	n.Set(settings...)
	n.Restart()
	return n
}

// Set adds settings for the next Restart.
func (n *Node) Set(settings ...string) {
	for _, s := range settings {
		if token, ok := strings.CutPrefix(s, "admin.token="); ok {
			n.Admin.Token = token
		}
		if !strings.HasPrefix(s, "-") {
			s = "--set=" + s
		}
		n.args = append(n.args, s)
	}
}

// Restart stops the node if it runs, and starts it with the same directory.
func (n *Node) Restart() {
	n.t.Helper()
	n.Launch()
	Eventually(n.t, "readiness", func() bool { return Get(n.t, "http://"+n.Admin.Address+"/readyz").Status == http.StatusOK })
}

// Launch is Restart, but returns as soon as the node serves.
func (n *Node) Launch() {
	n.t.Helper()
	if n.Process != nil {
		n.Stop()
	}
	command := slices.Concat(n.Wrapper, []string{n.Program, "serve"}, n.args)
	n.Process = Spawn(n.t, command[0], command[1:]...)
	var started struct{ Msg, Name, Listen, TLS, Admin, Gossip, Peers string }
	Eventually(n.t, "the node to serve", func() bool {
		if n.Exited() {
			n.t.Fatalf("the node exited:\n%s", n.Log())
		}
		for line := range strings.Lines(n.Log()) {
			if json.Unmarshal([]byte(line), &started) == nil && started.Msg == "serving" {
				return true
			}
		}
		return false
	})
	n.Name, n.URL, n.TLSAddress, n.Gossip = started.Name, "http://"+started.Listen, started.TLS, started.Gossip
	n.Admin.Address, n.peerPort = started.Admin, started.Peers
}

// ClusterSettings make a node a member, joining the given nodes. The timeout is
// long enough for a busy test machine.
func ClusterSettings(name string, join ...*Node) []string {
	var addresses []string
	for _, n := range join {
		addresses = append(addresses, n.Gossip)
	}
	return []string{
		"name=" + name, "cluster.secret=" + Secret, "cluster.listen=127.0.0.1:0", "cluster.peer_listen=127.0.0.1:0",
		"cluster.peer_timeout=5s", "cluster.join=" + strings.Join(addresses, ","),
	}
}

// StartCluster runs nodes named edge-1, edge-2... and waits until each knows all.
func StartCluster(t testing.TB, size int, origin string, settings ...string) (nodes []*Node) {
	t.Helper()
	for i := range size {
		nodes = append(nodes, StartNode(t, origin, append(ClusterSettings("edge-"+strconv.Itoa(i+1), nodes...), settings...)...))
	}
	AwaitCluster(t, nodes...)
	return nodes
}

// Rejoin restarts a member on its old cluster ports. It finds the others at their present addresses.
func (n *Node) Rejoin(nodes ...*Node) {
	n.t.Helper()
	var addresses []string
	for _, other := range nodes {
		if other != n {
			addresses = append(addresses, other.Gossip)
		}
	}
	n.Set("cluster.listen="+n.Gossip, "cluster.peer_listen="+n.peerPort, "cluster.join="+strings.Join(addresses, ","))
	n.Restart()
}

// AwaitCluster waits until these nodes are each other's only members, with none avoided.
func AwaitCluster(t testing.TB, nodes ...*Node) {
	t.Helper()
	for _, n := range nodes {
		Eventually(t, fmt.Sprintf("%s to have %d members", n.Name, len(nodes)), func() bool {
			members := n.Status().Members
			return len(members) == len(nodes) && !slices.ContainsFunc(members, func(m api.Member) bool { return m.Avoided })
		})
	}
}

// AdminGet reads an admin route.
func AdminGet[Answer any](n *Node, path string) Answer {
	n.t.Helper()
	answer, err := api.Get[Answer](n.t.Context(), n.Admin, path)
	if err != nil {
		n.t.Fatal(err)
	}
	return answer
}

// Status reads /api/status.
func (n *Node) Status() api.Status { return AdminGet[api.Status](n, "/api/status") }

// Metric is the value of one series, written as /metrics writes it.
func (n *Node) Metric(series string) float64 {
	n.t.Helper()
	for line := range strings.Lines(string(Get(n.t, "http://"+n.Admin.Address+"/metrics", "Authorization: Bearer "+n.Admin.Token).Body)) {
		if text, ok := strings.CutPrefix(strings.TrimSpace(line), series+" "); ok {
			value, _ := strconv.ParseFloat(text, 64)
			return value
		}
	}
	n.t.Fatalf("no series %s", series)
	return 0
}

// Get asks the node for a target.
func (n *Node) Get(target string, fields ...string) Reply {
	n.t.Helper()
	return Get(n.t, n.URL+target, fields...)
}
