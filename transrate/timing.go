package transrate

import (
	"cmp"
	"math"
	"slices"
	"time"

	"ravencache/transrate/internal/media"
)

const (
	// rateTolerance tells 29.97 from 30 frames a second, but not from 30000/1001.
	rateTolerance = 0.0005
	// maxStep is the most source frames that one target frame may stand for.
	maxStep = 4
	// maxReorder is the most frames by which either codec lets decoding run ahead of display.
	maxReorder = 16
	// maxDuration is the longest segment.
	maxDuration = 2 * time.Minute
)

// timing is when the target's pictures are decoded and shown.
type timing struct {
	// step is how many source frames one target frame stands for.
	step int
	// order lists the source's samples in display order.
	order []int
	// decoded has the decode time of each of the target's samples, and then the end of the last.
	decoded []int64
	// shown has their composition times, in display order.
	shown []int64
}

// shift is by how much the target's times are later than the source's, in the target's ticks.
type shift struct{ shown, decoded int64 }

func byCompositionTime(a, b media.Sample) int {
	return cmp.Compare(a.CompositionTime(), b.CompositionTime())
}

// planTiming gives the target the source's times, mapped through both edit lists and timescales.
func planTiming(job Job, source *clip, target *rung) (timing, error) {
	samples := source.samples
	t := timing{order: make([]int, len(samples))}
	for i := range t.order {
		t.order[i] = i
	}
	slices.SortStableFunc(t.order, func(a, b int) int { return byCompositionTime(samples[a], samples[b]) })
	if t.order[0] != 0 {
		return t, refuse(ReasonOpenGOP, "the source shows pictures before its first one")
	}
	ticks, err := checkSourceTimes(source.rung, target, samples)
	if err != nil {
		return t, err
	}
	sourceRate := float64(len(samples)) * float64(source.Timescale) / float64(ticks)
	if t.step, err = frameStep(job, source.rung, target, sourceRate); err != nil {
		return t, err
	}
	if t.step > 1 && (len(samples)%t.step != 0 || durationSpread(samples) > 1) {
		return t, refuse(ReasonFrameRate, "one in %d of the source's %d frames would not fall on the target's", t.step, len(samples))
	}
	return t, t.mapTimes(source, target)
}

// checkSourceTimes returns the segment's length in ticks.
func checkSourceTimes(source, target *rung, samples []media.Sample) (int64, error) {
	next := samples[0].DecodeTime
	for i, sample := range samples {
		// Fragments may be a tick apart through rounding, or further where frames were lost.
		if sample.Duration == 0 || sample.DecodeTime < next-1 {
			return 0, refuse(ReasonMalformed, "sample %d of the source has no duration, or overlaps the one before", i)
		}
		next = sample.End()
	}
	ticks := next - samples[0].DecodeTime
	switch {
	case ticks <= 0:
		return 0, refuse(ReasonMalformed, "the source segment has no duration")
	case float64(ticks)/float64(source.Timescale) > maxDuration.Seconds():
		return 0, refuse(ReasonTooLarge, "the source segment is longer than %v", maxDuration)
	case target.Timescale > source.Timescale && durationSpread(samples) == 1:
		return 0, refuse(ReasonUnaligned, "the source's times are rounded to a coarser timescale than the target's")
	}
	return ticks, nil
}

func durationSpread(samples []media.Sample) uint32 {
	byDuration := func(a, b media.Sample) int { return cmp.Compare(a.Duration, b.Duration) }
	return slices.MaxFunc(samples, byDuration).Duration - slices.MinFunc(samples, byDuration).Duration
}

