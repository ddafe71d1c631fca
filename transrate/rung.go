package transrate

import (
	"cmp"
	"math"
	"slices"

	"ravencache/transrate/internal/fmp4"
	"ravencache/transrate/internal/h264"
)

const (
	// aspectTolerance allows for sizes rounded to whole macroblocks, such as 320x176 for 16:9.
	aspectTolerance = 0.03
	maxInitSize     = 1 << 20
)

// rung is what an init segment says of a rendition.
type rung struct {
	*fmp4.Track
	// Params are the sets that our slices name, in a target. In a source they stand for all of its sets.
	h264.Params
	sets  []h264.NAL
	pairs []h264.Params
}

// CheckInits returns the Refusal that every job with these init segments would get, or nil. It needs no ffmpeg.
func CheckInits(sourceInit, targetInit []byte) error {
	target, err := readTarget(targetInit)
	if err != nil {
		return err
	}
	_, err = readSource(sourceInit, target)
	return err
}

func readRung(name string, init []byte) (*rung, error) {
	switch {
	case len(init) == 0:
		return nil, refuse(ReasonNoInit, "%s is empty", name)
	case len(init) > maxInitSize:
		return nil, refuse(ReasonTooLarge, "%s has %d bytes, over the limit of %d", name, len(init), maxInitSize)
	}
	track, err := fmp4.ParseInit(init)
	if err != nil {
		return nil, refuseInput(name, err)
	}
	r := &rung{Track: track}
	for _, set := range slices.Concat(track.SequenceSets, track.PictureSets) {
		r.sets = append(r.sets, set)
	}
	if r.pairs, err = h264.ParseParams(r.sets); err != nil {
		return nil, refuseInput(name, err)
	}
	r.Params = r.pairs[0]
	for _, pair := range r.pairs {
		if err := r.checkSequence(name, pair.SPS); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// checkSequence accepts an SPS that describes the same pictures as the rung's first.
// An init shared by a whole ladder does not say which of its sets is this rung's.
func (r *rung) checkSequence(name string, sps *h264.SPS) error {
	if !sps.FrameMbsOnlyFlag {
		return refuseInput(name, h264.ErrInterlaced)
	}
	if sizeOf(sps) != sizeOf(r.SPS) || sps.Colour() != r.SPS.Colour() || sps.PixelAspect() != r.SPS.PixelAspect() {
		return refuse(ReasonParameterSets, "%s: the sequence parameter sets differ in size, aspect or colour", name)
	}
	return nil
}

func readTarget(init []byte) (*rung, error) {
	const name = "the target's init"
	r, err := readRung(name, init)
	switch {
	case err != nil:
		return nil, err
	case r.Muxed:
		return nil, refuse(ReasonMuxed, "the target has other tracks beside its video")
	case r.LengthSize != 4:
		return nil, refuse(ReasonContainer, "the target's NAL unit lengths have %d bytes, not 4", r.LengthSize)
	}
	usable := slices.IndexFunc(r.pairs, func(p h264.Params) bool { return p.Writable() == nil })
	if usable < 0 {
		return nil, refuseInput(name, r.Writable())
	}
	r.Params = r.pairs[usable]
	return r, nil
}

func readSource(init []byte, target *rung) (*rung, error) {
	source, err := readRung("the source's init", init)
	if err != nil {
		return nil, err
	}
	from, to := sizeOf(source.SPS), sizeOf(target.SPS)
	switch {
	case to.pixels() > from.pixels():
		return nil, refuse(ReasonGeometry, "the target's %v is larger than the source's %v", to, from)
	case math.Abs(source.displayAspect()/target.displayAspect()-1) > aspectTolerance:
		return nil, refuse(ReasonGeometry, "the source is shown at %.2f:1 and the target at %.2f:1", source.displayAspect(), target.displayAspect())
	case source.Orientation != target.Orientation:
		return nil, refuse(ReasonGeometry, "the source and the target are rotated differently")
	case !sameColour(source.SPS.Colour(), target.SPS.Colour()):
		return nil, refuse(ReasonColour, "the source has %+v and the target %+v", source.SPS.Colour(), target.SPS.Colour())
	}
	return source, nil
}

func sizeOf(sps *h264.SPS) size { return size{sps.Width(), sps.Height()} }

func (r *rung) displayAspect() float64 {
	return float64(r.SPS.Width()) / float64(r.SPS.Height()) * cmp.Or(r.PixelAspect, r.SPS.PixelAspect())
}

// sameColour says whether sample values can pass from one description to the other unconverted.
// An unspecified property goes with any ordinary one, but not with wide gamut or high dynamic range.
func sameColour(a, b h264.Colour) bool {
	agree := func(x, y uint8, synonyms, ordinary []uint8) bool {
		return x == y || slices.Contains(synonyms, x) && slices.Contains(synonyms, y) ||
			x == h264.Unspecified && slices.Contains(ordinary, y) || y == h264.Unspecified && slices.Contains(ordinary, x)
	}
	bt601or709 := []uint8{1, 5, 6}
	return a.FullRange == b.FullRange &&
		agree(a.Primaries, b.Primaries, []uint8{6, 7}, bt601or709) &&
		agree(a.Transfer, b.Transfer, []uint8{1, 6, 14, 15}, []uint8{1, 4, 5, 6, 13}) &&
		agree(a.Matrix, b.Matrix, []uint8{5, 6}, bt601or709)
}
