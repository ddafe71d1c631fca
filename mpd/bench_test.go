//go:build unix

package mpd

import (
	"fmt"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func cpuTime(b *testing.B) float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return float64(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkLookup varies both the titles in the index and those being watched.
// The first shows the cost of the algorithm, the second that of CPU cache misses.
func BenchmarkLookup(b *testing.B) {
	for _, layout := range []struct{ name, media string }{
		{"digit-directories", "/vod/@/$Bandwidth$/$Number$.m4s"},
		{"one-directory", "/vod/film@_$Bandwidth$_$Number$.m4s"},
		{"viewer-tokens", "/vod/film/$Bandwidth$/$Number$.m4s?token=@"},
		{"same-segments", "/vod/film/$Bandwidth$/$Number$.m4s"},
	} {
		for _, titles := range []int{10, 100_000} {
			b.Run(fmt.Sprintf("%s/titles=%d", layout.name, titles), func(b *testing.B) {
				before := heapInUse()
				x := NewIndex(1<<40, originKey)
				for i := range titles {
					media := strings.ReplaceAll(layout.media, "@", fmt.Sprint(i))
					text := static(period(timed(`media="`+media+`"`, `<S d="2" r="3599"/>`)))
					x.Add(fmt.Sprint("/vod/", i, ".mpd"), mustParse(b, text), time.Time{}, epoch(0))
				}
				heap := heapInUse() - before
				for _, watched := range []int{10, 4096} {
					if watched > titles {
						continue
					}
					b.Run(fmt.Sprint("watched=", watched), func(b *testing.B) {
						var keys [4096]string
						for i := range keys {
							title := fmt.Sprint(i % watched * 7919 % titles)
							keys[i] = strings.NewReplacer("@", title, "$Bandwidth$", "500", "$Number$", fmt.Sprint(1+i%3600)).Replace(layout.media)
						}
						measureLookups(b, x, &keys)
						if titles > 10 {
							b.ReportMetric(heap/float64(titles), "heap-B/title")
							b.ReportMetric(heap/float64(x.Bytes()), "heap/estimate")
						}
					})
				}
			})
		}
	}
}

// measureLookups has a Go map of exactly these keys as its peer.
func measureLookups(b *testing.B, x *Index, keys *[4096]string) {
	peer := map[string]bool{}
	for _, key := range keys {
		peer[strings.Clone(key)] = true
	}
	b.ReportAllocs()
	n, start := 0, cpuTime(b)
	for ; b.Loop(); n++ {
		if _, ok := x.Lookup(keys[n%len(keys)]); !ok {
			b.Fatal("not found")
		}
	}
	middle := cpuTime(b)
	for i := range n {
		if !peer[keys[i%len(keys)]] {
			b.Fatal("not found")
		}
	}
	b.ReportMetric((middle-start)/float64(n), "cpu-ns/op")
	b.ReportMetric((middle-start)/(cpuTime(b)-middle), "x-map")
}

// BenchmarkLiveUpdate parses and adds a window of 1,800 unequal segments.
func BenchmarkLiveUpdate(b *testing.B) {
	body := live(period(timed(`timescale="48000" media="$RepresentationID$/$Time$"`, strings.Repeat(`<S d="96256"/><S d="95232"/>`, 900))))
	x := indexOf(b, body)
	b.Run("parse", func(b *testing.B) {
		b.SetBytes(int64(len(body)))
		for b.Loop() {
			mustParse(b, body)
		}
	})
	b.Run("add", func(b *testing.B) {
		m := mustParse(b, body)
		for b.Loop() {
			x.Add("title", m, time.Time{}, epoch(0))
		}
	})
}
