package transrate

import (
	"bytes"
	"slices"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// edgeMark is the unregistered SEI that our segments open with: a UUID, which the mark's version follows.
const (
	edgeMark        = "\x7c\x1e\x52\xa9\x3d\x86\x4b\x5f\x9a\x41\xc7\x0b\xe2\x68\xd4\x93"
	edgeMarkVersion = 1
)

const (
	sourceName = "the source"
	targetName = "the target"

	maxSegmentSize = 256 << 20
	// maxCarried is the most SEI messages that one picture may pass on, and maxSets the most
	// different parameter sets in a segment.
	maxCarried, maxSets = 64, 512
)

// clip is a segment of the origin's, taken apart.
type clip struct {
	*rung
	name    string
	samples []media.Sample
	// stream is all that ffmpeg sees: parameter sets and slices, with no container to interpret.
	stream []byte
	// sliceBytes is the size of the pictures, and idrBytes of the first.
	sliceBytes, idrBytes int
	// keyframes lists the samples that are IDR pictures.
	keyframes []int
	// carried are the SEI messages of each sample that the output must have too.
	carried [][]nal.Message
	// seen are the rung's sets, and those that samples have brought since.
	seen []nal.Unit
	// waiting are sets that no slice has followed yet. ffmpeg takes any at the end for a picture without slices.
	waiting []nal.Unit
}

func readClip(name string, from container, init, segment []byte) (*clip, error) {
	if len(segment) > maxSegmentSize {
		return nil, refuse(ReasonTooLarge, "%s has %d bytes, over the limit of %d", name, len(segment), maxSegmentSize)
	}
	track, samples, err := from.read(init, segment)
	if err != nil {
		return nil, refuseInput(name, err)
	}
	c := &clip{name: name, samples: samples, carried: make([][]nal.Message, len(samples))}
	for i, sample := range samples {
		units, err := nal.SplitSample(sample.Data, track.LengthSize)
		if err != nil {
			return nil, refuseInput(name, err)
		}
		if i == 0 {
			if c.rung, err = newRung(name, track, leadingSets(codecOf(track), units)); err != nil {
				return nil, err
			}
			c.seen = slices.Clone(c.sets)
			c.stream = nal.AppendStream(make([]byte, 0, len(segment)+len(segment)/64+1024), c.sets...)
		}
		if err := c.addSample(i, units); err != nil {
			return nil, err
		}
		if i == 0 {
			c.idrBytes = c.sliceBytes
		}
	}
	return c, nil
}

func leadingSets(codec media.Codec, units []nal.Unit) (sets []nal.Unit) {
	for _, unit := range units {
		switch codec.KindOf(unit) {
		case media.ParameterSet:
			sets = append(sets, unit)
		case media.Slice, media.IDRSlice:
			return sets
		}
	}
	return sets
}

func (c *clip) addSample(i int, units []nal.Unit) error {
	pictures := 0
	for _, unit := range units {
		switch kind := c.codec.KindOf(unit); kind {
		case media.Slice, media.IDRSlice:
			if i == 0 && kind != media.IDRSlice {
				return refuse(ReasonOpenGOP, "%s does not start with an IDR picture", c.name)
			}
			if c.codec.StartsPicture(unit) {
				if pictures++; kind == media.IDRSlice {
					c.keyframes = append(c.keyframes, i)
				}
			}
			c.stream = nal.AppendStream(nal.AppendStream(c.stream, c.waiting...), unit)
			c.sliceBytes, c.waiting = c.sliceBytes+len(unit), nil
		case media.ParameterSet:
			if err := c.addSet(unit); err != nil {
				return err
			}
		case media.SEI:
			messages, err := c.carriedOf(unit)
			if err != nil {
				return refuseInput(c.name, err)
			}
			if c.carried[i] = append(c.carried[i], messages...); len(c.carried[i]) > maxCarried {
				return refuse(ReasonTooLarge, "a picture of %s has more than %d SEI messages", c.name, maxCarried)
			}
		case media.Foreign:
			return refuse(ReasonCodec, "%s has a further layer", c.name)
		}
	}
	if pictures != 1 {
		return refuse(ReasonMalformed, "sample %d of %s holds %d pictures", i, c.name, pictures)
	}
	return nil
}

func hasSet(sets []nal.Unit, set nal.Unit) bool {
	return slices.ContainsFunc(sets, func(s nal.Unit) bool {
		return bytes.Equal(bytes.TrimRight(s, "\x00"), bytes.TrimRight(set, "\x00"))
	})
}

func (c *clip) addSet(set nal.Unit) error {
	switch c.waiting = append(c.waiting, set); {
	case hasSet(c.seen, set):
		return nil
	case !c.InBand:
		// The target's segments are then likely to replace its init's sets too.
		return refuse(ReasonParameterSets, "the samples of %s bring other parameter sets than its init, which does not allow that", c.name)
	case len(c.seen) >= maxSets:
		return refuse(ReasonTooLarge, "%s has more than %d parameter sets", c.name, maxSets)
	}
	c.seen = append(c.seen, set)
	choices, err := c.codec.Parse(c.seen)
	if err != nil {
		return refuseInput(c.name, err)
	}
	return c.checkFormats(c.name, choices)
}

// replacesSets reports that the init's parameter sets are not the ones in use.
func (c *clip) replacesSets() bool {
	return slices.ContainsFunc(c.seen, func(set nal.Unit) bool { return !hasSet(c.Units, set) })
}

// carriedOf keeps the messages that describe the content, and drops those that describe its encoding.
func (r *rung) carriedOf(sei nal.Unit) (carried []nal.Message, err error) {
	messages, err := r.codec.Messages(sei)
	for _, m := range messages {
		switch m.Type {
		case nal.SEIRegistered, nal.SEIFramePacking, nal.SEIOrientation, nal.SEIMasteringDisplay, nal.SEILightLevel, nal.SEITransfer:
			carried = append(carried, m)
		case nal.SEIUnregistered:
			if bytes.HasPrefix(m.Payload, []byte(edgeMark)) {
				return nil, refuse(ReasonEdgeMade, "the segment was itself made at the edge")
			}
			// Such a stream opens with an IDR picture, but its next segment leans on this one's pictures.
			for _, setting := range [...]string{" open_gop=1", " intra_refresh=1", " open-gop ", " intra-refresh "} {
				if bytes.Contains(m.Payload, []byte(setting)) {
					return nil, refuse(ReasonOpenGOP, "the encoder says that it leaves its GOPs open")
				}
			}
		}
	}
	return carried, err
}

// keyframeInterval is in frames, or 0 unless the clip is whole GOPs of one length at one frame rate.
func (c *clip) keyframeInterval() int {
	if len(c.keyframes) == 0 || len(c.samples)%len(c.keyframes) != 0 || durationSpread(c.samples) > 1 {
		return 0
	}
	interval := len(c.samples) / len(c.keyframes)
	for n, at := range c.keyframes {
		if at != n*interval {
			return 0
		}
	}
	return interval
}

func (c *clip) hasNegativeOffsets() bool {
	return slices.ContainsFunc(c.samples, func(s media.Sample) bool { return s.Offset < 0 })
}

func (c *clip) reorders() bool {
	return !slices.IsSortedFunc(c.samples, byCompositionTime)
}
