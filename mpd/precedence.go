package mpd

// Several manifests may name one URL: a filtered and a full one, or an MPD and a
// playlist. Every node that knows them gives the URL to the same ladder, so that it has
// one home and one demand.

// tier orders the kinds of ladder by how much they tell of a segment.
type tier uint8

const (
	trickPlay tier = iota // pictures cut from the segments of another ladder
	fromPlaylist
	fromMPD
)

func tierOf(l *Ladder) tier {
	switch {
	case !l.isListed():
		return fromMPD
	case l.TrickPlay:
		return trickPlay
	}
	return fromPlaylist
}

// prevailsOver prefers the higher tier, and then the wider ladder.
func (v *view) prevailsOver(other *view) bool {
	switch {
	case v.tier != other.tier:
		return v.tier > other.tier
	case len(v.routes) != len(other.routes):
		return len(v.routes) > len(other.routes)
	}
	return v.id < other.id
}

// elect is told of each claim. Of equals it takes the newest.
func (b *bucket) elect(e *entry) {
	if b.foremost == nil || !b.foremost.view.prevailsOver(e.view) {
		b.foremost = e
	}
}

// deferToForemost gives a hit to the bucket's foremost claim, if that means the same segment.
func (b *bucket) deferToForemost(r *request, found *hit) {
	first, own := b.foremost, found.entry
	if first.view == own.view || first.view.title == own.view.title || !first.view.prevailsOver(own.view) {
		return
	}
	if first.view.tier == own.view.tier && first.rendition.Height != own.rendition.Height {
		return // it is left from an earlier encode
	}
	if at, ok := first.identify(r); ok {
		found.entry, found.at = first, at
	}
}

// improves compares hits on different patterns.
func (h *hit) improves(best *hit) bool {
	switch {
	case h.entry == nil || best.entry == nil:
		return h.entry != nil
	case h.entry.view.tier != best.entry.view.tier:
		return h.entry.view.tier > best.entry.view.tier
	}
	return best.at.estimated && !h.at.estimated
}

// isFinal reports that no other pattern could improve on a hit.
func (h *hit) isFinal() bool {
	return h.entry != nil && !h.at.estimated && h.entry.view.tier == fromMPD
}
