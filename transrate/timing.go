package transrate

import (
	"cmp"
	"math"
	"slices"
	"time"

	"ravencache/transrate/internal/fmp4"
)

const (
	// rateTolerance tells 29.97 from 30 frames a second, but not from 30000/1001.
	rateTolerance = 0.0005
	// maxStep is the most source frames that one target frame may stand for.
	maxStep = 4
	// maxReorder is the most frames by which H.264 lets decoding run ahead of display.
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
	// samples are the target's, still without data.
	samples  []fmp4.Sample
	duration time.Duration
}

// planTiming gives the target the source's times, mapped through both edit lists and timescales.
func planTiming(job Job, source, target *rung, samples []fmp4.Sample) (timing, error) {
	t := timing{order: make([]int, len(samples))}
	for i := range t.order {
		t.order[i] = i
	}
	slices.SortStableFunc(t.order, func(a, b int) int { return cmp.Compare(samples[a].CompositionTime(), samples[b].CompositionTime()) })
	if t.order[0] != 0 {
		return t, refuse(ReasonOpenGOP, "the source shows pictures before its first one")
	}
	ticks, err := checkSourceTimes(source, target, samples)
	if err != nil {
		return t, err
	}
	sourceRate := float64(len(samples)) * float64(source.Timescale) / float64(ticks)
	if t.step, err = frameStep(job, source, target, sourceRate); err != nil {
		return t, err
	}
	if t.step > 1 && (len(samples)%t.step != 0 || durationSpread(samples) > 1) {
		return t, refuse(ReasonFrameRate, "one in %d of the source's %d frames would not fall on the target's", t.step, len(samples))
	}
	if t.samples, err = t.mapTimes(source, target, samples); err != nil {
		return t, err
	}
	last := t.samples[len(t.samples)-1]
	t.duration = toDuration(last.DecodeTime+int64(last.Duration)-t.samples[0].DecodeTime, target.Timescale)

	// Where no edit list hides the reordering delay, each rung starts as late as its own encoder made it.
	delayed := int64(samples[0].Offset) != source.MediaTime
	sameDelay := source.SPS.ReorderDepth() == target.SPS.ReorderDepth()
	confirmed := job.ExactTimes && target.SPS.ReorderDepth() == 0
	if delayed && !sameDelay && !confirmed {
		return t, refuse(ReasonUnaligned, "the source is shown later than it is decoded, and the target's delay is unknown")
	}
	return t, t.checkAgainstManifest(job, target)
}

// checkSourceTimes returns the segment's length in ticks.
func checkSourceTimes(source, target *rung, samples []fmp4.Sample) (int64, error) {
	next := samples[0].DecodeTime
	for i, sample := range samples {
		// Fragments may be a tick apart through rounding, or further where frames were lost.
		if sample.Duration == 0 || sample.DecodeTime < next-1 {
			return 0, refuse(ReasonMalformed, "sample %d of the source has no duration, or overlaps the one before", i)
		}
		next = sample.DecodeTime + int64(sample.Duration)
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

func durationSpread(samples []fmp4.Sample) uint32 {
	byDuration := func(a, b fmp4.Sample) int { return cmp.Compare(a.Duration, b.Duration) }
	return slices.MaxFunc(samples, byDuration).Duration - slices.MinFunc(samples, byDuration).Duration
}

// frameStep believes the manifest, unless the parameter sets plainly contradict it.
func frameStep(job Job, source, target *rung, measuredRate float64) (int, error) {
	coded := 0.0
	if from, to := source.SPS.FPS(), target.SPS.FPS(); plausibleRate(from) && plausibleRate(to) {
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
		return 0, refuse(ReasonFrameRate, "the manifest gives one frame rate, but the inits give %.4g and %.4g", source.SPS.FPS(), target.SPS.FPS())
	}
	return int(step), nil
}

// plausibleRate rules out the clock rates that some encoders put in the frame rate's place.
func plausibleRate(fps float64) bool { return fps >= 1 && fps <= 240 }

func (t timing) mapTimes(source, target *rung, samples []fmp4.Sample) ([]fmp4.Sample, error) {
	inRange := true
	convert := func(ticks int64) int64 {
		converted, ok := fmp4.Rescale(ticks+source.Delay, source.Timescale, target.Timescale)
		inRange = inRange && ok
		return converted - target.Delay
	}
	shown := func(i int) int64 {
		return convert(samples[t.order[i]].CompositionTime()-source.MediaTime) + target.MediaTime
	}
	// The rungs of a ladder share their decode times, so tfdt and the durations stay the origin's.
	last := samples[len(samples)-1]
	decoded := func(i int) int64 { return convert(samples[i].DecodeTime) }
	end := convert(last.DecodeTime + int64(last.Duration))
	if target.SPS.ReorderDepth() == 0 && (source.SPS.ReorderDepth() != 0 || source.MediaTime != 0 || samples[0].Offset == 0) {
		// A rung that never reorders decodes each picture when it is shown.
		lastShown := samples[t.order[len(samples)-1]]
		decoded = shown
		end = convert(lastShown.CompositionTime()+int64(last.Duration)-source.MediaTime) + target.MediaTime
	}

	out := make([]fmp4.Sample, len(samples)/t.step)
	length := end - decoded(0)
	for n := range out {
		i, next := n*t.step, end
		if n+1 < len(out) {
			next = decoded(i + t.step)
		}
		duration, offset := next-decoded(i), shown(i)-decoded(i)
		reach := min(max(length, maxReorder*duration, int64(target.Timescale)), math.MaxInt32)
		switch {
		case !inRange || decoded(i) < 0 || duration <= 0 || duration > math.MaxUint32 || offset > reach || offset < -reach:
			return nil, refuse(ReasonUnaligned, "the source's times have no place on the target's timeline")
		case n > 0 && shown(i) <= shown(i-t.step):
			return nil, refuse(ReasonMalformed, "two of the source's pictures are shown at the same time")
		}
		out[n] = fmp4.Sample{DecodeTime: decoded(i), Offset: int32(offset), Duration: uint32(duration), Sync: n == 0}
	}
	return out, nil
}

func (t timing) checkAgainstManifest(job Job, target *rung) error {
	if job.Duration <= 0 {
		return nil
	}
	first := t.samples[0]
	start := toDuration(first.CompositionTime()-target.MediaTime+target.Delay, target.Timescale)
	var aligned bool
	if job.ExactTimes {
		// A timeline may have a coarser timescale, and some list decode times.
		slack := t.duration / time.Duration(2*len(t.order))
		near := func(a, b time.Duration) bool { return (a - b).Abs() < slack }
		aligned = (near(start, job.Start) || near(toDuration(first.DecodeTime, target.Timescale), job.Start)) && near(t.duration, job.Duration)
	} else {
		// ISO/IEC 23009-1, 7.2.1 allows half a segment either way. The last segment is shorter.
		aligned = (start-job.Start).Abs() <= job.Duration/2 && t.duration <= job.Duration*3/2
	}
	if !aligned {
		return refuse(ReasonUnaligned, "the source covers %v from %v, but the manifest says %v from %v", t.duration, start, job.Duration, job.Start)
	}
	return nil
}

// toDuration is exact for times since 1970, which a float64 is not.
func toDuration(ticks int64, timescale uint32) time.Duration {
	scale := int64(timescale)
	return time.Duration(ticks/scale)*time.Second + time.Duration(ticks%scale*int64(time.Second)/scale)
}
