package integration

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	bb "ravencache/internal/blackbox"
)

// validating serves sized bodies under the first fields, and its 304s under the second.
func validating(first string, later ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("If-None-Match") != "" {
			bb.Serve(w, r, sizedAt(r.URL.Path), later...)
		} else {
			bb.Serve(w, r, sizedAt(r.URL.Path), first)
		}
	}
}

func TestARevalidationOutlivesRAMAndARestartAndTheReleaseReadsIt(t *testing.T) {
	// The long field takes each file into another page, and so changes its name.
	for name, note := range map[string]string{"in place": "short", "renamed": strings.Repeat("long", 1500)} {
		t.Run(name, func(t *testing.T) {
			origin := bb.NewOrigin(t, validating("Cache-Control: max-age=0", cacheable, "Note: "+note))
			node := bb.StartNode(t, origin.URL, "cache.memory=1MiB")
			const objects = 100 // twice what RAM holds
			getAll := func() {
				for i := range objects {
					target := fmt.Sprintf("/%d/%d", 90_000+i%2*20_000, i)
					expect(t, node.Get(target), http.StatusOK, sizedAt(target))
				}
			}
			getAll()
			bb.Eventually(t, "the files", func() bool { return node.Status().Cache.Objects == objects })
			sent := origin.Sent.Load()
			getAll()
			getAll()
			node.Restart()
			getAll()
			node.Program = bb.Released(t).Binary
			node.Restart()
			getAll()
			equal(t, "the 304's field", node.Get("/90000/0").Header.Get("Note"), note)
			equal(t, "origin requests", len(origin.Targets()), 2*objects)
			equal(t, "body bytes since the first round", origin.Sent.Load(), sent)
		})
	}
}

func TestA304ThatAllowsLessHoldsAfterARestart(t *testing.T) {
	for _, directive := range []string{"max-age=0, must-revalidate", "no-cache", "private", "no-store"} {
		t.Run(directive, func(t *testing.T) {
			var down atomic.Bool
			origin := bb.NewOrigin(t, func(w http.ResponseWriter, r *http.Request) {
				if down.Load() {
					w.WriteHeader(http.StatusServiceUnavailable)
					return
				}
				down.Store(r.Header.Get("If-None-Match") != "") // the 304 is its last word
				validating(cacheable, "Cache-Control: "+directive)(w, r)
			})
			node := bb.StartNode(t, origin.URL)
			bb.Eventually(t, "a hit", func() bool { return node.Get("/5000/a").Hit() })
			node.Get("/5000/a", "Cache-Control: no-cache")
			equal(t, "the origin has answered 304", down.Load(), true)
			equal(t, "status before the restart", node.Get("/5000/a").Status, http.StatusServiceUnavailable)
			node.Restart()
			equal(t, "status after it", node.Get("/5000/a").Status, http.StatusServiceUnavailable)
		})
	}
}
