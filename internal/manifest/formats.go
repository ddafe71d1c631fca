package manifest

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"strings"

	"ravencache/internal/hls"
	"ravencache/internal/savedtext"
	"ravencache/mpd"
)

func formats() [4]Format { return [...]Format{dash{}, playlist{}, dashFragment{}, steering{}} }

// sniffUnpacked gives sniff the start of a text that may be gzipped.
func sniffUnpacked(start []byte, sniff func(text []byte) (is, decided bool)) (is, decided bool) {
	if !IsPacked(start) {
		return sniff(start)
	}
	var text []byte
	r, err := gzip.NewReader(bytes.NewReader(start))
	if err == nil {
		text, err = io.ReadAll(io.LimitReader(r, mpd.SniffLen))
	}
	is, decided = sniff(text)
	return is, decided || len(start) >= mpd.SniffLen || !errors.Is(err, io.ErrUnexpectedEOF)
}

type dash struct{}

func (dash) Claims(extension, mediaType string) bool {
	return extension == ".mpd" || mediaType == "application/dash+xml"
}

func (dash) Sniff(start []byte) (is, decided bool) { return mpd.Sniff(start) }

func (dash) Parse(body []byte, base string, _ map[string]string) (Document, error) {
	m, err := mpd.Parse(body, base)
	return Document{Manifest: m}, err
}

func (dash) Splice(body []byte, rewrite Rewrite) ([]byte, bool, error) {
	return mpd.SpliceRooted(body, rewrite)
}

// playlist is HLS.
type playlist struct{}

func (playlist) Claims(extension, mediaType string) bool {
	return extension == ".m3u8" || extension == ".m3u" || strings.HasSuffix(mediaType, "mpegurl")
}

func (playlist) Sniff(start []byte) (is, decided bool) { return sniffUnpacked(start, hls.Sniff) }

func (playlist) Parse(body []byte, base string, imports map[string]string) (Document, error) {
	p, err := hls.Parse(body, base, imports)
	return Document{Manifest: p.Manifest, LacksImports: p.LacksImports, HidesCuts: true, CutAt: p.CutAt}, err
}

func (playlist) Splice(body []byte, rewrite Rewrite) ([]byte, bool, error) {
	return hls.Splice(body, rewrite)
}

// dashFragment is an MPD patch, or the remote elements that an xlink:href names.
type dashFragment struct{}

func (dashFragment) Claims(extension, mediaType string) bool {
	return extension == ".mpp" || mediaType == "application/dash-patch+xml"
}

func (dashFragment) Sniff(start []byte) (is, decided bool) { return mpd.SniffFragment(start) }

// Parse takes a patch for a live manifest: it leads up to the present.
func (dashFragment) Parse(body []byte, _ string, _ map[string]string) (Document, error) {
	text, _ := savedtext.Decode(body)
	isPatch := bytes.Contains(text, []byte("mpd-patch")) || bytes.Contains(text, []byte("mpdId"))
	return Document{Manifest: &mpd.Manifest{Live: isPatch}, Companion: true}, nil
}

func (dashFragment) Splice(body []byte, rewrite Rewrite) ([]byte, bool, error) {
	return mpd.SpliceFragment(body, rewrite)
}
