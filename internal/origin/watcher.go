package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"ravencache/internal/stats"
)

var errStalled = fmt.Errorf("the origin stopped sending: %w", os.ErrDeadlineExceeded)

// watcher counts requests and bytes, and fails a body that stalls.
type watcher struct {
	next     http.RoundTripper
	patience time.Duration
	counters *stats.Counters
	ofSite   *stats.SiteFetches
}

func (w watcher) RoundTrip(in *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(in.Context())
	w.counters.OriginRequests.Add(1)
	resp, err := w.next.RoundTrip(in.WithContext(ctx))
	if err != nil {
		cancel(nil)
		return nil, err
	}
	body := &watchedBody{body: resp.Body, cancel: cancel, watcher: w}
	body.timer = time.AfterFunc(body.patience, func() { cancel(errStalled) })
	body.timer.Stop()
	resp.Body = body
	return resp, nil
}

// watchedBody bounds each wait for the origin. Time that the reader spends
// elsewhere does not count.
type watchedBody struct {
	watcher
	body   io.ReadCloser
	cancel context.CancelCauseFunc
	timer  *time.Timer
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.timer.Reset(b.patience)
	n, err := b.body.Read(p)
	if !b.timer.Stop() && err != nil && !errors.Is(err, io.EOF) {
		err = errStalled
	}
	b.counters.OriginBytes.Add(uint64(n))
	b.ofSite.Bytes.Add(uint64(n))
	return n, err
}

func (b *watchedBody) Close() error {
	defer b.cancel(nil)
	return b.body.Close()
}
