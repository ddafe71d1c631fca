package demo

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path"
	"slices"
	"strconv"
	"time"
)

//go:embed player
var playerFiles embed.FS

const (
	// originDelay stands for the way to a distant origin.
	originDelay  = 40 * time.Millisecond
	playerPolicy = "default-src 'self'; media-src blob:; base-uri 'none'; form-action 'none'"
	// showcase is the title that simulated viewers leave to the person trying the demo.
	showcase = "showcase"
)

// films are what the simulated viewers watch, the most popular first. They share
// a few clips, but to a cache each is a title of its own.
func films() []string {
	return []string{
		"harbour", "glacier", "night-train", "orchard", "monsoon", "canyon", "lighthouse",
		"tundra", "carnival", "reef", "dunes", "meadow", "volcano", "archipelago",
	}
}

func titleNames() []string { return append([]string{showcase}, films()...) }

func manifestPath(title string) string { return "/films/" + title + "/manifest.mpd" }

func playlistPath(title string) string { return "/films/" + title + "/master.m3u8" }

func mediaPlaylistPath(title string, rung int) string {
	return fmt.Sprintf("/films/%s/media_%d.m3u8", title, rung)
}

func initPath(title string, rung int) string {
	return fmt.Sprintf("/films/%s/%d-init.mp4", title, rung)
}

func segmentPath(title string, rung, number int) string {
	return fmt.Sprintf("/films/%s/%d-%d.m4s", title, rung, number)
}

// mountOrigin serves the titles, and the player page at the root.
func mountOrigin(mux *http.ServeMux, library string) {
	player, _ := fs.Sub(playerFiles, "player")
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", playerPolicy)
		w.Header().Set("Cache-Control", "no-store")
		http.FileServerFS(player).ServeHTTP(w, r)
	})
	mux.HandleFunc("GET /films/{title}/{file}", func(w http.ResponseWriter, r *http.Request) {
		title := slices.Index(titleNames(), r.PathValue("title"))
		if title < 0 {
			http.NotFound(w, r)
			return
		}
		time.Sleep(originDelay)
		w.Header().Set("Cache-Control", "max-age=86400")
		w.Header().Set("Content-Type", mediaTypeOf(r.PathValue("file")))
		http.ServeFileFS(w, r, os.DirFS(library), strconv.Itoa(title%len(hues()))+"/"+r.PathValue("file"))
	})
}

func mediaTypeOf(file string) string {
	switch path.Ext(file) {
	case ".mpd":
		return "application/dash+xml"
	case ".m3u8":
		return "application/vnd.apple.mpegurl"
	}
	return "video/mp4"
}

// mountGuide tells the player page what there is to watch, and where the dashboard is.
func mountGuide(mux *http.ServeMux, dashboard string) {
	type title struct {
		Name     string `json:"name"`
		Manifest string `json:"manifest"`
		Playlist string `json:"playlist"`
	}
	guide := struct {
		Dashboard string  `json:"dashboard"`
		Titles    []title `json:"titles"`
	}{Dashboard: dashboard}
	for _, name := range titleNames() {
		guide.Titles = append(guide.Titles, title{name, manifestPath(name), playlistPath(name)})
	}
	mux.HandleFunc("GET /demo.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "no-store")
		_ = json.NewEncoder(w).Encode(guide)
	})
}
