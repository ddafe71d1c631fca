package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"ravencache/internal/mecsim"
	"ravencache/internal/pause"
)

const (
	// headroom is the share of its throughput that a player dares to use.
	headroom = 0.8
	// leaveChance is the chance that a viewer gives up after any one segment.
	leaveChance = 0.06
	// starting is how a player says, in CMCD, that it cannot wait for an encoder.
	starting = "?CMCD=su"
)

// viewer watches title after title from one cell, at the rung that its radio allows.
type viewer struct {
	client *http.Client
	node   string // base URL
	cell   string
	radio  mecsim.Conditions
	began  time.Time
	random *rand.Rand
}

func (v *viewer) watchForever(ctx context.Context) {
	popular := rand.NewZipf(v.random, 1.6, 2, uint64(len(films())-1))
	for pause.For(ctx, time.Duration(v.random.Int64N(int64(2*time.Second)))) {
		v.watch(ctx, films()[popular.Uint64()])
	}
}

// watch ignores failures: the dashboard shows them.
func (v *viewer) watch(ctx context.Context, title string) {
	fetch := func(path string) { _ = get(ctx, v.client, v.node+path) }
	phone, playing, hints := v.random.Int(), -1, starting
	usesHLS := v.random.IntN(2) == 0
	if usesHLS {
		fetch(playlistPath(title))
		fetch(mediaPlaylistPath(title, audioRung()))
	} else {
		fetch(manifestPath(title))
	}
	fetch(initPath(title, audioRung()))
	for number := 1; number <= segments; number++ {
		if rung := v.rung(phone); rung != playing {
			if playing = rung; usesHLS {
				fetch(mediaPlaylistPath(title, rung))
			}
			fetch(initPath(title, rung))
		}
		fetch(segmentPath(title, playing, number) + hints)
		fetch(segmentPath(title, audioRung(), number))
		if hints = ""; !pause.For(ctx, segmentSeconds*time.Second) || v.random.Float64() < leaveChance {
			return
		}
	}
}

func (v *viewer) rung(phone int) (chosen int) {
	var speeds []float64
	for _, ue := range v.radio(time.Since(v.began)) {
		if ue.Cell == v.cell && ue.Kbps >= float64(ladder()[0].kbps) {
			speeds = append(speeds, ue.Kbps)
		}
	}
	for i, r := range ladder() {
		if len(speeds) > 0 && float64(r.kbps) <= headroom*speeds[phone%len(speeds)] {
			chosen = i
		}
	}
	return chosen
}

// stockedFilms is how many of the most popular films are cached before viewers come.
const stockedFilms = 6

// stock fetches the top rung and the sound of the showcase and the popular films,
// as earlier viewers would have. Their lower rungs can then be made at the edge.
func stock(ctx context.Context, client *http.Client, node string) error {
	fetches, ctx := errgroup.WithContext(ctx)
	for _, title := range titleNames()[:1+stockedFilms] {
		for _, rung := range []int{topRung(), audioRung()} {
			fetches.Go(func() error { return fetchRung(ctx, client, node, title, rung, 0) })
		}
	}
	return fetches.Wait()
}

// keepShowcase watches the showcase's top rung and no other, so that it stays cached
// and each of its lower segments is a transrate the first time that it is asked for.
func keepShowcase(ctx context.Context, client *http.Client, node string) {
	for pause.For(ctx, time.Second) {
		_ = fetchRung(ctx, client, node, showcase, topRung(), time.Second)
	}
}

func fetchRung(ctx context.Context, client *http.Client, node, title string, rung int, interval time.Duration) error {
	err := errors.Join(get(ctx, client, node+manifestPath(title)), get(ctx, client, node+initPath(title, rung)))
	for number := 1; number <= segments && err == nil && pause.For(ctx, interval); number++ {
		err = get(ctx, client, node+segmentPath(title, rung, number))
	}
	return err
}

func get(ctx context.Context, client *http.Client, url string) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if _, err = io.Copy(io.Discard, resp.Body); err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", url, resp.Status)
	}
	return err
}
