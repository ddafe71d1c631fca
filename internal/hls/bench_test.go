package hls

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"ravencache/mpd"
)

const segmentsInADay = 43_200

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func nameForms() map[string]string {
	return map[string]string{"numbered": "hi/%d.ts", "listed": "hi/%[1]d-%[1]x.ts"}
}

// BenchmarkLookup asks for the newest segments of a channel among on-demand titles of 20
// minutes, and for segments of those. x-map is the time over that of a Go map of just these keys.
func BenchmarkLookup(b *testing.B) {
	film := header + segments("hi/%d.ts", 0, 600) + end
	for form, format := range nameForms() {
		for _, size := range []struct{ titles, window int }{{10, 30}, {10_000, segmentsInADay}} {
			b.Run(fmt.Sprintf("%s/titles=%d/window=%d", form, size.titles, size.window), func(b *testing.B) {
				before, x := heapInUse(), mpd.NewIndex(1<<40, originKey)
				for i := range size.titles {
					for key, text := range map[string]string{fmt.Sprintf("/%d/m.m3u8", i): twoRungs, fmt.Sprintf("/%d/hi.m3u8", i): film} {
						add(x, key, mustParse(b, text, key, nil))
					}
				}
				withTitles := heapInUse()
				const updates = 20
				for first := range updates {
					add(x, "/live/hi.m3u8", mustParse(b, header+sequence(first)+segments(format, first, size.window), "/live/hi.m3u8", nil))
				}
				withChannel := heapInUse()
				var keys []string
				for i := range 10 {
					keys = append(keys, fmt.Sprintf("/live/"+format, size.window+i), fmt.Sprintf("/%d/hi/%d.ts", i*size.titles/10, 50*i))
				}
				measureLookups(b, x, keys)
				b.ReportMetric((withTitles-before)/float64(size.titles), "heap-B/title")
				b.ReportMetric(withChannel-withTitles, "heap-B/channel")
				b.ReportMetric((withChannel-before)/float64(x.Bytes()), "heap/estimate")
			})
		}
	}
}

func measureLookups(b *testing.B, x *mpd.Index, keys []string) {
	peer := map[string]bool{}
	for _, key := range keys {
		peer[strings.Clone(key)] = true
	}
	b.ReportAllocs()
	n := 0
	for ; b.Loop(); n++ {
		if _, ok := x.Lookup(keys[n%len(keys)]); !ok {
			b.Fatal(keys[n%len(keys)], " is not found")
		}
	}
	began := time.Now()
	for i := range n {
		if !peer[keys[i%len(keys)]] {
			b.Fatal("not found")
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(time.Since(began)), "x-map")
}

// BenchmarkLiveUpdate parses and indexes a window of 24 hours.
func BenchmarkLiveUpdate(b *testing.B) {
	for form, format := range nameForms() {
		b.Run(form, func(b *testing.B) {
			text, x := header+segments(format, 0, segmentsInADay), mpd.NewIndex(1<<40, originKey)
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				add(x, "/hi.m3u8", mustParse(b, text, "/hi.m3u8", nil))
			}
		})
	}
}
