package transrate

import (
	"errors"
	"fmt"
	"slices"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// verify reads a finished segment as a player would, with nothing but the target's parameter sets.
func (p *plan) verify(out []byte) error {
	if len(out) > p.allowance {
		return refuse(ReasonOverBandwidth, "the segment has %d bytes, and the rung allows %d", len(out), p.allowance)
	}
	if err := p.readBack(out); err != nil {
		return refuse(ReasonBadOutput, "%v", err)
	}
	return nil
}

func (p *plan) readBack(out []byte) error {
	_, samples, err := p.container.read(p.job.TargetInit, out)
	if err != nil {
		return err
	}
	var pictures []media.Picture
	for n, sample := range samples {
		units, err := nal.SplitSample(sample.Data, p.target.LengthSize)
		if err != nil {
			return err
		}
		found, sets := media.SplitPictures(p.target.codec, units)
		isForeign := func(set nal.Unit) bool { return !p.target.InBand || !hasSet(p.target.sets, set) }
		if len(found) != 1 || slices.ContainsFunc(sets, isForeign) {
			return fmt.Errorf("sample %d holds %d pictures, or a parameter set that it must not", n, len(found))
		}
		pictures = append(pictures, found[0])
	}
	order, err := p.orderOf(pictures)
	if err != nil {
		return err
	}
	if !slices.EqualFunc(samples, p.samples(order), func(a, b media.Sample) bool {
		return a.DecodeTime == b.DecodeTime && a.Offset == b.Offset && a.Sync == b.Sync
	}) {
		return errors.New("the samples do not have the planned times")
	}
	return nil
}

// orderOf gives each picture's place in display order, if they fill the planned places.
func (p *plan) orderOf(pictures []media.Picture) ([]int, error) {
	if len(pictures) != len(p.shown) {
		return nil, fmt.Errorf("there are %d pictures, not %d", len(pictures), len(p.shown))
	}
	order, err := p.target.params.Order(pictures)
	if err != nil {
		return nil, err
	}
	taken := make([]bool, len(order))
	for n, place := range order {
		if place < max(n-p.reorderDepth, 0) || place >= len(order) || taken[place] {
			return nil, fmt.Errorf("picture %d is shown in place %d", n, place)
		}
		taken[place] = true
	}
	return order, nil
}
