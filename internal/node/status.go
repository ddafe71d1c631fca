package node

import (
	"time"

	"ravencache/internal/api"
	"ravencache/internal/stats"
	"ravencache/internal/version"
)

// Status describes this node.
func (n *Node) Status() api.Status {
	s, answers := n.settings.Load(), n.counters.Answers()
	status := api.Status{
		Name: s.Name, Version: version.String(), UptimeSeconds: time.Since(n.began).Seconds(), Ready: n.Ready(), Listen: n.Address(),
		Members: []api.Member{{Name: s.Name, Self: true, Capacity: int64(s.Cache.Size), FreeCPU: n.freeCPU()}},
		Cache: api.Cache{
			Stats: n.store.Stats(), Size: int64(s.Cache.Size), Policy: s.Cache.Policy,
			Titles: n.library.Index.Len(), InTransitBytes: n.proxy.InTransit(),
		},
		Traffic: n.traffic(answers), Transrate: n.transrateStatus(), RNI: n.poller.Status(),
		Cluster: api.Cluster{Stats: n.cluster.Stats(), Gossip: n.cluster.GossipAddress()},
	}
	status.Problems, status.Absent = n.Problems(), n.purges.Absent()
	for _, p := range n.cluster.Peers() {
		status.Members = append(status.Members, api.Member{
			Name: p.Name, Address: p.Address, Capacity: p.Capacity, Avoided: p.Avoided(), RTTMs: milliseconds(p.RTT()), FreeCPU: p.FreeCPU(),
		})
	}
	totals, recent := n.siteTotals(answers), n.history.sitesSince(nil, recentSamples)
	for _, one := range s.Table.Sites() {
		status.Sites = append(status.Sites, api.Site{
			Name: one.Name, Label: one.Label(), Hosts: one.Hosts, Prefix: one.Prefix, Origins: one.Origins,
			OriginHealth: one.OriginHealth(), Total: totals[one.Name], Recent: recent[one.Name],
		})
	}
	return status
}

func (n *Node) siteTotals(answers stats.Answers) siteTotals {
	totals := siteTotals{}
	for _, s := range n.settings.Load().Table.Sites() {
		sent := answers.Of(s.Name)
		totals[s.Name] = api.SiteTraffic{
			Requests: sent.Requests(), Errors: sent.ByClass[5], SentBytes: sent.Bytes, ErrorBytes: sent.ErrorBytes,
			OriginBytes: s.Fetches.Bytes.Load(), Uncacheable: s.Fetches.Uncacheable.Load(),
		}
	}
	return totals
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func (n *Node) traffic(answers stats.Answers) api.Traffic {
	c := &n.counters
	t := api.Traffic{
		SavedBytes: answers.SavedBytes, OriginBytes: c.OriginBytes.Load(), OriginRequests: c.OriginRequests.Load(), Connections: c.Connections.Load(),
		PeerBytes: c.PeerBytesSent.Load(),
	}
	for route := range stats.Routes {
		total := api.Route{Route: route.String(), Requests: answers.ByRoute[route].Requests(), Bytes: answers.ByRoute[route].Bytes}
		t.Routes, t.Requests, t.SentBytes = append(t.Routes, total), t.Requests+total.Requests, t.SentBytes+total.Bytes
	}
	for _, site := range answers.BySite {
		t.Errors, t.ErrorBytes = t.Errors+site.ByClass[5], t.ErrorBytes+site.ErrorBytes
	}
	return t
}

func (n *Node) transrateStatus() api.Transrate {
	t := api.Transrate{Refusals: n.counters.Refusals(), MadeAhead: n.counters.MadeAhead.Load()}
	if engine := n.settings.Load().Engine; engine != nil {
		s := engine.Stats()
		t.Enabled, t.Budget, t.Free, t.Running = s.Budget > 0, s.Budget, engine.Free(), s.Running
		t.Done, t.Failed, t.CPUSeconds = s.Done, s.Failed, s.CPU.Seconds()
	}
	return t
}

// Quality gives the distributions over a ladder of ascending bit rates.
func (n *Node) Quality(kbps []int) api.Quality {
	n.updateThroughput()
	q := api.Quality{Kbps: kbps, Requested: n.policy.Requested(time.Now(), kbps)}
	q.Radio, q.Used = n.policy.Quality(time.Now(), kbps)
	return q
}

// topQuality is Quality over the most requested video ladder, or nil.
func (n *Node) topQuality() *api.Quality {
	top := n.topLadders(1)
	if len(top) == 0 {
		return nil
	}
	var kbps []int
	for _, rung := range top[0].ladder.Rungs {
		kbps = append(kbps, rung.Bandwidth/1000)
	}
	q := n.Quality(kbps)
	return &q
}
