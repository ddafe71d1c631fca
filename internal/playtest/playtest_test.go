package playtest

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"

	"ravencache/internal/mediatest"
)

// failureRecorder turns a fatal failure into a value.
type failureRecorder struct {
	testing.TB
	failure string
}

func (r *failureRecorder) Fatalf(format string, args ...any) {
	r.failure = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

func TestPlayersTellGoodFromBad(t *testing.T) {
	dir := mediatest.Ladder(t, mediatest.Options{Heights: []int{180, 90}, Seconds: 3, AudioKbps: []int{64}})
	other := mediatest.Ladder(t, mediatest.Options{Heights: []int{180, 90}, Seconds: 3, Profile: "baseline"})
	foreign, err := os.ReadFile(filepath.Join(other, "90", "2.m4s"))
	if err != nil {
		t.Fatal(err)
	}
	var lastOfPinned atomic.Int32
	mux := http.NewServeMux()
	mux.Handle("/good/", http.StripPrefix("/good", http.FileServer(http.Dir(dir))))
	mux.Handle("/bad/", http.StripPrefix("/bad", http.FileServer(http.Dir(dir))))
	mux.HandleFunc("/bad/90/2.m4s", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(foreign) })
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		if r.URL.Path == "/good/90/3.m4s" {
			lastOfPinned.Add(1)
		}
		mux.ServeHTTP(w, r)
	}))
	defer server.Close()

	options := Options{Height: 90, Browser: Browser(t)}
	for name, play := range All() {
		t.Run(name, func(t *testing.T) {
			lastOfPinned.Store(0)
			got := play(t, server.URL+"/good/manifest.mpd", options)
			if got.Frames < 60 || got.Frames > 75 || got.Seconds < 2.8 || got.Seconds > 3.2 {
				t.Errorf("got %+v, want 75 frames in 3 s", got)
			}
			if lastOfPinned.Load() == 0 {
				t.Error("the pinned rung was not played to its end")
			}

			recorder := &failureRecorder{TB: t}
			done := make(chan struct{})
			// Sped up on a busy machine, the sound can end before the decoder reaches the bad picture.
			realTime := options
			realTime.Rate = 1
			var played Result
			go func() {
				defer close(done)
				played = play(recorder, server.URL+"/bad/manifest.mpd", realTime)
			}()
			<-done
			if recorder.failure == "" {
				t.Errorf("a segment encoded for another init played without an error: %+v", played)
			}
			t.Logf("good: %+v; bad: %.200s", got, recorder.failure)
		})
	}
}

func TestHLSJSTellsGoodFromBad(t *testing.T) {
	files := http.FileServer(http.Dir(mediatest.HLS(t, mediatest.HLSOptions{Container: mediatest.MPEGTS, Seconds: 3})))
	var broken atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		if broken.Load() && r.URL.Path == "/90/1.ts" {
			r.URL.Path = "/missing"
		}
		files.ServeHTTP(w, r)
	}))
	defer server.Close()
	options := Options{Height: 90, Browser: Browser(t)}
	if got := HLSJS(t, server.URL+"/master.m3u8", options); got.Seconds < 2.8 || got.Seconds > 3.2 {
		t.Errorf("got %+v, want 3 s", got)
	}
	broken.Store(true)
	recorder, done := &failureRecorder{TB: t}, make(chan struct{})
	go func() {
		defer close(done)
		HLSJS(recorder, server.URL+"/master.m3u8", options)
	}()
	if <-done; recorder.failure == "" {
		t.Error("a stream that lacks a segment of the pinned rung played without an error")
	}
}
