package proxy

import (
	"context"

	"ravencache/proxy/internal/peerproto"
)

// takeSteps goes on while steps give gotNothing, as a peer or an encoder that fails does.
// An answer from the home may put further steps first. An error is final.
func (f *filler) takeSteps(r *request, stored found, p plan) (outcome, error) {
	search := &search{advice: p.advice}
	defer search.end()
	for steps := p.steps; len(steps) > 0; {
		got, err := f.take(r, stored, steps, search)
		taken := steps[0]
		steps = steps[1:]
		switch {
		case err != nil:
			return outcome{}, err
		case got.kind == encodeAtAsker && r.asker == nil:
			if search.rounds++; !taken.noEncode {
				steps = append(afterEncodeOrder(got.order, taken.node), steps...)
			}
		case got.kind == referred && !r.takesReferrals():
			steps = append(search.follow(got.referral.Holders, taken, f.rttOf), steps...)
		case got.kind == peerCutOff:
			search.cutOff, steps = append(search.cutOff, taken.node), withoutEncodes(steps)
		case got.kind == fetchAtAsker && r.asker == nil: // the fetch is already among the steps
		case got.kind != gotNothing:
			return got, nil
		case r.ctx.Err() != nil:
			return outcome{}, context.Cause(r.ctx)
		}
	}
	return outcome{}, nil
}

// take runs the first of the steps. Each that moves a body does so as a fill, which other requests
// for the same object join (collapse.go).
func (f *filler) take(r *request, stored found, steps []step, search *search) (outcome, error) {
	s := steps[0]
	if s.noEncode {
		r = r.withoutEncoding()
	}
	switch s.action {
	case refuseMiss:
		return outcome{}, errNotCached
	case relayRequest:
		return outcome{kind: mustRelay}, nil
	case fetchHead:
		return f.origin.head(r)
	case joinEncoder:
		return f.encoder.join(r, stored), nil
	case askHolder:
		return f.askHolder(r, stored, s, search)
	case refer:
		if s.mode == peerproto.Encode {
			f.arbiter.expectMade(r, s.node)
		}
		return referredTo(search.advice, referral(steps)...), nil
	case askHome:
		return f.askHome(r, stored, s.node, search)
	case fetchTopRung:
		f.encoder.inputs.fetchSource(r, s.rung)
	case encodeHere:
		return f.encoder.encode(r, stored, encodeOrder{rung: s.rung, holder: s.node}), nil
	case orderEncode:
		f.arbiter.expectMade(r, r.asker.name)
		return outcome{kind: encodeAtAsker, order: encodeOrder{rung: s.rung, holder: s.node}}, nil
	case countRefusal:
		f.encoder.countRefusal(r, encodeOrder{rung: s.rung, holder: s.node})
	case claimFetch:
		return f.arbiter.claimFetch(r, stored, search), nil
	case fetchFromOrigin:
		return f.askOrigin(r, stored, search)
	case assumeOriginFailed:
		return outcome{}, errOriginLost
	}
	return outcome{}, nil
}

// askHome notes this node's intent to fetch before it asks. If the home tells it to fetch,
// the home may refer others here before that answer has arrived.
func (f *filler) askHome(r *request, stored found, home string, s *search) (outcome, error) {
	if r.purpose != peerproto.ForWorkAhead {
		s.releases = append(s.releases, f.arbiter.claims.intents.Begin(claimKey(r)))
	}
	q := f.encoder.offer(r)
	q.Placement = f.arbiter.placement(r, stored, s)
	got, err := f.peers.ask(r, home, q)
	switch got.kind {
	case fetchAtAsker:
		f.cache.heed(r, stored, got.referral.Advice)
	case referred:
		s.advice = got.referral.Advice
		s.end()
	}
	return got, err
}

func (f *filler) askHolder(r *request, stored found, holder step, s *search) (outcome, error) {
	s.tried = append(s.tried, holder.node)
	placement := &peerproto.Placement{HasStale: r.hasStale(stored), Advice: s.advice, SourceAt: holder.sourceAt}
	return f.peers.ask(r, holder.node, peerproto.Request{Mode: holder.mode, SourceRung: holder.rung, Placement: placement})
}

func (f *filler) askOrigin(r *request, stored found, s *search) (outcome, error) {
	if r.takesReferrals() {
		r.asker.tell(peerproto.Response{Kind: peerproto.Fetching})
	}
	got, err := f.origin.fetch(r, stored)
	if !originFailed(got.response, err) {
		s.avoidCutOff(f.cluster)
	}
	if got.kind == gotResponse && got.response.private && r.asker == nil && f.cluster != nil {
		f.peers.notePrivate(r)
	}
	return got, err
}
