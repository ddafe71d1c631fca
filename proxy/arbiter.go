package proxy

import (
	"slices"
	"time"

	"ravencache/proxy/internal/fill"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
	"ravencache/segcache"
)

// arbiter is the home's part in a miss: it says which node fetches, and so keeps, an object.
type arbiter struct {
	*node
	cache  *cache
	fills  *collapser
	claims *claims
}

// isFetching reports that a fill from the origin here would be shared, or find the object
// stored. The order matters: an intent ends after its fill has begun.
func (a *arbiter) isFetching(r *request, stored found) bool {
	if a.claims.intents.Has(claimKey(r)) || a.fills.isRunning(r, fill.Origin) {
		return true
	}
	// A fill that has ended may have brought only a referral, or a peer's copy that was not kept.
	return a.fills.group.EndedSince(r.key, stored.at) && a.cache.lookup(r, time.Now()).fresh
}

// claimFetch settles which node asks the origin. If that is this node, the outcome is
// gotNothing, so that the plan goes on to its fetch.
func (a *arbiter) claimFetch(r *request, stored found, s *search) outcome {
	now := time.Now()
	wanted := claimRequest{
		key: claimKey(r), now: now, until: now.Add(claimLife + 2*a.cluster.PulseInterval()),
		passedOver: s.tried, fetchingHere: func() bool { return a.isFetching(r, stored) },
	}
	if r.asker != nil {
		wanted.passedOver = slices.Concat(s.tried, r.asker.Tried, []string{r.asker.name})
		if r.takesReferrals() && !a.fetchesFor(r) {
			wanted.node = r.asker.name
		}
	}
	fetcher, release := a.claims.settle(wanted)
	switch fetcher {
	case "":
		s.releases = append(s.releases, release)
		return outcome{}
	case wanted.node:
		return outcome{kind: fetchAtAsker, referral: peerproto.Referral{Advice: s.advice}}
	}
	return referredTo(s.advice, peerproto.Holder{Name: fetcher, Mode: peerproto.CopyOrFill})
}

// fetchesFor reports that this node should fetch and keep an object in the asker's place.
func (a *arbiter) fetchesFor(r *request) bool {
	switch {
	case !a.cache.store.Writable() || a.reach.troubleOrSilence() != nil:
		return false
	case r.asker.Declines:
		return true
	case r.asker.HasStale || r.purpose == peerproto.ForWarming: // warming has chosen its node
		return false
	}
	return a.cache.policy.Outbids(time.Now(), r.likelyDemand(found{}), r.asker.Bid)
}

func (a *arbiter) declinesFetches() bool {
	return a.reach.trouble() != nil || !a.cache.store.Writable()
}

// placement is what the viewer's node tells the home.
func (a *arbiter) placement(r *request, stored found, s *search) *peerproto.Placement {
	return &peerproto.Placement{
		Again: s.rounds > 0, Tried: s.tried, HasStale: r.hasStale(stored), Declines: a.declinesFetches(),
		Bid: a.cache.policy.Bid(time.Now(), r.likelyDemand(stored)),
	}
}

// advise gives what this node, as the home, knows of r's object, and has its own policy heed
// that too. sources are the rungs that any node holds.
func (a *arbiter) advise(r *request, stored found, sources uint64) raven.Advice {
	now, demand := time.Now(), r.likelyDemand(stored)
	advice := a.cache.policy.Advise(now, demand)
	advice.Sources = sources
	a.cache.policy.Heed(now, demand, advice)
	return advice
}

// heed passes the advice of another node, the home, to the policy.
func (c *cache) heed(r *request, stored found, advice raven.Advice) {
	c.policy.Heed(time.Now(), r.likelyDemand(stored), advice)
}

// expectMade tells later requests where a segment is being made, which the catalog will
// show only later.
func (a *arbiter) expectMade(r *request, maker string) {
	for variant := range r.variants(wholeObject) {
		a.cluster.Expect(segcache.ID(r.key, variant), maker)
	}
}

// hasStale reports a copy that a 304 could renew.
func (r *request) hasStale(stored found) bool {
	return stored.Object != nil && stored.SourceKey == "" && r.canValidate(stored.Head)
}

// takesReferrals is false for a viewer, and for a peer of the first release, which expects
// the bytes from the home.
func (r *request) takesReferrals() bool { return r.asker != nil && r.asker.takesReferrals }
