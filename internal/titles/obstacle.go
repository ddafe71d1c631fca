package titles

import (
	"context"
	"strings"

	"ravencache/mpd"
	"ravencache/transrate"
)

// Obstacle is what a manifest shows against making one rung from another, or
// "" if it shows nothing.
func Obstacle(l *mpd.Ladder, from, to int) transrate.Reason {
	source, target := l.Rungs[from], l.Rungs[to]
	switch {
	case !l.Video:
		return transrate.ReasonAudio
	case source.Encrypted || target.Encrypted:
		return transrate.ReasonEncrypted
	case target.Playlist != "":
		return transrate.ReasonContainer
	case !isH264(source) || !isH264(target):
		return transrate.ReasonCodec
	case source.Interlaced || target.Interlaced:
		return transrate.ReasonInterlaced
	case source.OpenGOP || target.OpenGOP:
		return transrate.ReasonOpenGOP
	case source.ByteRanges || target.ByteRanges:
		return transrate.ReasonByteRange
	case source.InitURL == "" || target.InitURL == "":
		return transrate.ReasonNoInit
	}
	return ""
}

// isH264 lets a rung without a codecs attribute pass: its init will tell.
func isH264(r *mpd.Rung) bool {
	codec := r.Codecs == "" || strings.HasPrefix(r.Codecs, "avc") && !strings.Contains(r.Codecs, ",")
	return codec && (r.MimeType == "" || strings.HasSuffix(r.MimeType, "/mp4"))
}

// Verdict says for `inspect` whether a rung can be made from the next higher one.
func Verdict(_ context.Context, fetch func(url string) ([]byte, error), l *mpd.Ladder, rung int) string {
	source := min(rung+1, len(l.Rungs)-1)
	if reason := Obstacle(l, source, rung); reason != "" {
		return "no: " + string(reason)
	}
	if source == rung {
		return "no: top rung"
	}
	sourceInit, errSource := fetch(l.Rungs[source].InitURL)
	targetInit, errTarget := fetch(l.Rungs[rung].InitURL)
	if errSource != nil || errTarget != nil {
		return "likely: init not read"
	}
	if err := transrate.CheckInits(sourceInit, targetInit); err != nil {
		return "no: " + string(transrate.ReasonOf(err))
	}
	return "yes"
}
