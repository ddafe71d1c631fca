package node

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"ravencache/internal/api"
	"ravencache/internal/site"
	"ravencache/mpd"
)

// The bounds of an overview.
const (
	titlesShown   = 8
	cellsShown    = 120
	segmentsSeen  = 20_000
	requestsShown = 30
	peersShown    = 64
)

type rankedLadder struct {
	id     uint64
	share  float64
	title  string
	ladder *mpd.Ladder
}

func (n *Node) topLadders(count int) (top []rankedLadder) {
	for _, d := range n.policy.Top(time.Now(), 8*count) { // audio and text rank too
		if ladder, title, ok := n.library.Index.Ladder(d.ID); ok && ladder.Video && len(top) < count {
			top = append(top, rankedLadder{d.ID, d.Share, title, ladder})
		}
	}
	return top
}

// report is one node's part of an overview.
type report struct {
	Status  api.Status    `json:"status"`
	History []api.Sample  `json:"history"`
	Recent  []api.Request `json:"recent"`
	// Copies has the indexes of the keys asked about that are on its disk.
	Copies map[int]api.Copy `json:"copies"`
}

func (n *Node) report(keys []string) (report, error) {
	r := report{Status: n.Status(), History: n.history.list(), Copies: map[int]api.Copy{}}
	for i, key := range keys {
		if it, ok := n.proxy.Holds(key); ok {
			r.Copies[i] = api.Copy{Node: r.Status.Name, Made: it.Made, Replica: it.Replica}
		}
	}
	for _, e := range n.counters.Recent() {
		r.Recent = append(r.Recent, api.Request{
			AgoSeconds: time.Since(e.Began).Seconds(), Node: r.Status.Name, Method: e.Method, URL: shownURL(e.Target),
			Status: e.Status, Bytes: e.Bytes, Route: e.Route.String(), TookMs: milliseconds(e.Took),
		})
	}
	return r, nil
}

// Overview gathers the dashboard's picture from the whole cluster.
func (n *Node) Overview(ctx context.Context) api.Overview {
	o := api.Overview{Quality: n.topQuality(), Unreachable: []string{}, Recent: []api.Request{}, Titles: []api.Title{}}
	var keys []string
	for _, ranked := range n.topLadders(titlesShown) {
		title, cells := n.titleMap(ranked)
		o.Titles, keys = append(o.Titles, title), append(keys, cells...)
	}
	var cells []*[]api.Copy // in the order of keys
	for _, title := range o.Titles {
		for _, rung := range title.Rungs {
			for i := range rung.Cells {
				cells = append(cells, &rung.Cells[i])
			}
		}
	}
	own, _ := n.report(keys)
	peers := n.cluster.Peers()
	peers = peers[:min(len(peers), peersShown)]
	for i, r := range append([]*report{&own}, askAll[report](ctx, peers, methodReport, keys)...) {
		if r == nil {
			o.Unreachable = append(o.Unreachable, peers[i-1].Name)
			continue
		}
		o.Nodes, o.History, o.Recent = append(o.Nodes, r.Status), sumSamples(o.History, r.History), append(o.Recent, r.Recent...)
		for cell, held := range r.Copies {
			if cell >= 0 && cell < len(cells) {
				*cells[cell] = append(*cells[cell], held)
			}
		}
	}
	slices.SortFunc(o.Recent, func(a, b api.Request) int { return cmp.Compare(a.AgoSeconds, b.AgoSeconds) })
	o.Recent = o.Recent[:min(len(o.Recent), requestsShown)]
	return o
}

// titleMap lays out a title with empty cells, and lists their keys.
func (n *Node) titleMap(ranked rankedLadder) (title api.Title, keys []string) {
	_, target := site.SplitKey(ranked.title)
	title = api.Title{Share: ranked.share, Live: ranked.ladder.Live}
	title.Path, _, _ = strings.Cut(target, "?")
	for i, rung := range ranked.ladder.Rungs {
		var all []string
		for _, key := range n.library.Index.Segments(ranked.id, i) {
			if all = append(all, key); len(all) == segmentsSeen {
				break
			}
		}
		if i == 0 {
			title.Segments, title.Stride = len(all), max(1, (len(all)+cellsShown-1)/cellsShown)
		}
		row := api.TitleRung{ID: rung.ID, Kbps: rung.Bandwidth / 1000, Height: rung.Height, Cells: [][]api.Copy{}}
		for at := 0; at < len(all) && len(row.Cells) < cellsShown; at += title.Stride {
			row.Cells, keys = append(row.Cells, []api.Copy{}), append(keys, all[at])
		}
		title.Rungs = append(title.Rungs, row)
	}
	return title, keys
}
