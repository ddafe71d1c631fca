package cluster

import (
	"strings"

	"go.uber.org/zap"
)

// Troubles are what has lately kept other nodes from sharing with this one.
type Troubles struct {
	WrongSecret []string // hosts
	Unjoined    []string // gossip addresses that gave no answer, while this node has no peer
	OtherSites  []string // the names of peers with another digest of their sites
}

// Troubles is empty without a cluster.
func (c *Cluster) Troubles() (t Troubles) {
	if c == nil {
		return t
	}
	t.WrongSecret = c.wrongSecrets.sorted(strings.Compare)
	peers := c.Peers()
	if len(peers) == 0 && len(c.o.Config.Join) > 0 {
		t.Unjoined = c.unjoined.sorted(strings.Compare)
	}
	for _, p := range peers {
		if p.sites.Load() != c.sites.Load() {
			t.OtherSites = append(t.OtherSites, p.Name)
		}
	}
	return t
}

// gossipLog logs memberlist's lines at debug level. They are the only sign that gossip
// with another secret has arrived, which is reported as a trouble.
type gossipLog struct{ c *Cluster }

func (g gossipLog) Write(line []byte) (int, error) {
	text := strings.TrimSpace(string(line))
	if _, from, _ := strings.Cut(text, "from="); isWrongSecret(text) {
		g.c.wrongSecret(from)
	} else {
		g.c.log.Debug(text)
	}
	return len(line), nil
}

func isWrongSecret(text string) bool { return strings.Contains(text, "could decrypt") }

func (c *Cluster) wrongSecret(address string) {
	host, _ := splitDefault(address, 0)
	if c.wrongSecrets.add(host); c.quiet.Allow("secret " + host) {
		c.log.Error("wrong secret: another node's cluster.secret differs from this one's", zap.String("address", address))
	}
}
