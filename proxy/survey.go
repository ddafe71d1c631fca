package proxy

import (
	"net/http"
	"slices"

	"ravencache/cluster"
	"ravencache/internal/httpcache"
	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
	"ravencache/segcache"
)

// survey gathers what a plan depends on, from this node's memory alone.
func (f *filler) survey(r *request, stored found) situation {
	s := situation{
		onlyIfCached: r.asked.OnlyIfCached,
		relayRange:   r.block != wholeObject && r.ranges > 0 && (r.asked.NoStore || f.files.resistsBlocks(r)),
		headOnly:     r.method == http.MethodHead && stored.Object == nil && !r.expectsManifest,
		originOnly:   r.asked.NoStore || r.expectsManifest || r.isDecryptionKey(),
		encodeOnly:   r.purpose == peerproto.ForWorkAhead,
		stale:        staleUseOf(r, stored),
		mayEncode:    r.mayEncode(),
		topRung:      noRung,
		hasPeers:     len(f.cluster.Peers()) > 0,
		peerCost:     r.Cluster.PeerCost,
	}
	if r.ladder != nil {
		s.rung, s.rungs = r.segment.Rung, r.ladder.Rungs
	}
	if r.asker != nil {
		s.mode, s.refers = r.asker.mode, r.asker.takesReferrals
		s.sourceRung, s.sourceAt = r.asker.sourceRung, r.asker.SourceAt
		s.fetching = s.mode == peerproto.CopyOrFill && (stored.Object != nil || f.arbiter.isFetching(r, stored))
		s.addNode(r.asker.name, raven.NodeView{Sources: r.asker.sources, FreeCPU: r.asker.freeCPU})
	}
	s.self = s.addNode(f.name, raven.NodeView{})
	if s.originOnly || s.mode != peerproto.AnyRoute {
		return s
	}
	if s.encoding = s.mayEncode && f.fills.isRunning(r, fill.Encoder); s.encoding {
		s.mayEncode = false // should that job fail, another would too
	}
	if s.originOnly = f.fills.isRunning(r, fill.Origin) || r.asker == nil && f.peers.cannotShare(r); s.originOnly {
		return s
	}
	// A peer's request never goes on to another home, so a difference of views cannot make a loop.
	if home := f.cluster.Home(r.place(r.block)); home != nil && r.asker == nil {
		s.home = home.Name
		return s
	}
	f.surveyAsHome(&s, r, stored)
	return s
}

func (f *filler) surveyAsHome(s *situation, r *request, stored found) {
	if r.hasStale(stored) || r.asker != nil && r.asker.HasStale {
		s.mayEncode = false
		return // other nodes' copies are likely to be as old, and a 304 is the cheapest
	}
	if s.mayEncode {
		f.surveySources(s, r)
	}
	if !s.hasPeers {
		return
	}
	s.addCopies(f.cluster, r, s.rung)
	s.addFetcher(f.cluster.Named(f.arbiter.claims.fetcher(claimKey(r), stored.at)), s.rung)
	for i, name := range s.names {
		if r.asker != nil && slices.Contains(r.asker.Tried, name) {
			s.nodes[i].Copies &^= 1 << s.rung
		}
	}
}

// staleUseOf is generous where a player is waiting, or where stale-if-error was stated.
// Anything else waits for a slow origin, and keeps to the client's own limits.
func staleUseOf(r *request, stored found) staleUse {
	switch {
	case stored.Object == nil || !stored.ServesOnError(stored.at, &r.asked):
		return noStale
	case r.identified || stored.Manifest || stored.Age(stored.at) < stored.Lifetime:
		return staleIfSlow
	case r.asked.StaleIfError.Set || httpcache.ResponseDirectives(stored.Header).StaleIfError.Set:
		return staleIfSlow
	case r.asked.InsistsOnFresh() || r.asked.MaxStale.Set:
		return noStale
	}
	return staleIfFailed
}

func (f *filler) surveySources(s *situation, r *request) {
	s.nodes[s.self].Sources, s.nodes[s.self].FreeCPU = f.encoder.inputs.localSources(r), freeCPU(r)
	for rung, sibling := range r.higherRungs() {
		s.addCopies(f.cluster, sibling, rung)
		s.addFetcher(f.cluster.Named(f.arbiter.claims.latestFetcher(claimKey(sibling), sibling.began)), rung)
		if f.encoder.obstacle(r, rung) == "" {
			s.usable |= 1 << rung
		}
	}
	s.addLender(f.cluster.Peers())
	if top := r.topRung(); r.belowTheTop() && s.usable>>top&1 == 1 && admits(r, top) == nil {
		s.topRung = top
	}
}

func (s *situation) addNode(name string, view raven.NodeView) int {
	s.names, s.nodes = append(s.names, name), append(s.nodes, view)
	return len(s.nodes) - 1
}

// addCopies notes who has r's object by the catalog: whole, or r's block as in a lookup.
func (s *situation) addCopies(catalog *cluster.Cluster, r *request, rung int) {
	if !s.hasPeers {
		return
	}
	for _, block := range [...]int64{wholeObject, max(r.block, 0)} {
		for variant := range r.variants(block) {
			for _, held := range catalog.Holders(segcache.ID(r.key, variant)) {
				if !held.Made || !r.asked.NoTransform {
					s.addCopy(held, rung)
				}
			}
		}
	}
}

// addLender adds the peer with the most free CPU, unless the plan knows of it already.
func (s *situation) addLender(peers []*cluster.Peer) {
	var freest *cluster.Peer
	for _, p := range peers {
		if !p.Avoided() && p.Name != s.names[0] && (freest == nil || p.FreeCPU() > freest.FreeCPU()) {
			freest = p
		}
	}
	if freest != nil && !slices.Contains(s.names, freest.Name) {
		s.addNode(freest.Name, raven.NodeView{FreeCPU: freest.FreeCPU(), RTT: freest.RTT()})
	}
}

// addFetcher notes the peer that has claimed a rung, if there is one.
func (s *situation) addFetcher(peer *cluster.Peer, rung int) {
	if peer != nil && !peer.Avoided() {
		s.addCopy(cluster.Holding{Peer: peer}, rung)
	}
}

// addCopy passes over an asker, which has said for itself what it has.
func (s *situation) addCopy(held cluster.Holding, rung int) {
	i := slices.Index(s.names, held.Peer.Name)
	if i == 0 {
		return
	}
	if i < 0 {
		i = s.addNode(held.Peer.Name, raven.NodeView{FreeCPU: held.Peer.FreeCPU(), RTT: held.Peer.RTT()})
	}
	s.nodes[i].Copies |= 1 << rung
	if !held.Made {
		s.nodes[i].Sources |= 1 << rung
	}
}
