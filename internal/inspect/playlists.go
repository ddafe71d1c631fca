package inspect

import (
	"cmp"
	"context"
	"errors"

	"ravencache/internal/manifest"
	"ravencache/mpd"
)

// parse reads a manifest that may be gzipped.
func parse(body []byte, base string, imports map[string]string) (document manifest.Document, err error) {
	if body, err = mpd.Decode(body, false); err != nil {
		return document, err
	}
	if len(body) == 0 {
		return document, errors.New("it is empty")
	}
	switch document, err = manifest.FormatAt(base, body).Parse(body, base, imports); {
	case document.Companion:
		err = errors.New("this is a patch, a remote element or a steering manifest; inspect the manifest that names it")
	case document.LacksImports:
		err = errors.New("its URLs use variables that it imports; inspect a multivariant playlist that defines them")
	}
	return document, err
}

// playlistFault is what is wrong with a media playlist. It is zero if nothing is.
type playlistFault struct {
	unread string // why it was left out
	cutAt  int    // the line from which it is incomplete
}

// followPlaylists gives a multivariant playlist the segments of its media playlists. faults are by URL.
func followPlaylists(ctx context.Context, multivariant *mpd.Manifest, src *source) (m *mpd.Manifest, faults map[string]playlistFault) {
	m, faults = new(mpd.Manifest), map[string]playlistFault{}
	load := func(url string) (*mpd.Manifest, error) {
		media, err := readPlaylist(src, url, multivariant.Variables)
		if err != nil {
			faults[url] = playlistFault{unread: err.Error()}
			return nil, ctx.Err()
		}
		faults[url] = playlistFault{cutAt: media.CutAt}
		m.Live, m.Duration, m.UpdatePeriod = m.Live || media.Live, max(m.Duration, media.Duration), cmp.Or(m.UpdatePeriod, media.UpdatePeriod)
		return media.Manifest, nil
	}
	for _, named := range multivariant.Ladders {
		l, _ := named.Complete(load) // the caller sees that ctx has ended
		m.Ladders = append(m.Ladders, cmp.Or(l, named))
	}
	return m, faults
}

func readPlaylist(src *source, url string, imports map[string]string) (manifest.Document, error) {
	body, final, err := src.follow(url)
	if err != nil {
		return manifest.Document{}, err
	}
	return parse(body, final, imports)
}
