package titles

import (
	"context"
	"slices"
	"strings"

	"ravencache/mpd"
	"ravencache/transrate"
)

// Obstacle is what a manifest shows against making one rung from another, or
// "" if it shows nothing. from and to are ranks.
func Obstacle(l *mpd.Ladder, from, to int) transrate.Reason {
	source, target := l.Rungs[from], l.Rungs[to]
	switch {
	case !l.Video:
		return transrate.ReasonAudio
	case source.Encrypted || target.Encrypted:
		return transrate.ReasonEncrypted
	case !hasKnownCodec(source) || !hasKnownCodec(target):
		return transrate.ReasonCodec
	case source.Interlaced || target.Interlaced:
		return transrate.ReasonInterlaced
	case source.OpenGOP || target.OpenGOP:
		return transrate.ReasonOpenGOP
	case source.ByteRanges || target.ByteRanges:
		return transrate.ReasonByteRange
	case target.Playlist != "": // each playlist alone knows its init, and MPEG-TS has none
	case source.InitURL == "" || target.InitURL == "":
		return transrate.ReasonNoInit
	}
	return ""
}

// hasKnownCodec lets a rung without a codecs attribute pass: its media will tell.
func hasKnownCodec(r *mpd.Rung) bool {
	known := r.Codecs == ""
	for codec := range strings.SplitSeq(r.Codecs, ",") {
		name, _, _ := strings.Cut(strings.TrimSpace(codec), ".")
		known = known || slices.Contains([]string{"avc1", "avc3", "hvc1", "hev1"}, name)
	}
	return known && (r.Playlist != "" || r.MimeType == "" || strings.HasSuffix(r.MimeType, "/mp4"))
}

// CanTransrate reports a ladder of which some rung may be made. What one playlist shows of its
// protection or its byte ranges is taken to hold for the others.
func CanTransrate(l *mpd.Ladder) bool {
	if slices.ContainsFunc(l.Rungs, func(r *mpd.Rung) bool { return r.Playlist != "" && (r.Encrypted || r.ByteRanges) }) {
		return false
	}
	for rung := 1; rung < len(l.Rungs); rung++ {
		if Obstacle(l, rung, rung-1) == "" {
			return true
		}
	}
	return false
}

// Verdict says for `inspect` whether the rung of a given rank can be made from the next higher one.
func Verdict(_ context.Context, fetch func(url string) ([]byte, error), l *mpd.Ladder, rank int) string {
	source := min(rank+1, len(l.Rungs)-1)
	if reason := Obstacle(l, source, rank); reason != "" {
		return "no: " + string(reason)
	}
	if source == rank {
		return "no: top rung"
	}
	const needsExample = "likely: a segment will tell"
	if l.Rungs[rank].InitURL == "" {
		return needsExample
	}
	sourceInit, errSource := fetch(l.Rungs[source].InitURL)
	targetInit, errTarget := fetch(l.Rungs[rank].InitURL)
	if errSource != nil || errTarget != nil {
		return "likely: init not read"
	}
	switch reason := transrate.ReasonOf(transrate.CheckInits(sourceInit, targetInit)); reason {
	case "":
		return "yes"
	case transrate.ReasonUnlearned:
		return needsExample
	default:
		return "no: " + string(reason)
	}
}
