package h264

import (
	"errors"
	"fmt"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// Conform codes the slice headers of an encoder's stream for p. The stream has one SPS and PPS,
// one IDR picture, and then I and P reference pictures with B pictures between them.
//
// CAVLC data moves by a few bits, which would break the alignment inside an I_PCM macroblock.
// The encoder must not make any: only parsing the data could find them.
func (p Params) Conform(stream []nal.Unit, idrID uint16) ([]media.Picture, error) {
	pictures, sets := media.SplitPictures(Codec{}, stream)
	own, err := matchedParams(sets, p)
	if err != nil {
		return nil, err
	}
	conformed := make([]media.Picture, len(pictures))
	err = own.eachSlice(pictures, func(s slice) error {
		s.idrID = uint32(idrID)
		w := nal.Writer{Data: make([]byte, 0, len(s.unit)+16)}
		s.write(&w, p, s.place)
		w.CopyBits(s.data.Data, s.data.Pos, s.data.StopBit()+1)
		w.Align(false)
		conformed[s.picture] = append(conformed[s.picture], nal.New(w.Data, s.unit[0]))
		return s.expressible(own, p)
	})
	if err != nil {
		return nil, err
	}
	return conformed, nil
}

// Order implements media.Params.
func (p Params) Order(pictures []media.Picture) ([]int, error) {
	order := make([]int, len(pictures))
	return order, p.eachSlice(pictures, func(s slice) error {
		order[s.picture] = s.shown
		return s.expressible(p, p)
	})
}

// place is where a picture stands in its segment.
type place struct {
	picture    int // in decoding order
	references int // the reference pictures before it
	shown      int // in display order
}

type slice struct {
	sliceHeader
	place
	unit nal.Unit
	data *nal.Reader // at the first bit of the slice data
}

// eachSlice reads the pictures of a segment, and checks that they follow each other.
func (p Params) eachSlice(pictures []media.Picture, visit func(slice) error) error {
	var at place
	lastReference := 0 // its order count
	for n, picture := range pictures {
		var h sliceHeader
		for i, unit := range picture {
			var data *nal.Reader
			var err error
			h, data, err = readSliceHeader(unit, p)
			if at.picture, at.shown = n, n; p.SPS.PicOrderCntType == 0 {
				at.shown = media.OrderCount(h.order, p.SPS.orderBits(), lastReference) / 2
			}
			switch {
			case err != nil:
			case h.idr != (n == 0) || (h.firstMB == 0) != (i == 0):
				err = errors.New("each picture must be whole, and the first alone an IDR picture")
			case h.frameNum != uint32(at.references)%(1<<p.SPS.frameNumBits()):
				err = fmt.Errorf("frame_num %d is out of sequence", h.frameNum)
			default:
				err = visit(slice{h, at, unit, data})
			}
			if err != nil {
				return fmt.Errorf("picture %d: %w", n, err)
			}
		}
		if !h.isB() {
			at.references, lastReference = at.references+1, 2*at.shown
		}
	}
	return nil
}

func matchedParams(sets []nal.Unit, target Params) (Params, error) {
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

// expressible says why a slice that was coded for own would not mean the same under target, or is nil.
func (h sliceHeader) expressible(own, target Params) error {
	implicit := func(p Params) bool { return p.PPS.WeightedBiprediction == implicitWeights }
	switch {
	case h.refs[0]+h.refs[1] > target.SPS.MaxNumRefFrames:
		return fmt.Errorf("it has %v references, and the target allows %d", h.refs, target.SPS.MaxNumRefFrames)
	case h.isB() && (!own.allowsBSlices() || !target.allowsBSlices()):
		return errors.New("it has B slices, which the target does not allow")
	case h.isB() && implicit(own) != implicit(target), len(h.weights.explicit) > 0 && !h.hasWeights(target):
		return errors.New("it weights its references in a way that the target cannot express")
	case !target.PPS.DeblockingControl && h.deblocking != deblocking{}:
		return errors.New("it adjusts deblocking, which the target cannot express")
	}
	return nil
}
