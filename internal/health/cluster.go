package health

import (
	"fmt"
	"strings"
)

// Isolated is said of a node that knows of peers and has met none.
const Isolated = "no peer has been in reach since the start, so this node may serve what was purged while it was down"

// ClusterFacts describe a node's peers. The lists hold names, or addresses where no name is known.
type ClusterFacts struct {
	Absent, Avoided            []string
	OtherSites, OtherBlockSize []string
	WrongSecret, Unjoined      []string
	Isolated, NameTaken        bool
}

func (c ClusterFacts) problems() (problems []Problem) {
	if c.NameTaken {
		const cause = "another node has this node's name, so this one serves alone"
		problems = append(problems, Problem{NameTaken, Critical, cause, "Give each node a name of its own, and restart this one.", cause})
	}
	if c.Isolated {
		problems = append(problems, Problem{NodeMissing, Critical, Isolated, "Start another node, or check that cluster.listen is open between them, on UDP and TCP.", Isolated})
	}
	add := func(who []string, kind Kind, severity Severity, cause, remedy string) {
		for _, one := range who {
			problems = append(problems, Problem{Kind: kind, Severity: severity, Cause: fmt.Sprintf(cause, one), Remedy: strings.ReplaceAll(remedy, "NAME", one)})
		}
	}
	add(c.Absent, NodeMissing, Critical, "the node %s is missing from the cluster",
		"Start it, or check the network to it. If it is gone for good, run `ravencache forget NAME`.")
	add(c.Avoided, NodeAvoided, Critical, "the node %s has failed a request, and is avoided until it answers again",
		"Look at its own problems and its load, and check that its cluster.peer_listen can be reached from here.")
	add(c.WrongSecret, WrongSecret, Critical, "the node at %s has another cluster secret",
		"Give both nodes the same cluster.secret, and restart the one that had the wrong one.")
	add(c.OtherSites, SiteMismatch, Warning, "the node %s has another site configuration, so the sites that differ are not shared with it",
		"Give both nodes the same origin and [[site]] tables, and reload them.")
	add(c.OtherBlockSize, SiteMismatch, Warning, "the node %s has another cache.block_size, so nothing is shared with it",
		"Give both nodes the same cache.block_size, and restart the one that had the wrong one.")
	if len(c.Absent) == 0 && len(c.WrongSecret) == 0 && !c.NameTaken {
		add(c.Unjoined, NodeMissing, Warning, "no node answers at %s, which cluster.join names, so this one serves alone",
			"Start that node, or check that its cluster.listen is open on UDP and TCP.")
	}
	return problems
}
