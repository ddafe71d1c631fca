package node

import (
	"context"
	"net/http"

	"ravencache/internal/api"
	"ravencache/proxy"
)

type whyQuestion struct {
	URL    string `json:"url"`
	Origin string `json:"origin"`
}

func (n *Node) explain(q whyQuestion) (*proxy.Explanation, error) {
	header := http.Header{}
	if q.Origin != "" {
		header.Set("Origin", q.Origin)
	}
	return n.proxy.Explain(q.URL, header)
}

// Why asks this node about a URL, and adds its home and the peers that have it.
func (n *Node) Why(ctx context.Context, url, origin string) (api.Why, error) {
	q := whyQuestion{url, origin}
	own, err := n.explain(q)
	if err != nil {
		return api.Why{}, err
	}
	why := api.Why{Nodes: []proxy.Explanation{*own}}
	for _, e := range askAll[proxy.Explanation](ctx, n.cluster.Peers(), methodWhy, q) {
		if e != nil && (e.Cached || e.Node == own.Home) {
			why.Nodes = append(why.Nodes, *e)
		}
	}
	return why, nil
}
