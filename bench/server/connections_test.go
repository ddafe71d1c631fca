//go:build linux

package server

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"

	bb "ravencache/internal/blackbox"
)

// Of 5,000 connections 1,000 keep asking for hits, 3,000 never read a 4 MiB hit,
// and 1,000 never read a 1 MiB miss of their own. The RAM tier is full.
func BenchmarkConnections(b *testing.B) {
	for _, p := range []protocol{plainHTTP1, secureHTTP1, secureHTTP2} {
		b.Run(p.name, func(b *testing.B) { crowd(b, p) })
	}
}

func crowd(b *testing.B, p protocol) {
	small, large, huge := segmentOrigin(b, 64<<10), segmentOrigin(b, 1<<20), segmentOrigin(b, 4<<20)
	origin := bb.NewOrigin(b, func(w http.ResponseWriter, r *http.Request) {
		from := small
		if strings.HasPrefix(r.URL.Path, "/miss") {
			from = large
		} else if r.URL.Path == "/huge" {
			from = huge
		}
		from.Config.Handler.ServeHTTP(w, r)
	})
	s, node := startRavencache(b, origin.URL, "server.send_timeout=10m")
	const segments, stalled = 6000, 4000
	fill(b, []server{s, s}, segments)
	bb.Eventually(b, "the large hit", func() bool { return node.Get("/huge").Hit() })
	before := node.Status().Cache.Objects
	for i := range stalled {
		target := "/huge"
		if i%4 == 0 {
			target = fmt.Sprint("/miss", i)
		}
		// A thousand misses at once would overflow the write queue, and so not all be stored.
		if askAndNeverRead(b, p, s, target, i%3 == 0); i%200 == 199 {
			bb.Eventually(b, "the misses", func() bool { return node.Status().Cache.Objects >= before+(i+1)/4 })
		}
	}
	for range *rounds {
		loadBy(b, p, s, zipfMix(segments)[:2000], "--clients=1000", "--rps=3", "--duration=4s")
	}
	status := node.Status()
	if status.Traffic.Connections < stalled {
		b.Errorf("only %d connections are left", status.Traffic.Connections)
	}
	report(b, statusKiB(s.pid, "VmHWM")/1024, "peak-MiB")
	report(b, float64(status.Cache.MemoryBytes)/(1<<20), "RAM-tier-MiB")
}

func anyCertificate(alpn string) *tls.Config {
	return &tls.Config{InsecureSkipVerify: true, NextProtos: []string{alpn}}
}

// askAndNeverRead stalls by TCP's window, or over HTTP/2 perhaps by that protocol's own.
func askAndNeverRead(b *testing.B, p protocol, s server, target string, smallWindow bool) {
	_, address, _ := strings.Cut(p.baseURL(s), "://")
	conn, err := net.Dial("tcp", address)
	if err != nil {
		b.Fatal(err)
	}
	tcp := conn.(*net.TCPConn)
	b.Cleanup(func() { tcp.Close() })
	_ = tcp.SetReadBuffer(4096)
	if p.secure {
		conn = tls.Client(conn, anyCertificate(p.alpn))
	}
	if p != secureHTTP2 {
		fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: x\r\n\r\n", target)
		return
	}
	var frames, fields bytes.Buffer
	encoder := hpack.NewEncoder(&fields)
	for _, field := range [][2]string{{":method", "GET"}, {":scheme", "https"}, {":authority", "x"}, {":path", target}} {
		_ = encoder.WriteField(hpack.HeaderField{Name: field[0], Value: field[1]})
	}
	framer := http2.NewFramer(&frames, nil)
	if smallWindow {
		_ = framer.WriteSettings()
	} else {
		const browsers = 6 << 20
		_ = framer.WriteSettings(http2.Setting{ID: http2.SettingInitialWindowSize, Val: browsers})
		_ = framer.WriteWindowUpdate(0, browsers)
	}
	_ = framer.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: fields.Bytes(), EndStream: true, EndHeaders: true})
	fmt.Fprint(conn, http2.ClientPreface, frames.String())
}
