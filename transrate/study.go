package transrate

import (
	"context"
	"errors"
	"slices"
	"time"

	"ravencache/transrate/internal/media"
)

// Study compares the origin's own segment for a job with the job's source: their times, sizes and
// pictures, and all else that they carry. It adds to job.Finding, if there is one. An error says
// that nothing was learned; a pair that cannot be used is a Finding too.
//
// Studies run one at a time. Their CPU time is charged to the budget, for which they wait 20 s at most.
func (e *Engine) Study(ctx context.Context, job Job, example []byte) (*Finding, error) {
	s, err := compareSegments(job, example)
	if err == nil && (s.finding.examples == 1 || job.Listed) { // a playlist may have gone on to other content
		err = e.comparePictures(ctx, s)
	}
	switch reason := ReasonOf(err); reason {
	case "":
		return s.finding, nil
	case ReasonMalformed, ReasonNoInit, ReasonEdgeMade, ReasonTooLarge, ReasonUnlearned,
		ReasonBudget, ReasonCanceled, ReasonTimeout, ReasonFFmpegFailed, ReasonOverBandwidth, ReasonOther:
		return nil, err // these say nothing of the other segments
	default:
		refusal, _ := errors.AsType[Refusal](err)
		return &Finding{refusal: refusal}, nil
	}
}

// study is the same segment of two rungs.
type study struct {
	source, example *clip
	step            int
	finding         *Finding
}

func compareSegments(job Job, example []byte) (s study, err error) {
	format, f := containerOf(job), new(Finding)
	if s.source, err = readClip(sourceName, format, job.SourceInit, job.Source); err != nil {
		return s, err
	}
	if s.example, err = readClip(targetName, format, job.TargetInit, example); err != nil {
		return s, err
	}
	if f.layout, err = format.compare(job, example); err != nil {
		return s, refuseInput(targetName, err)
	}
	if s.example.InBand {
		f.sets = s.example.sets
	}
	target, err := readTarget(format, job.TargetInit, f)
	if err != nil {
		return s, err
	}
	if err := checkPair(s.source.rung, target); err != nil {
		return s, err
	}
	s.finding, f.signature = f, signatureOf(s.source, target)
	if err := s.compareTimes(job, target); err != nil {
		return s, err
	}
	if before := job.Finding; before != nil && before.signature == f.signature {
		if before.shift != f.shift && !job.Listed {
			return s, refuse(ReasonUnaligned, "the target's delay differs from one segment to another")
		}
		f.examples, f.scenes, f.peakRate = before.examples, before.scenes, before.peakRate
	}
	f.examples++
	if !job.Last { // a stub is mostly its IDR picture
		f.peakRate = max(f.peakRate, int(8*float64(len(example))/max(f.example.length, shortestAllowance).Seconds()))
	}
	f.scenes = withScene(f.scenes, scene{rateOf(s.source, f.example.length), int64(s.source.sliceBytes), int64(s.example.sliceBytes)})
	if _, err := f.MarshalBinary(); err != nil {
		return s, refuse(ReasonParameterSets, "%v", err)
	}
	return s, nil
}

// compareTimes finds the shift by the first picture, and checks that it gives all the others too.
func (s *study) compareTimes(job Job, target *rung) error {
	t, err := planTiming(job, s.source, target)
	if err != nil {
		return err
	}
	f, theirs := s.finding, slices.SortedStableFunc(slices.Values(s.example.samples), byCompositionTime)
	if theirs[0].DecodeTime != s.example.samples[0].DecodeTime {
		return refuse(ReasonOpenGOP, "the target shows pictures before its first one")
	}
	f.shift = shift{theirs[0].CompositionTime() - t.shown[0], theirs[0].DecodeTime - t.decoded[0]}
	guessed, unsure := guessShift(job, s.source, target, t)
	f.asGuessed = unsure != nil || guessed == f.shift
	if err := t.apply(f.shift, target.Timescale); err != nil {
		return err
	}
	at := t.spanIn(target)
	if !slices.EqualFunc(t.shown, theirs, func(ours int64, sample media.Sample) bool { return ours == sample.CompositionTime() }) {
		return refuse(ReasonUnaligned, "the origin's %d pictures do not have the times of the source's %d", len(theirs), len(t.shown))
	}
	// Rungs with other delays differ by a few frames. Any more is another piece of the title.
	if toDuration(f.shift.shown, target.Timescale).Abs() > maxReorder*at.frame {
		return refuse(ReasonUnaligned, "the origin's segment begins %v from the source's", toDuration(f.shift.shown, target.Timescale))
	}
	s.step, f.reorders, f.negativeOffsets = t.step, s.example.reorders(), s.example.hasNegativeOffsets()
	f.example = landmark{shown: at.shown, length: at.length, listedStart: job.Start, sequence: job.Sequence}
	if interval := s.source.keyframeInterval(); interval == s.example.keyframeInterval()*t.step {
		f.example.gop = at.length * time.Duration(interval) / time.Duration(len(t.order))
	}
	return nil
}
