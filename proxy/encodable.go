package proxy

import (
	"fmt"
	"iter"
	"net/http"
	"strings"

	"ravencache/internal/httpcache"
	"ravencache/internal/titles"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
	"ravencache/transrate"
)

// mayEncode is false for a range that resumes a transfer: the client may hold
// the start of the origin's bytes.
func (r *request) mayEncode() bool {
	if r.ladder == nil || r.segment.Init || r.segment.Rung >= r.topRung() || r.block != wholeObject {
		return false
	}
	return !r.noEncode && !r.resumes() && !r.asked.NoCache && r.purpose != peerproto.ForSupport && r.purpose != peerproto.ForWarming
}

func (r *request) topRung() int { return min(len(r.ladder.Rungs), peerproto.MaxRungs) - 1 }

// higherRungs yields the request for the same segment in each rung above r's.
func (r *request) higherRungs() iter.Seq2[int, *request] {
	return func(yield func(int, *request) bool) {
		for rung := r.segment.Rung + 1; rung <= r.topRung(); rung++ {
			if key, aligned := r.segment.Sibling(rung); aligned && !yield(rung, r.derive(key, peerproto.ForSupport)) {
				return
			}
		}
	}
}

// isSource is false for an edge-made segment: quality is lost only once.
func isSource(h *segcache.Head) bool {
	return h.Status == http.StatusOK && !h.IsBlock() && h.Header[transratedFrom] == nil && !httpcache.IsCoded(h.Header)
}

// obstacle is what speaks against making r's segment from a higher rung.
func (e *encoder) obstacle(r *request, from int) transrate.Reason {
	if !r.mayEncode() || from <= r.segment.Rung || from >= len(r.segment.Ladder.Rungs) {
		return transrate.ReasonUnaligned
	}
	if reason := titles.Obstacle(r.segment.Ladder, from, r.segment.Rung); reason != "" {
		return reason
	}
	if _, aligned := r.segment.Sibling(from); !aligned {
		return transrate.ReasonUnaligned
	}
	switch {
	case r.asked.NoTransform:
		return transrate.ReasonNoTransform
	case r.isUrgent():
		return transrate.ReasonUrgent
	case r.Engine != nil && r.Engine.Resting(r.pairID(from)):
		return transrate.ReasonResting
	}
	return transrate.ReasonOf(e.student.stateOf(r, from).Finding.Err())
}

func (r *request) isUrgent() bool { return r.purpose == peerproto.ForViewer && r.hints.Urgent }

// admits asks the engine whether a job would start now and end in time.
func admits(r *request, source int) error {
	switch {
	case r.Engine == nil:
		return transrate.Refusal{Reason: transrate.ReasonDisabled}
	case r.patience() <= 0:
		return transrate.Refusal{Reason: transrate.ReasonUrgent}
	}
	from, to := r.segment.Ladder.Rungs[source], r.segment.Ladder.Rungs[r.segment.Rung]
	return r.Engine.Admits(transrate.Shape{
		FromWidth: from.Width, FromHeight: from.Height, ToWidth: to.Width, ToHeight: to.Height,
		FrameRate: from.FrameRate, Duration: r.segment.Duration, HEVC: strings.Contains(to.Codecs, "hvc1") || strings.Contains(to.Codecs, "hev1"),
	}, r.harmlessWait())
}

// freeCPU is 0 unless the cheapest job for r would be admitted.
func freeCPU(r *request) float64 {
	if admits(r, r.segment.Rung+1) != nil {
		return 0
	}
	return max(r.Engine.Free(), 2*nominalCost)
}

// lacksOnlyCPU reports that r could be made here once a running job has ended.
func lacksOnlyCPU(r *request) bool {
	return r.mayEncode() && transrate.ReasonOf(admits(r, r.segment.Rung+1)) == transrate.ReasonBudget
}

// pairID names r's rung and a source for it, alike on every node.
func (r *request) pairID(source int) string { return fmt.Sprint(r.renditionID(), "<", source) }

func (r *request) renditionID() string {
	return fmt.Sprintf("%x/%d", r.segment.LadderID, r.segment.Rung)
}
