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
		originOnly:   r.asked.NoStore || r.expectsManifest,
		encodeOnly:   r.purpose == peerproto.ForWorkAhead,
		stale:        staleUseOf(r, stored),
		mayEncode:    r.mayEncode(),
		topRung:      noRung,
	}
	if r.ladder != nil {
		s.rung = r.segment.Rung
	}
	if r.asker != nil {
		s.mode, s.sourceRung = r.asker.mode, r.asker.sourceRung
		s.addNode(r.asker.name, raven.NodeView{Sources: r.asker.sources, FreeCPU: r.asker.freeCPU})
	}
	s.self = s.addNode(f.name, raven.NodeView{})
	if s.originOnly || s.mode != peerproto.AnyRoute {
		return s
	}
	if s.encoding = s.mayEncode && f.fills.isRunning(r, fill.Encoder); s.encoding {
		s.mayEncode = false // should that job fail, another would too
	}
	s.addCopies(f.cluster, r, s.rung)
	// A peer's request never goes on to another home, so a difference of views cannot make a loop.
	if home := f.cluster.Home(r.place(r.block)); home != nil && r.asker == nil {
		s.home, s.originOnly = home.Name, f.peers.cannotShare(r)
		return s
	}
	s.originOnly = stored.Object != nil && stored.SourceKey == "" || f.fills.isRunning(r, fill.Origin)
	if s.mayEncode && !s.originOnly {
		f.surveySources(&s, r)
	}
	return s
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
	s.nodes[s.self].Sources, s.nodes[s.self].FreeCPU = f.encoder.localSources(r), freeCPU(r)
	for rung, sibling := range r.higherRungs() {
		s.addCopies(f.cluster, sibling, rung)
		if obstacle(r, rung) == "" {
			s.usable |= 1 << rung
		}
	}
	if top := r.topRung(); r.belowTheTop() && s.usable>>top&1 == 1 && admits(r, top) == nil {
		s.topRung = top
	}
}

func (s *situation) addNode(name string, view raven.NodeView) int {
	s.names, s.nodes = append(s.names, name), append(s.nodes, view)
	return len(s.nodes) - 1
}

// addCopies notes who has r's object by the catalog. It passes over an asker,
// which has said for itself what it has.
func (s *situation) addCopies(catalog *cluster.Cluster, r *request, rung int) {
	if len(catalog.Peers()) == 0 {
		return
	}
	for variant := range r.variants(r.block) {
		for _, held := range catalog.Holders(segcache.ID(r.key, variant)) {
			i := slices.Index(s.names, held.Peer.Name)
			if i == 0 || held.Made && r.asked.NoTransform {
				continue
			}
			if i < 0 {
				i = s.addNode(held.Peer.Name, raven.NodeView{FreeCPU: held.Peer.FreeCPU(), RTT: held.Peer.RTT()})
			}
			s.nodes[i].Copies |= 1 << rung
			if !held.Made {
				s.nodes[i].Sources |= 1 << rung
			}
		}
	}
}
