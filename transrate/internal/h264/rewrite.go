package h264

import (
	"errors"
	"fmt"
)

// Picture is the slices of one picture.
type Picture []NAL

// Rewrite returns the pictures of an encoder's stream, with their slice headers coded for the target's sets.
// The stream has one SPS and PPS, one IDR picture, and then I and P reference pictures in display order.
//
// CAVLC data moves by a few bits, which would break the alignment inside an I_PCM macroblock.
// The encoder must not make any: only parsing the data could find them.
func Rewrite(stream []NAL, target Params, idrID uint16) ([]Picture, error) {
	own, err := matchedParams(stream, target)
	if err != nil {
		return nil, err
	}
	var pictures []Picture
	for _, unit := range stream {
		if !unit.IsSlice() {
			continue
		}
		if unit.StartsPicture() {
			pictures = append(pictures, nil)
		}
		index := len(pictures) - 1
		h, data, err := readSliceHeader(unit, own)
		if err == nil {
			err = h.check(own, target, index)
		}
		if err != nil {
			return nil, fmt.Errorf("picture %d: %w", index, err)
		}
		h.idrID = uint32(idrID)
		w := bitWriter{data: make([]byte, 0, len(unit)+16)}
		h.write(&w, target, index)
		w.copyBits(data.data, data.pos, data.stopBit()+1)
		w.align(false)
		pictures[index] = append(pictures[index], newNAL(unit[0], w.data))
	}
	return pictures, nil
}

func matchedParams(stream []NAL, target Params) (Params, error) {
	var sets []NAL
	for _, unit := range stream {
		if unit.Type() == TypeSPS || unit.Type() == TypePPS {
			sets = append(sets, unit)
		}
	}
	pairs, err := ParseParams(sets)
	if err != nil {
		return Params{}, err
	}
	own := pairs[0]
	if err := errors.Join(own.Writable(), target.Writable()); err != nil {
		return own, err
	}
	switch {
	case len(sets) != 2:
		return own, fmt.Errorf("the encoder wrote %d parameter sets, not 2", len(sets))
	case own.dataSyntax() != target.dataSyntax():
		return own, fmt.Errorf("the encoder used %+v, but the target has %+v", own.dataSyntax(), target.dataSyntax())
	}
	return own, nil
}

func (h sliceHeader) check(own, target Params, picture int) error {
	switch {
	case picture < 0 || h.idr != (picture == 0):
		return errors.New("the first picture, and no other, must be a whole IDR picture")
	case h.frameNum != uint32(picture)%(1<<own.SPS.frameNumBits()):
		return fmt.Errorf("frame_num %d is out of sequence", h.frameNum)
	case h.refs > target.SPS.MaxNumRefFrames:
		return fmt.Errorf("it has %d references, and the target allows %d", h.refs, target.SPS.MaxNumRefFrames)
	case !target.PPS.WeightedPrediction && len(h.weights.explicit) > 0:
		return errors.New("it weights its references, which the target cannot express")
	case !target.PPS.DeblockingControl && h.deblocking != deblocking{}:
		return errors.New("it adjusts deblocking, which the target cannot express")
	}
	return nil
}

// CheckPicture reads the units of a finished picture back, as a decoder that has only the target's sets would.
func CheckPicture(units []NAL, target Params, picture int) error {
	starts := 0
	for _, unit := range units {
		if !unit.IsSlice() {
			continue
		}
		if unit.StartsPicture() {
			starts++
		}
		h, _, err := readSliceHeader(unit, target)
		if err == nil {
			err = h.check(target, target, picture)
		}
		if err != nil {
			return err
		}
	}
	if starts != 1 {
		return fmt.Errorf("a sample holds %d pictures", starts)
	}
	return nil
}
