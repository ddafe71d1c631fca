package transrate

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"ravencache/transrate/internal/h264"
	"ravencache/transrate/internal/hevc"
	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// aspectTolerance allows for sizes rounded to whole macroblocks, such as 320x176 for 16:9.
const aspectTolerance = 0.03

// rung is what is known of a rendition's video.
type rung struct {
	media.Track
	codec media.Codec
	sets  []nal.Unit
	// choices are the combinations of those that a slice can name.
	choices []media.Params
	// params is the one that our slices name, in a target. In a source it stands for all.
	params media.Params
	format media.Format
}

func codecOf(track media.Track) media.Codec {
	if track.Coding == media.HEVC {
		return hevc.Codec{}
	}
	return h264.Codec{}
}

// CheckInits returns the Refusal that every job with these init segments and no Finding would get, or nil.
// It needs no ffmpeg.
func CheckInits(sourceInit, targetInit []byte) error {
	target, err := readTarget(fragmentedMP4{}, targetInit, nil)
	if err != nil {
		return err
	}
	track, err := parseInit(sourceInit)
	if err != nil {
		return refuseInput(sourceName, err)
	}
	source, err := newRung(sourceName, track.Track, nil)
	if err != nil {
		return err
	}
	return checkPair(source, target)
}

// newRung reads a track's parameter sets. brought are those with which one of its segments
// opens, and count where the track allows that.
func newRung(name string, track media.Track, brought []nal.Unit) (r *rung, err error) {
	r = &rung{Track: track, codec: codecOf(track)}
	_, r.sets = media.SplitPictures(r.codec, track.Units)
	if track.InBand {
		if _, err := r.codec.Parse(brought); err == nil {
			r.sets = nil
		}
		if r.sets = append(r.sets, brought...); len(r.sets) == 0 {
			return nil, refuse(ReasonUnlearned, "%s has its parameter sets only in its segments", name)
		}
	}
	if r.choices, err = r.codec.Parse(r.sets); err != nil {
		return nil, refuseInput(name, err)
	}
	r.params, r.format = r.choices[0], r.choices[0].Format()
	return r, errors.Join(r.checkFormats(name, r.choices), r.checkAnnounced())
}

// checkFormats accepts sets that describe the same pictures as the rung's first.
// An init shared by a whole ladder does not say which of its sets is this rung's.
func (r *rung) checkFormats(name string, choices []media.Params) error {
	for _, choice := range choices {
		f := choice.Format()
		if f.Interlaced {
			return refuseInput(name, media.ErrInterlaced)
		}
		if sizeOf(f) != sizeOf(r.format) || f.Colour != r.format.Colour || f.PixelAspect != r.format.PixelAspect {
			return refuse(ReasonParameterSets, "%s: the sequence parameter sets differ in size, aspect or colour", name)
		}
	}
	return nil
}

// checkAnnounced reads the SEI that an init may hold.
func (r *rung) checkAnnounced() error {
	for _, unit := range r.Units {
		if r.codec.KindOf(unit) == media.SEI {
			if _, err := r.carriedOf(unit); ReasonOf(err) == ReasonOpenGOP {
				return err
			}
		}
	}
	return nil
}

// readTarget takes from a finding, which may be nil, what the init does not say.
func readTarget(c container, init []byte, f *Finding) (*rung, error) {
	f = cmp.Or(f, new(Finding))
	track, err := c.describe(init, f.layout)
	if err != nil {
		return nil, refuseInput(targetName, err)
	}
	r, err := newRung(targetName, track, f.sets)
	if err != nil {
		return nil, err
	}
	usable := slices.IndexFunc(r.choices, func(p media.Params) bool { return p.Writable() == nil })
	if usable < 0 {
		return nil, refuseInput(targetName, r.params.Writable())
	}
	r.params, r.format = r.choices[usable], r.choices[usable].Format()
	return r, nil
}

func checkPair(source, target *rung) error {
	from, to := sizeOf(source.format), sizeOf(target.format)
	switch {
	case to.pixels() > from.pixels():
		return refuse(ReasonGeometry, "the target's %v is larger than the source's %v", to, from)
	case math.Abs(source.displayAspect()/target.displayAspect()-1) > aspectTolerance:
		return refuse(ReasonGeometry, "the source is shown at %.2f:1 and the target at %.2f:1", source.displayAspect(), target.displayAspect())
	case source.Orientation != target.Orientation:
		return refuse(ReasonGeometry, "the source and the target are rotated differently")
	case !sameColour(source.format.Colour, target.format.Colour):
		return refuse(ReasonColour, "the source has %+v and the target %+v", source.format.Colour, target.format.Colour)
	}
	return nil
}

func sizeOf(f media.Format) size { return size{f.Width, f.Height} }

func (r *rung) displayAspect() float64 {
	return float64(r.format.Width) / float64(r.format.Height) * cmp.Or(r.PixelAspect, r.format.PixelAspect)
}

// sameColour says whether sample values can pass from one description to the other unconverted.
// An unspecified property goes with any ordinary one, but not with wide gamut or high dynamic range.
func sameColour(a, b media.Colour) bool {
	agree := func(x, y uint8, synonyms, ordinary []uint8) bool {
		return x == y || slices.Contains(synonyms, x) && slices.Contains(synonyms, y) ||
			x == media.Unspecified && slices.Contains(ordinary, y) || y == media.Unspecified && slices.Contains(ordinary, x)
	}
	bt601or709 := []uint8{1, 5, 6}
	return a.FullRange == b.FullRange &&
		agree(a.Primaries, b.Primaries, []uint8{6, 7}, bt601or709) &&
		agree(a.Transfer, b.Transfer, []uint8{1, 6, 14, 15}, []uint8{1, 4, 5, 6, 13}) &&
		agree(a.Matrix, b.Matrix, []uint8{5, 6}, bt601or709)
}
