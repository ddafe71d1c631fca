package cluster

import (
	"testing"
	"time"
)

func TestNewsGivesWayToTheCatalog(t *testing.T) {
	for _, c := range []struct {
		spent       uint64
		peers, want int
	}{{0, 0, maxNews}, {500, 15, maxNews}, {13_000, 3, maxNews}, {13_000, 15, 290}, {4 << 20, 15, minNews}} {
		if got := roomForNews(time.Second, c.spent, c.peers); got != c.want {
			t.Errorf("with %d bytes spent and %d peers: got %d, want %d", c.spent, c.peers, got, c.want)
		}
	}
}
