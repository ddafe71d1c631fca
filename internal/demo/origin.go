package demo

import (
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"slices"
	"strconv"
	"time"
)

//go:embed player
var playerFiles embed.FS

// originDelay stands for the way to a distant origin.
const originDelay = 40 * time.Millisecond

// titleNames are the library's titles, the most popular first. They share a few
// clips, but to a cache each is a title of its own.
func titleNames() []string {
	names := []string{"showcase"}
	for i := 1; i < 24; i++ {
		names = append(names, fmt.Sprintf("film-%02d", i))
	}
	return names
}

func manifestPath(title string) string { return "/films/" + title + "/manifest.mpd" }

func segmentPath(title string, rung, number int) string {
	return fmt.Sprintf("/films/%s/%d-%d.m4s", title, rung, number)
}

// newOrigin serves the titles, and the player page at the root.
func newOrigin(library string) http.Handler {
	mux := http.NewServeMux()
	player, _ := fs.Sub(playerFiles, "player")
	mux.Handle("GET /", http.FileServerFS(player))
	mux.HandleFunc("GET /films/{title}/{file}", func(w http.ResponseWriter, r *http.Request) {
		title := slices.Index(titleNames(), r.PathValue("title"))
		if title < 0 {
			http.NotFound(w, r)
			return
		}
		time.Sleep(originDelay)
		w.Header().Set("Content-Type", "video/mp4")
		if r.PathValue("file") == "manifest.mpd" {
			w.Header().Set("Content-Type", "application/dash+xml")
		}
		http.ServeFileFS(w, r, os.DirFS(library), strconv.Itoa(title%len(pictures()))+"/"+r.PathValue("file"))
	})
	return mux
}
