package hls

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"ravencache/mpd"
)

// family is what the playlists of one ladder have in common. A player switches only among those.
type family struct {
	contentType    string
	trickPlay      bool
	codec, pathway string // of variants
	name, language string // of renditions
}

// multivariantReader goes through a multivariant playlist.
type multivariantReader struct {
	*parser
	ladders  map[family]*mpd.Ladder
	variants map[string]bool // their URIs as written; made when needed
	known    map[string]bool // a playlist comes once for each group of sound that goes with it
}

func (p *parser) readMultivariant() {
	r := multivariantReader{parser: p, ladders: map[family]*mpd.Ladder{}, known: map[string]bool{}}
	var variant line
	for l := range lines(p.text) {
		switch l.tag {
		case "EXT-X-STREAM-INF":
			variant = l
		case "":
			if variant.tag != "" {
				r.addVariant(variant, p.url(l, l.value.text), false)
			}
			variant = line{}
		case "EXT-X-I-FRAME-STREAM-INF":
			r.addVariant(l, p.url(l, l.attribute("URI")), true)
		case "EXT-X-MEDIA":
			r.addRendition(l)
		case "EXT-X-SESSION-KEY":
			p.key(l)
		case "EXT-X-DEFINE":
			p.define(l)
		case "EXTINF":
			p.fail(l, "a multivariant playlist has a segment")
		}
		if p.err != nil {
			return
		}
	}
	if variant.tag != "" { // no URI follows it
		p.playlist.CutAt = p.lineOf(variant)
	}
	if len(p.playlist.Ladders) == 0 {
		p.refuseIfCut()
	}
	for _, l := range p.playlist.Ladders {
		slices.SortStableFunc(l.Rungs, func(a, b *mpd.Rung) int { return cmp.Compare(a.Bandwidth, b.Bandwidth) })
		nameRungs(l)
	}
	slices.SortStableFunc(p.playlist.Ladders, func(a, b *mpd.Ladder) int { return cmp.Compare(orderOf(a), orderOf(b)) })
	p.playlist.Variables, p.playlist.LacksImports = p.defined, false
}

// orderOf puts the video first.
func orderOf(l *mpd.Ladder) int {
	if l.Video {
		return 0
	}
	return 1
}

func (r *multivariantReader) addVariant(l line, url string, trickPlay bool) {
	const mostBits = 1 << 40
	bandwidth, _ := strconv.ParseFloat(l.attribute("BANDWIDTH"), 64)
	if !(bandwidth >= 0 && bandwidth < mostBits) {
		r.invalid(l, l.attribute("BANDWIDTH"), "a bit rate")
	}
	rung := &mpd.Rung{Playlist: url, Bandwidth: int(bandwidth), Codecs: r.quoted(l, "CODECS")}
	width, height, _ := strings.Cut(strings.ToLower(l.attribute("RESOLUTION")), "x")
	rung.Width, rung.Height = pixels(width), pixels(height)
	if rate, _ := strconv.ParseFloat(l.attribute("FRAME-RATE"), 64); rate > 0 && rate < 1e6 {
		rung.FrameRate = rate
	}
	f := family{contentType: "video", trickPlay: trickPlay, codec: videoCodec(rung.Codecs), pathway: r.quoted(l, "PATHWAY-ID")}
	if f.codec == "" && rung.Codecs != "" && rung.Height == 0 {
		f.contentType = "audio"
	}
	r.add(l, f, rung)
}

func pixels(text string) int {
	n, _ := strconv.ParseUint(text, 10, 16)
	return int(n)
}

// videoCodec names the coding of the pictures, or is empty if a list has none that is known.
func videoCodec(codecs string) string {
	for codec := range strings.SplitSeq(codecs, ",") {
		switch name, _, _ := strings.Cut(strings.TrimSpace(codec), "."); name {
		case "avc1", "avc3":
			return "avc"
		case "hvc1", "hev1":
			return "hevc"
		case "dvh1", "dvhe", "av01", "vp09", "vvc1", "mjpg":
			return name
		}
	}
	return ""
}

// addRendition makes one ladder of the same sound in several groups.
func (r *multivariantReader) addRendition(l line) {
	f := family{contentType: strings.ToLower(r.quoted(l, "TYPE")), name: r.quoted(l, "NAME"), language: r.quoted(l, "LANGUAGE")}
	if f.contentType == "subtitles" {
		f.contentType = "text"
	}
	if url := r.url(l, l.attribute("URI")); f.contentType != "video" || !r.isVariant(l.attribute("URI")) {
		r.add(l, f, &mpd.Rung{Playlist: url})
	}
}

// isVariant reports the URI of a camera angle that is also a variant's, which says more of it.
func (r *multivariantReader) isVariant(reference string) bool {
	if r.variants == nil {
		r.variants = map[string]bool{}
		for l := range lines(r.text) {
			if l.tag == "" {
				r.variants[l.value.text] = true
			}
		}
	}
	return r.variants[reference]
}

func (r *multivariantReader) add(at line, f family, rung *mpd.Rung) {
	if rung.Playlist == "" || r.known[rung.Playlist] {
		return
	}
	if r.known[rung.Playlist] = true; len(r.known) > maxVariants {
		r.fail(at, "more playlists than the limit of %d", maxVariants)
	}
	l := r.ladders[f]
	if l == nil {
		l = &mpd.Ladder{
			ContentType: f.contentType, Video: f.contentType == "video" && !f.trickPlay, TrickPlay: f.trickPlay,
			SetID: cmp.Or(f.name, f.pathway), Language: f.language,
		}
		r.ladders[f], r.playlist.Ladders = l, append(r.playlist.Ladders, l)
	}
	l.Rungs = append(l.Rungs, rung)
}

// nameRungs gives each rung the name of its file, or of its directory, whichever tells them apart.
// HLS has no ids of its own. Where neither does, a rung's id is its rank.
func nameRungs(l *mpd.Ladder) {
	for _, nameOf := range [...]func(string) string{
		func(file string) string { return strings.TrimSuffix(path.Base(file), path.Ext(file)) },
		func(file string) string { return path.Base(path.Dir(file)) },
	} {
		names := map[string]bool{}
		for _, r := range l.Rungs {
			r.ID = nameOf(pathOf(r.Playlist))
			names[r.ID] = true
		}
		if len(names) == len(l.Rungs) {
			return
		}
	}
	for rank, r := range l.Rungs {
		r.ID = strconv.Itoa(rank)
	}
}
