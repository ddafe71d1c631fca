// Package guess finds titles, rungs and positions in the URLs of another server's log.
package guess

import (
	"path"
	"slices"
	"strings"
	"time"

	"ravencache/raven"
)

// File is a URL of the log, and what is known of it so far.
type File struct {
	Host, Path string
	Size       int64

	Ladder   *raven.Ladder // nil for a plain object
	Rung     int
	Position int64 // -1 for an init
}

// Visit is a request. Visits are in time order.
type Visit struct {
	At     time.Duration
	Client uint64
	File   *File
}

var mediaExtensions = []string{
	".m4s", ".mp4", ".m4v", ".m4a", ".m4f", ".fmp4", ".cmfv", ".cmfa", ".cmft", ".dash", ".ismv", ".isma", ".webm", ".ts", ".aac", ".ac3", ".ec3", ".vtt", ".webvtt",
}

// IsMedia reports a path that is named like a segment.
func IsMedia(file string) bool {
	return slices.Contains(mediaExtensions, strings.ToLower(path.Ext(file))) || strings.Contains(file, "/Fragments(")
}

// FromURLs gives a ladder to each media file without one, where its name has a position.
func FromURLs(files []*File, visits []Visit) {
	renditions, of := renditionsOf(files)
	watch(visits, of)
	for i, rungs := range laddersOf(renditions) {
		describe(rungs, raven.Place(uint64(i), guessedLadders)|1)
	}
}

// guessedLadders keeps these ladders' numbers apart from those of other sources.
const guessedLadders = 0x6775657373
