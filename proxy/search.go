package proxy

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"ravencache/cluster"
	"ravencache/proxy/internal/peerproto"
	"ravencache/raven"
)

// maxRounds bounds how often one request goes back to the home after a referral.
const maxRounds = 3

var errCutOff = errors.New("it could not get from the origin what this node could")

// search is what one request has learned while it takes the steps of a plan.
type search struct {
	rounds   int
	tried    []string // peers that had nothing to send
	cutOff   []string // those of them that the origin failed
	advice   raven.Advice
	releases []func() // of its claims
}

func (s *search) end() {
	for _, release := range s.releases {
		release()
	}
	s.releases = nil
}

func referredTo(advice raven.Advice, holders ...peerproto.Holder) outcome {
	return outcome{kind: referred, referral: peerproto.Referral{Holders: holders, Advice: advice}}
}

// follow turns a referral into steps: the holders, nearest first, and then the step that
// brought it once more.
func (s *search) follow(holders []peerproto.Holder, from step, rtt func(node string) time.Duration) (steps []step) {
	for _, h := range holders {
		steps = append(steps, step{action: askHolder, node: h.Name, mode: h.Mode, rung: h.SourceRung, sourceAt: h.SourceAt})
		from.noEncode = from.noEncode || h.Mode == peerproto.Encode // should that job fail, another would too
	}
	slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(rtt(a.node), rtt(b.node)) })
	if s.rounds++; s.rounds <= maxRounds {
		steps = append(steps, from)
	}
	return steps
}

// withoutEncodes removes the steps that would make a viewer who has waited already wait for a job.
func withoutEncodes(steps []step) (rest []step) {
	for _, s := range steps {
		if s.action != encodeHere && s.action != orderEncode && s.mode != peerproto.Encode {
			s.noEncode = true
			rest = append(rest, s)
		}
	}
	return rest
}

// avoidCutOff avoids the peers that the origin failed. Call it once the origin has answered
// this node, which shows the fault to be theirs.
func (s *search) avoidCutOff(c *cluster.Cluster) {
	for _, name := range s.cutOff {
		if peer := c.Named(name); peer != nil {
			peer.Avoid(errCutOff)
		}
	}
}

func (n *node) rttOf(name string) time.Duration {
	if peer := n.cluster.Named(name); peer != nil {
		return peer.RTT()
	}
	return 0
}
