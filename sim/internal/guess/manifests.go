package guess

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"ravencache/internal/manifest"
	"ravencache/internal/titles"
	"ravencache/mpd"
	"ravencache/raven"
)

const indexMemory = 4 << 30

// Manifest is one that was saved as a file.
type Manifest struct {
	Path string // of the file, with slashes
	Text []byte
}

// FromManifests gives a ladder to each file that one of the manifests names. A manifest is taken
// to have been served at the logged paths that end most like its own, or else at its own.
func FromManifests(files []*File, manifests []Manifest) error {
	if len(manifests) == 0 {
		return nil
	}
	index := mpd.NewIndex(indexMemory, pathOf)
	for _, served := range placeAll(manifests, files) {
		var imports map[string]string
		if naming, _, _ := index.Multivariant(served.at); naming != nil {
			imports = naming.Variables
		}
		parsed, err := manifest.FormatAt(served.Path, served.Text).Parse(served.Text, "http://log"+served.at, imports)
		if err != nil {
			return fmt.Errorf("%s: %w", served.Path, err)
		}
		if !parsed.Companion {
			index.Add(served.at, parsed.Manifest, time.Time{}, time.Time{})
		}
	}
	ladders := map[uint64]*raven.Ladder{}
	for _, file := range files {
		s, known := index.Lookup(file.Path)
		if !known || s.Whole {
			continue
		}
		if ladders[s.LadderID] == nil {
			ladders[s.LadderID] = ladderOf(&s)
		}
		if s.Rung < len(ladders[s.LadderID].Rungs) {
			file.Ladder, file.Rung, file.Position = ladders[s.LadderID], s.Rung, s.Position
		}
	}
	return nil
}

// pathOf keys a URL by its path alone, since most logs have no host.
func pathOf(url string) (string, bool) {
	_, rest, _ := strings.Cut(url, "://")
	_, path, hasPath := strings.Cut(rest, "/")
	path, _, _ = strings.Cut(path, "?")
	return "/" + path, hasPath
}

type servedManifest struct {
	Manifest
	at     string
	shared int // how many parts at the end of the two paths are the same
}

// placeAll puts multivariant playlists first, for their variables.
func placeAll(manifests []Manifest, files []*File) (all []servedManifest) {
	byName := map[string][]Manifest{}
	for _, m := range manifests {
		byName[lastPart(m.Path)] = append(byName[lastPart(m.Path)], m)
	}
	bestShare, seen := map[string]int{}, map[string]bool{}
	for _, file := range files {
		if candidates := byName[lastPart(file.Path)]; len(candidates) > 0 && !seen[file.Path] {
			seen[file.Path] = true
			m := slices.MaxFunc(candidates, func(a, b Manifest) int { return sharedParts(a.Path, file.Path) - sharedParts(b.Path, file.Path) })
			all = append(all, servedManifest{m, file.Path, sharedParts(m.Path, file.Path)})
			bestShare[m.Path] = max(bestShare[m.Path], sharedParts(m.Path, file.Path))
		}
	}
	all = slices.DeleteFunc(all, func(s servedManifest) bool { return s.shared < bestShare[s.Path] })
	for _, m := range manifests {
		if bestShare[m.Path] == 0 {
			all = append(all, servedManifest{Manifest: m, at: "/" + strings.TrimPrefix(m.Path, "/")})
		}
	}
	order := func(s servedManifest) int {
		return -strings.Count(string(s.Text[:min(len(s.Text), 4096)]), "#EXT-X-STREAM-INF")
	}
	slices.SortStableFunc(all, func(a, b servedManifest) int { return cmp.Compare(order(a), order(b)) })
	return all
}

func lastPart(path string) string { return path[strings.LastIndexByte(path, '/')+1:] }

func sharedParts(a, b string) (count int) {
	ours, theirs := strings.Split(a, "/"), strings.Split(b, "/")
	for count < min(len(ours), len(theirs)) && ours[len(ours)-1-count] == theirs[len(theirs)-1-count] {
		count++
	}
	return count
}

func ladderOf(s *mpd.Segment) *raven.Ladder {
	from := s.Ladder
	l := &raven.Ladder{
		ID: s.LadderID, Title: cmp.Or(from.Multivariant, s.Title), Segments: from.Segments,
		SegmentDuration: from.SegmentDuration, Live: from.Live, Video: from.Video, Transratable: titles.CanTransrate(from),
	}
	for _, rung := range from.Rungs {
		l.Rungs = append(l.Rungs, raven.Rung{Kbps: rung.Bandwidth / 1000, Height: rung.Height})
	}
	return l
}
