package demo

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"time"

	"ravencache/internal/mecsim"
)

// headroom is the share of its throughput that a player dares to use.
const headroom = 0.8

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
	// The showcase is left to the person trying the demo.
	titles := titleNames()[1:]
	popular := rand.NewZipf(v.random, 1.1, 2, uint64(len(titles)-1))
	for wait(ctx, time.Duration(v.random.Int64N(int64(2*time.Second)))) {
		title, phone := titles[popular.Uint64()], v.random.Int()
		_ = get(ctx, v.client, v.node+manifestPath(title))
		for number := 1; number <= segments && v.random.Float64() > 0.06; number++ {
			_ = get(ctx, v.client, v.node+segmentPath(title, v.rung(phone), number))
			if !wait(ctx, segmentSeconds*time.Second) {
				return
			}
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

// keepShowcase watches the showcase's top rung and no other, so that each of its
// lower segments is a transrate the first time that it is asked for.
func keepShowcase(ctx context.Context, client *http.Client, node string, pause time.Duration) error {
	title := titleNames()[0]
	err := get(ctx, client, node+manifestPath(title))
	for number := 1; number <= segments && err == nil && wait(ctx, pause); number++ {
		err = get(ctx, client, node+segmentPath(title, len(ladder())-1, number))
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

func wait(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
