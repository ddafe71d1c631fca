//go:build linux

package server

import (
	"encoding/binary"
	"io"
	"net/http"
	"sync"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// Each chunk carries the time at which the origin wrote it.
func BenchmarkChunkDelay(b *testing.B) {
	const chunks, chunkSize, followers = 300, 8 << 10, 20
	began := time.Now()
	origin := bb.NewOrigin(b, func(w http.ResponseWriter, _ *http.Request) {
		bb.SetFields(w, "Cache-Control: max-age=60")
		for chunk := range chunks {
			bb.Flush(w, binary.BigEndian.AppendUint64(make([]byte, chunkSize-8), uint64(time.Since(began))))
			if time.Sleep(10 * time.Millisecond); chunk == 0 {
				time.Sleep(time.Second) // for the followers to join
			}
		}
	})
	single, _ := startRavencache(b, origin.URL)
	pair := bb.StartCluster(b, 2, origin.URL)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: anyCertificate("h2"), ForceAttemptHTTP2: true}}
	defer client.CloseIdleConnections()
	for unit, urls := range map[string][]string{
		"ms-one-node": {single.url}, "ms-by-HTTP2": {single.tlsURL}, "ms-slower-of-two-nodes": {pair[0].URL, pair[1].URL},
	} {
		var mu sync.Mutex
		delays := make([][]float64, len(urls))
		var clients sync.WaitGroup
		for i := range followers {
			clients.Go(func() {
				resp, err := client.Get(urls[i%len(urls)] + "/" + unit + ".m4s")
				if err != nil {
					b.Error(err)
					return
				}
				defer resp.Body.Close()
				for chunk := make([]byte, chunkSize); err == nil; {
					if _, err = io.ReadFull(resp.Body, chunk); err == nil {
						delay := time.Since(began) - time.Duration(binary.BigEndian.Uint64(chunk[chunkSize-8:]))
						mu.Lock()
						delays[i%len(urls)] = append(delays[i%len(urls)], delay.Seconds()*1000)
						mu.Unlock()
					}
				}
			})
		}
		clients.Wait()
		report(b, max(median(delays[0]), median(delays[len(urls)-1])), unit)
	}
}
