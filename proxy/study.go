package proxy

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"go.uber.org/zap"

	"ravencache/cluster"
	"ravencache/internal/logging"
	"ravencache/internal/wire"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/memo"
	"ravencache/proxy/internal/pairs"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
	"ravencache/transrate"
)

const (
	// methodFinding is the peer method that takes what a study has found.
	methodFinding = "finding"
	// studyTimeout bounds a study with its transfers.
	studyTimeout = time.Minute
	// examplesKept is how many of a rung's latest segments from the origin are remembered.
	examplesKept = 4
)

var (
	errUnlearned = transrate.Refusal{Reason: transrate.ReasonUnlearned, Detail: "no segment of the origin's has been compared yet"}
	errNoExample = errors.New("the origin's own segment could not be had")
)

// student learns what the origin's rungs are like, by comparing one of its segments, the example,
// with the same segment of a higher rung. All nodes are told what it finds.
type student struct {
	*node
	cache       *cache
	inputs      *jobInputs
	invalidator *invalidator
	pairs       *pairs.Table
}

func (s *student) stateOf(r *request, source int) pairs.State {
	return s.pairs.State(r.pairID(source), func(learned time.Time) bool {
		return learned.Before(r.notBefore) || s.cache.store.PurgedSince(r.key, learned)
	})
}

// findingFor is what a job goes by. It is nil for a pair's first job, which is a guess: call
// withdraw if that makes nothing.
func (s *student) findingFor(r *request, order encodeOrder) (f *transrate.Finding, withdraw func(), err error) {
	state := s.stateOf(r, order.rung)
	if state.Finding == nil && state.Studied == nil {
		s.findExample(r, order, state.Guess)
		state = s.stateOf(r, order.rung)
	}
	if state.Finding == nil && state.Studied != nil && r.canWaitForStudy() {
		select {
		case <-state.Studied:
		case <-r.ctx.Done():
		}
		state = s.stateOf(r, order.rung)
	}
	if state.Finding != nil {
		return state.Finding, func() {}, nil
	}
	// Live playlists may be matched by their sequence numbers, which only an example can confirm.
	if !r.isLive() || !r.isListed() {
		if withdraw, ok := s.pairs.Guess(r.pairID(order.rung), pairs.Guess{Key: r.key, Holder: order.holder}); ok {
			return nil, withdraw, nil
		}
	}
	return nil, nil, errUnlearned
}

// findExample studies a segment that has passed through, or else checks the guess against the origin.
func (s *student) findExample(r *request, order encodeOrder, guess pairs.Guess) {
	keys := s.cache.examplesOf(r)
	for i, key := range keys {
		example := r.derive(key, peerproto.ForSupport)
		if _, aligned := example.segment.Sibling(order.rung); aligned && s.cache.hasSource(example) && s.cache.hasSource(example.sibling(order.rung)) {
			s.cache.setExamples(r, slices.Concat(keys[:i], keys[i+1:])) // should it teach nothing, another may
			s.study(example, encodeOrder{order.rung, s.name})
			return
		}
	}
	if guess.Key != "" && guess.Key != r.key && r.canWaitForStudy() {
		s.study(r.checkOf(guess), encodeOrder{order.rung, guess.Holder})
	}
}

// checkOf asks for the origin's copy of a segment that was made on a guess. That copy is not
// stored, since viewers may be resuming the made one.
func (r *request) checkOf(guess pairs.Guess) *request {
	example := r.derive(guess.Key, peerproto.ForSupport)
	example.asked.NoStore, example.checking = true, true
	return example
}

// learnFrom takes r's segment as an example if the pair needs one. Its viewer is about to get
// it from the origin, although it has a source.
func (s *student) learnFrom(r *request, order encodeOrder, why transrate.Reason) {
	if f := s.stateOf(r, order.rung).Finding; f == nil || f.WantsExamples() || why == transrate.ReasonUnlearned {
		s.study(r.derive(r.key, peerproto.ForSupport), order)
	}
}

// study runs in the background, unless one of the pair is running or has run too often.
func (s *student) study(example *request, order encodeOrder) {
	if example.ladder == nil || example.Engine == nil || example.Transrate.CPUBudget == 0 {
		return
	}
	pair, before := example.pairID(order.rung), s.stateOf(example, order.rung).Finding
	end, ok := s.pairs.BeginStudy(pair)
	if !ok {
		return
	}
	example.asked.NoTransform, example.fields.Header = true, example.fields.Header.Clone()
	if !s.tasks.TryGo(func() {
		defer end()
		ctx, cancel := context.WithTimeout(s.tasks.Context(), studyTimeout)
		defer cancel()
		f, err := s.compare(example.withContext(ctx), order, before)
		if err == nil {
			s.adopt(pair, f)
			s.share(pair, f)
			err = f.Err()
		}
		if err != nil && s.quiet.Allow("study "+pair) {
			s.log.Info("a rung comes from the origin", zap.String("url", logging.Redact(example.target)), zap.Error(err))
		}
	}) {
		end()
	}
}

// compare asks for the example first, so that it shares the fetch of a viewer who wants it too.
func (s *student) compare(example *request, order encodeOrder, before *transrate.Finding) (*transrate.Finding, error) {
	got, _ := s.inputs.anyRoute.get(example)
	if got.kind != gotResponse {
		return nil, errNoExample
	}
	res := got.response
	theirs, err := body.ReadAll(example.ctx, res.body, res.Size, int64(example.Cache.MaxObjectSize))
	if err != nil || !isSource(res.Head) {
		return nil, errNoExample
	}
	job, _, err := s.inputs.gather(example, order)
	if err != nil {
		return nil, err
	}
	job.Finding = before
	return example.Engine.Study(example.ctx, job, theirs)
}

func (s *student) adopt(pair string, f *transrate.Finding) {
	if wrong := s.pairs.Adopt(pair, f); wrong != "" {
		s.invalidator.logKeys(wrong)
	}
}

func (s *student) share(pair string, f *transrate.Finding) {
	if data, err := f.MarshalBinary(); err == nil {
		var w wire.Writer
		w.String(pair)
		w.String(string(data))
		s.tell(s.cluster.Peers(), methodFinding, w)
	}
}

func (s *student) serveFinding(_ context.Context, call *cluster.Call) error {
	r, f := wire.NewReader(call.Request), new(transrate.Finding)
	pair := r.Text()
	if err := errors.Join(f.UnmarshalBinary([]byte(r.Text())), r.Err()); err != nil {
		return err
	}
	s.adopt(pair, f)
	return nil
}

// noteExample remembers a segment of the origin's own, which a job for its rung may want to study.
func (c *cache) noteExample(r *request, head *segcache.Head) {
	if r.Engine == nil || r.ladder == nil || !r.ladder.Transratable || r.segment.Init || head.Status != http.StatusOK || head.SourceKey != "" {
		return
	}
	older := c.examplesOf(r)
	c.setExamples(r, append([]string{r.key}, older[:min(len(older), examplesKept-1)]...))
}

func (c *cache) setExamples(r *request, keys []string) {
	c.examples.Set(memo.Subject{Group: r.renditionID()}, keys)
}

func (c *cache) examplesOf(r *request) []string {
	keys, _ := c.examples.Get(memo.Subject{Group: r.renditionID()})
	return keys
}