// frameStep believes the manifest, unless the parameter sets plainly contradict it.
func frameStep(job Job, source, target *rung, measuredRate float64) (int, error) {
	coded := 0.0
	if from, to := source.format.FrameRate, target.format.FrameRate; plausibleRate(from) && plausibleRate(to) {
		coded = from / to
	}
	ratio := cmp.Or(coded, 1)
	if job.TargetFrameRate > 0 && (job.SourceFrameRate > 0 || coded == 0) {
		ratio = cmp.Or(job.SourceFrameRate, measuredRate) / job.TargetFrameRate
	}
	step := math.Round(ratio)
	switch {
	case !(step >= 1 && step <= maxStep) || math.Abs(ratio/step-1) > rateTolerance:
		return 0, refuse(ReasonFrameRate, "the source has %.4g frames for each of the target's", ratio)
	case step == 1 && coded != 0 && math.Abs(coded-1) > 0.1:
		return 0, refuse(ReasonFrameRate, "the manifest gives one frame rate, but the inits give %.4g and %.4g", source.format.FrameRate, target.format.FrameRate)
	}
	return int(step), nil
}

// plausibleRate rules out the clock rates that some encoders put in the frame rate's place.
func plausibleRate(fps float64) bool { return fps >= 1 && fps <= 240 }

var errNoPlace = Refusal{ReasonUnaligned, "the source's times have no place on the target's timeline"}

func (t *timing) mapTimes(source *clip, target *rung) error {
	samples, inRange := source.samples, true
	convert := func(ticks int64) int64 {
		converted, ok := media.Rescale(ticks+source.Delay, source.Timescale, target.Timescale)
		inRange = inRange && ok
		return converted - target.Delay
	}
	present := func(ticks int64) int64 { return convert(ticks-source.MediaTime) + target.MediaTime }
	for i := 0; i < len(samples); i += t.step {
		t.shown = append(t.shown, present(samples[t.order[i]].CompositionTime()))
		// The rungs of a ladder share their decode times, so tfdt and the durations stay the origin's.
		t.decoded = append(t.decoded, convert(samples[i].DecodeTime))
	}
	last := samples[len(samples)-1]
	t.decoded = append(t.decoded, convert(last.End()))
	if target.format.ReorderDepth == 0 && (source.format.ReorderDepth != 0 || source.MediaTime != 0 || samples[0].Offset == 0) {
		// A rung that never reorders decodes each picture when it is shown.
		t.decoded = append(slices.Clone(t.shown), present(samples[t.order[len(samples)-1]].CompositionTime()+int64(last.Duration)))
	}
	if !inRange {
		return errNoPlace
	}
	return nil
}

// apply moves the times, and checks that a container can hold them.
func (t *timing) apply(by shift, timescale uint32) error {
	for n := range t.shown {
		t.shown[n] += by.shown
	}
	for n := range t.decoded {
		t.decoded[n] += by.decoded
	}
	for n, shown := range t.shown {
		duration, offset := t.decoded[n+1]-t.decoded[n], shown-t.decoded[n]
		reach := min(max(t.length(), maxReorder*duration, int64(timescale)), math.MaxInt32/4)
		switch {
		case t.decoded[n] < 0 || duration <= 0 || duration > math.MaxUint32 || offset > reach || offset < -reach:
			return errNoPlace
		case n > 0 && shown <= t.shown[n-1]:
			return refuse(ReasonMalformed, "two of the source's pictures are shown at the same time")
		}
	}
	return nil
}

// length is in the target's ticks.
func (t timing) length() int64 { return t.decoded[len(t.shown)] - t.decoded[0] }

// roomToReorder is the greatest depth, up to most, at which no picture is shown before it is decoded.
func (t timing) roomToReorder(most int) int {
	for depth := 1; depth <= most; depth++ {
		for n := depth; n < len(t.shown); n++ {
			if t.decoded[n] > t.shown[n-depth] {
				return depth - 1
			}
		}
	}
	return most
}

// samples are the target's, still without data. order has each one's place in display order.
func (t timing) samples(order []int) []media.Sample {
	samples := make([]media.Sample, len(order))
	for n, place := range order {
		at := t.decoded[n]
		samples[n] = media.Sample{DecodeTime: at, Offset: int32(t.shown[place] - at), Duration: uint32(t.decoded[n+1] - at), Sync: n == 0}
	}
	return samples
}

// toDuration is exact for times since 1970, which a float64 is not.
func toDuration(ticks int64, timescale uint32) time.Duration {
	scale := int64(timescale)
	return time.Duration(ticks/scale)*time.Second + time.Duration(ticks%scale*int64(time.Second)/scale)
}
