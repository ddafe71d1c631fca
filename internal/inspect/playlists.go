package inspect

import (
	"cmp"
	"context"
	"errors"

	"ravencache/internal/manifest"
	"ravencache/mpd"
)

func parse(body []byte, base string, imports map[string]string) (*mpd.Manifest, error) {
	document, err := manifest.FormatAt(base, body).Parse(body, base, imports)
	switch {
	case err != nil:
		return nil, err
	case document.Companion:
		return nil, errors.New("this is a patch, a remote element or a steering manifest; inspect the manifest that names it")
	case document.LacksImports:
		return nil, errors.New("its URLs use variables that it imports; inspect a multivariant playlist that defines them")
	}
	return document.Manifest, nil
}

// followPlaylists gives a multivariant playlist the segments of its media playlists.
// unread says, by URL, why one was left out.
func followPlaylists(ctx context.Context, multivariant *mpd.Manifest, src *source) (m *mpd.Manifest, unread map[string]string) {
	m, unread = new(mpd.Manifest), map[string]string{}
	load := func(url string) (*mpd.Manifest, error) {
		media, err := readPlaylist(src, url, multivariant.Variables)
		if err != nil {
			unread[url] = err.Error()
			return nil, ctx.Err()
		}
		m.Live, m.Duration, m.UpdatePeriod = m.Live || media.Live, max(m.Duration, media.Duration), cmp.Or(m.UpdatePeriod, media.UpdatePeriod)
		return media, nil
	}
	for _, named := range multivariant.Ladders {
		l, _ := named.Complete(load) // the caller sees that ctx has ended
		m.Ladders = append(m.Ladders, cmp.Or(l, named))
	}
	return m, unread
}

func readPlaylist(src *source, url string, imports map[string]string) (*mpd.Manifest, error) {
	body, final, err := src.follow(url)
	if err == nil {
		body, err = mpd.Decode(body, false)
	}
	if err != nil {
		return nil, err
	}
	return parse(body, final, imports)
}
