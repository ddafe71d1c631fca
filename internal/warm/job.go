package warm

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"ravencache/internal/logging"
	"ravencache/mpd"
	"ravencache/proxy"
	"ravencache/raven"
)

// ladder is one that a job may warm.
type ladder struct {
	title  *proxy.Title
	ladder *mpd.Ladder
	weight float64 // its title's share of the job
}

// object is something to fetch.
type object struct {
	*ladder
	key, byteRange string
	estimate       int64
	node           string // that is to keep it
}

func (w *Warmer) run(ctx context.Context, j *job) {
	settings := w.Settings().Warm
	nodes, capacity := w.Nodes(), int64(0)
	for _, node := range nodes {
		capacity += int64(node.Weight)
	}
	budget := cmp.Or(j.request.Budget, int64(settings.Budget), capacity/4)
	limiter := rate.NewLimiter(rate.Inf, 1)
	if perSecond := cmp.Or(j.request.Rate, int64(settings.Rate)); perSecond > 0 {
		limiter = rate.NewLimiter(rate.Limit(perSecond), int(perSecond/10+1))
	}
	objects := w.plan(w.readLadders(ctx, j), budget, nodes)
	w.update(func() { j.Planned = len(objects) })
	spent := int64(0)
	for _, o := range objects {
		// Manifests only estimate sizes, so the budget is checked again here.
		if ctx.Err() != nil || spent+o.estimate > budget {
			return
		}
		fetched, err := w.Proxy.WarmAt(ctx, o.node, o.title, o.key, o.byteRange, o.weight)
		spent += fetched
		w.update(func() {
			if j.Bytes = spent; err == nil {
				j.Done++
			}
		})
		w.fail(ctx, j, o.key, err)
		for ; fetched > 0 && limiter.Limit() != rate.Inf; fetched -= int64(limiter.Burst()) {
			if limiter.WaitN(ctx, min(int(fetched), limiter.Burst())) != nil {
				<-ctx.Done() // the wait would outlast the window
				return
			}
		}
	}
}

func (w *Warmer) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (w *Warmer) fail(ctx context.Context, j *job, what string, err error) {
	if err == nil || ctx.Err() != nil {
		return
	}
	w.update(func() {
		if j.Failed++; len(j.Errors) < errorsKept {
			j.Errors = append(j.Errors, logging.Redact(w.Settings().Table.WithoutTokens(what))+": "+err.Error())
		}
	})
}

func (w *Warmer) readLadders(ctx context.Context, j *job) (ladders []*ladder) {
	header, total := http.Header{}, 0.0
	if j.request.Origin != "" {
		header.Set("Origin", j.request.Origin)
	}
	for i, manifest := range j.request.Manifests {
		weight := 1.0
		if len(j.request.Weights) > 0 {
			weight = j.request.Weights[i]
		}
		if ctx.Err() != nil || weight == 0 {
			continue
		}
		title, err := w.Proxy.FetchTitle(ctx, manifest, header)
		var own []*mpd.Ladder
		if err == nil {
			own, err = w.laddersOf(ctx, title)
		}
		if w.fail(ctx, j, manifest, err); err == nil {
			total += weight
			for _, l := range own {
				ladders = append(ladders, &ladder{title, l, weight})
			}
		}
	}
	for _, l := range ladders {
		l.weight /= total
	}
	return ladders
}

// plan lists what to fetch and where, the most valuable first. A rung's init and index come
// before its first segment.
func (w *Warmer) plan(all []*ladder, budget int64, nodes []Node) (objects []object) {
	var ladders []*ladder
	var wanted []raven.WarmTitle
	for _, l := range all {
		if first, ok := w.Titles.FirstSegment(l.ladder); ok {
			ladders, wanted = append(ladders, l), append(wanted, raven.WarmTitle{Ladder: w.Titles.Ladder(&first), Weight: l.weight})
		}
	}
	table := w.Settings().Table
	add := func(l *ladder, url, byteRange string, estimate int64, node string) {
		if s, target := table.FromIndex(url); s != nil { // the origin may need what the key leaves out
			objects = append(objects, object{l, s.Name + target, byteRange, estimate, node})
		}
	}
	laterInits := map[[2]string]bool{{}: true} // that a playlist changes to
	listed := map[*mpd.Rung][]mpd.Media{}
	picks, cells := w.Policy.PlanWarm(time.Now(), wanted, budget), make([]raven.Cell, len(nodes))
	for i, node := range nodes {
		cells[i] = node.Cell
	}
	for i, cell := range raven.PlaceWarm(wanted, picks, cells) {
		pick, node := picks[i], nodes[cell].Name
		l := ladders[pick.Title]
		if pick.Segment < 0 || pick.Rung >= len(l.ladder.Rungs) {
			continue
		}
		rung := l.ladder.Rungs[pick.Rung]
		if _, seen := listed[rung]; !seen {
			add(l, rung.InitURL, rung.InitRange, 0, node)
			listed[rung] = firstSegments(rung)
		}
		if media := listed[rung]; pick.Segment < int64(len(media)) {
			m := media[pick.Segment]
			if init := [...]string{m.InitURL, m.InitRange}; init != [...]string{rung.InitURL, rung.InitRange} && !laterInits[init] {
				laterInits[init] = true
				add(l, m.InitURL, m.InitRange, 0, node)
			}
			add(l, m.URL, m.Range, int64(m.Duration.Seconds()*float64(rung.Bandwidth)/8), node)
		}
	}
	return objects
}

const maxSegments = 100_000

func firstSegments(rung *mpd.Rung) (media []mpd.Media) {
	for m := range rung.All() {
		if media = append(media, m); len(media) == maxSegments {
			break
		}
	}
	return media
}
