package integration

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"ravencache/internal/api"
	bb "ravencache/internal/blackbox"
)

const (
	// editedDirs is how many directories are purged (/newsN), and how many titles replaced (/showN).
	editedDirs = 3
	// versionField is the origin's word on which version a response is of.
	versionField = "Soak-Version"
	// catchUpTime is how long after a fault a node may still lack a change that it has not confirmed.
	catchUpTime = 8 * time.Second
)

// edition is a directory whose content changes.
type edition struct {
	atOrigin atomic.Int64
	oldest   [soakNodes]atomic.Int64 // that each node may still serve
}

func newEditions() map[string]*edition {
	editions := map[string]*edition{}
	for i := range editedDirs {
		editions[fmt.Sprint("news", i)], editions[fmt.Sprint("show", i)] = new(edition), new(edition)
	}
	return editions
}

func (e *edition) require(node int, version int64) {
	for old := e.oldest[node].Load(); old < version && !e.oldest[node].CompareAndSwap(old, version); {
		old = e.oldest[node].Load()
	}
}

func (e *edition) requireOfAll(version int64) {
	for node := range e.oldest {
		e.require(node, version)
	}
}

func versionOf(r bb.Reply) int64 {
	version, _ := strconv.ParseInt(r.Header.Get(versionField), 10, 64)
	return version
}

// purge changes a directory at the origin, and purges it while a fault is in force. It holds at
// once on the nodes that confirm, and on one that is down. caughtUp makes it hold on all.
func (s *soak) purge(v victim) (caughtUp func()) {
	dir := fmt.Sprint("news", s.random.IntN(editedDirs))
	e := s.editions[dir]
	version := e.atOrigin.Add(1)
	result, err := api.Post[api.PurgeResult](s.t.Context(), s.nodes[s.nodeOtherThan(v.node)].Admin, "/api/purge", api.PurgeRequest{Prefix: "/" + dir + "/"})
	if err != nil {
		s.t.Errorf("purge: %v", err)
	}
	for i, node := range s.nodes {
		done, down := slices.Contains(result.Done, node.Name), v.down && v.node == i
		if done && down || done == slices.Contains(result.Pending, node.Name) {
			s.t.Errorf("%s: a purge says %+v of %s", s.fault.Load(), result, node.Name)
		}
		if done || down {
			e.require(i, version)
		}
	}
	s.purges++
	return func() { e.requireOfAll(version) }
}

// replaceTitle changes a title at the origin, and lets one node see that. caughtUp makes it hold on all.
func (s *soak) replaceTitle(v victim) (caughtUp func()) {
	dir, node := fmt.Sprint("show", s.random.IntN(editedDirs)), s.nodeOtherThan(v.node)
	e := s.editions[dir]
	version := e.atOrigin.Add(1)
	if r := bb.Try(s.t.Context(), http.MethodGet, s.urls[node]+"/"+dir+"/m.mpd", nil, "Cache-Control: no-cache"); r.Err != nil || versionOf(r) != version {
		return func() {} // the origin is failing
	}
	e.require(node, version)
	s.replacements++
	return func() { e.requireOfAll(version) }
}
