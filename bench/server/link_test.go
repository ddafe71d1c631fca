//go:build linux

package server

import (
	"context"
	"encoding/csv"
	"io"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/time/rate"
)

const (
	radioRoundTrip = 30 * time.Millisecond
	linkBurst      = 4 << 10
)

// radioTrace is a handset's throughput in each second in which it was downloading, scaled to have
// the given median in bit/s. It is kept above a tenth of that, since a handset that asks for little measures little.
func radioTrace(b *testing.B, file string, wantedMedian float64) (rates []float64) {
	text, err := os.ReadFile(file)
	if err != nil {
		b.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil {
		b.Fatal(err)
	}
	throughput, state := slices.Index(rows[0], "DL_bitrate"), slices.Index(rows[0], "State")
	for _, row := range rows[1:] {
		if kbps, err := strconv.ParseFloat(row[throughput], 64); err == nil && row[state] == "D" {
			rates = append(rates, kbps)
		}
	}
	rates = rates[len(rates)/2:][:60]
	scale := wantedMedian / median(rates)
	for i := range rates {
		rates[i] = max(rates[i]*scale, wantedMedian/10)
	}
	return rates
}

// shapedLink leads to a server. Its connections share the trace's rate, from the first of them on.
func shapedLink(b *testing.B, to string, trace []float64) (url string, stop func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	ctx, cancel := context.WithCancel(b.Context())
	downlink := rate.NewLimiter(rate.Limit(trace[0]/8), linkBurst)
	var workers sync.WaitGroup
	follow := sync.OnceFunc(func() {
		workers.Go(func() {
			for second, ticks := 1, time.Tick(time.Second); ctx.Err() == nil; second++ {
				<-ticks
				downlink.SetLimit(rate.Limit(trace[second%len(trace)] / 8))
			}
		})
	})
	workers.Go(func() {
		for {
			viewer, err := listener.Accept()
			if err != nil {
				return
			}
			follow()
			server, err := net.Dial("tcp", strings.TrimPrefix(to, "http://"))
			if err != nil {
				viewer.Close()
				continue
			}
			context.AfterFunc(ctx, func() { viewer.Close() })
			workers.Go(func() { pace(server, viewer, func(int) { time.Sleep(radioRoundTrip) }) })
			workers.Go(func() { pace(viewer, server, func(n int) { _ = downlink.WaitN(ctx, n) }) })
		}
	})
	return "http://" + listener.Addr().String(), func() {
		cancel()
		listener.Close()
		workers.Wait()
	}
}

func pace(to io.WriteCloser, from io.Reader, wait func(bytes int)) {
	defer to.Close()
	for buffer := make([]byte, linkBurst/2); ; {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		wait(n)
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
