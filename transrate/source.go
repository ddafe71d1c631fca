package transrate

import (
	"bytes"
	"slices"

	"ravencache/transrate/internal/fmp4"
	"ravencache/transrate/internal/h264"
)

// edgeMark is the unregistered SEI that our segments open with: a UUID, which the mark's version follows.
const (
	edgeMark        = "\x7c\x1e\x52\xa9\x3d\x86\x4b\x5f\x9a\x41\xc7\x0b\xe2\x68\xd4\x93"
	edgeMarkVersion = 1
)

const (
	sourceName = "the source segment"
	// maxCarried is the most SEI messages that one picture may pass on.
	maxCarried = 64
)

// footage is a source segment taken apart.
type footage struct {
	// stream is all that ffmpeg sees: parameter sets and slices, with no container to interpret.
	stream []byte
	// idrSize is how much of it belongs to the first picture.
	idrSize int
	// carried are the SEI units of each sample that the output must have too.
	carried [][]h264.NAL
}

func readFootage(source *rung, samples []fmp4.Sample) (footage, error) {
	size := 0
	for _, sample := range samples {
		size += len(sample.Data)
	}
	f := footage{
		stream:  h264.AppendStream(make([]byte, 0, size+size/64+1024), source.sets...),
		carried: make([][]h264.NAL, len(samples)),
	}
	for i, sample := range samples {
		units, err := h264.SplitSample(sample.Data, source.LengthSize)
		if err != nil {
			return f, refuseInput(sourceName, err)
		}
		pictures := 0
		for _, unit := range units {
			switch unit.Type() {
			case h264.TypeSlice, h264.TypeIDR:
				if i == 0 && unit.Type() != h264.TypeIDR {
					return f, refuse(ReasonOpenGOP, "the source segment does not start with an IDR picture")
				}
				if unit.StartsPicture() {
					pictures++
				}
			case h264.TypeSPS, h264.TypePPS:
				if err := source.checkInBand(unit); err != nil {
					return f, err
				}
			case h264.TypeSEI:
				if f.carried[i], err = appendCarried(f.carried[i], unit); err != nil {
					return f, err
				}
				continue
			default:
				continue
			}
			f.stream = h264.AppendStream(f.stream, unit)
		}
		if pictures != 1 {
			return f, refuse(ReasonMalformed, "sample %d of the source holds %d pictures", i, pictures)
		}
		if i == 0 {
			f.idrSize = len(f.stream)
		}
	}
	return f, nil
}

func (r *rung) checkInBand(set h264.NAL) error {
	known := slices.ContainsFunc(r.sets, func(s h264.NAL) bool {
		return bytes.Equal(bytes.TrimRight(s, "\x00"), bytes.TrimRight(set, "\x00"))
	})
	switch {
	case known:
		return nil
	case !r.InBand:
		// The target's segments are then likely to replace its init's sets too.
		return refuse(ReasonParameterSets, "the source is avc1, yet its samples bring other parameter sets than its init")
	case set.Type() == h264.TypePPS:
		return nil
	}
	sps, err := h264.ParseSPS(set)
	if err != nil {
		return refuseInput(sourceName, err)
	}
	return r.checkSequence(sourceName, sps)
}

// appendCarried keeps the messages that describe the content, and drops those that describe its encoding.
func appendCarried(carried []h264.NAL, sei h264.NAL) ([]h264.NAL, error) {
	messages, err := h264.ParseSEI(sei)
	if err != nil {
		return nil, refuseInput(sourceName, err)
	}
	for _, m := range messages {
		switch m.Type {
		case h264.SEIRegistered, h264.SEIFramePacking, h264.SEIOrientation, h264.SEIMasteringDisplay, h264.SEILightLevel, h264.SEITransfer:
			if carried = append(carried, m.NAL()); len(carried) > maxCarried {
				return nil, refuse(ReasonTooLarge, "a picture of the source has more than %d SEI messages", maxCarried)
			}
		case h264.SEIUnregistered:
			if bytes.HasPrefix(m.Payload, []byte(edgeMark)) {
				return nil, refuse(ReasonEdgeMade, "the source segment was itself made at the edge")
			}
			// Such a stream opens with an IDR picture, but its next segment leans on this one's pictures.
			if bytes.Contains(m.Payload, []byte(" open_gop=1")) || bytes.Contains(m.Payload, []byte(" intra_refresh=1")) {
				return nil, refuse(ReasonOpenGOP, "the source's encoder says that it leaves its GOPs open")
			}
		}
	}
	return carried, nil
}
