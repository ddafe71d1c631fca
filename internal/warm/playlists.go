package warm

import (
	"context"
	"errors"
	"fmt"

	"ravencache/internal/logging"
	"ravencache/mpd"
	"ravencache/proxy"
)

var errLive = errors.New("a live stream cannot be fetched ahead")

// laddersOf fetches the media playlists, if a title has any. I-frame playlists serve only
// for seeking, and are left out.
func (w *Warmer) laddersOf(ctx context.Context, title *proxy.Title) (ladders []*mpd.Ladder, err error) {
	if title.Manifest.Live {
		return nil, errLive
	}
	if !title.Manifest.IsMultivariant() {
		return title.Manifest.Ladders, nil
	}
	for _, named := range title.Manifest.Ladders {
		if named.TrickPlay {
			continue
		}
		l, err := named.Complete(func(url string) (*mpd.Manifest, error) { return w.readPlaylist(ctx, title, url) })
		if err != nil {
			return nil, err
		}
		ladders = append(ladders, l)
	}
	return ladders, nil
}

// readPlaylist returns nil for one that is not at a configured origin.
func (w *Warmer) readPlaylist(ctx context.Context, title *proxy.Title, url string) (*mpd.Manifest, error) {
	s, target := w.Settings().Table.FromIndex(url)
	if s == nil {
		return nil, nil
	}
	playlist, err := w.Proxy.FetchPlaylist(ctx, title, s.Name+target)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", logging.Redact(target), err)
	case playlist.Manifest.Live:
		return nil, errLive
	}
	return playlist.Manifest, nil
}
