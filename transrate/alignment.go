package transrate

import "time"

// A made segment must begin and end exactly where the origin's does. This file says when that is known.

var errUnknownDelay = Refusal{ReasonUnlearned, "the inits do not show by how much the target delays its pictures"}

// guessShift is for a pair without a finding. An encoder that reorders shows each picture later than it
// decodes it. An edit list or negative offsets hide that delay; where neither does, the rung runs late.
func guessShift(job Job, source *clip, target *rung, t timing) (shift, error) {
	delay := toDuration(int64(source.samples[0].Offset)-source.MediaTime, source.Timescale)
	sameEdit := toDuration(source.MediaTime, source.Timescale) == toDuration(target.MediaTime, target.Timescale)
	switch {
	case target.InBand && source.replacesSets():
		return shift{}, refuse(ReasonUnlearned, "the source replaces the parameter sets of its init, and so may the target")
	case source.format.ReorderDepth == target.format.ReorderDepth && sameEdit:
		return shift{}, nil
	case delay == 0 && (target.format.ReorderDepth == 0 || target.MediaTime > 0):
		return shift{}, nil
	case target.format.ReorderDepth != 0 || job.Duration <= 0 || job.Listed:
		return shift{}, errUnknownDelay
	}
	// The source runs late and the target cannot. The manifest shows which of the source's two times they share.
	onTime := t.spanIn(target)
	ticks := int64(delay.Seconds()*float64(target.Timescale) + 0.5)
	switch {
	case within(onTime.shown, job.Start, onTime.frame/2):
		return shift{}, nil
	case within(onTime.shown-delay, job.Start, onTime.frame/2):
		return shift{-ticks, -ticks}, nil
	}
	return shift{}, errUnknownDelay
}

// span is a segment's place in the media.
type span struct {
	shown, decoded time.Duration // its first picture
	length         time.Duration
	frame          time.Duration // of the source
}

func (t timing) spanIn(target *rung) span {
	s := span{
		shown:   toDuration(t.shown[0]-target.MediaTime+target.Delay, target.Timescale),
		decoded: toDuration(t.decoded[0], target.Timescale), length: toDuration(t.length(), target.Timescale),
	}
	s.frame = s.length / time.Duration(len(t.order))
	return s
}

func within(a, b, slack time.Duration) bool { return (a - b).Abs() < slack }

// checkCuts refuses a segment unless the origin's is known to hold the same pictures.
func checkCuts(job Job, source *clip, s span) error {
	var known bool
	f := job.Finding
	switch {
	case job.Duration <= 0:
		return nil
	case job.Listed:
		known = s.isListed(job) || f != nil && f.example.foretells(s, job.Sequence)
	case job.ExactTimes:
		// A timeline may have a coarser timescale, and some list decode times.
		known = (within(s.shown, job.Start, s.frame/2) || within(s.decoded, job.Start, s.frame/2)) && within(s.length, job.Duration, s.frame/2)
	default:
		known = s.keepsNominalTimes(job) || f != nil && s.isNearNominalTimes(job) && f.example.sharesGrid(s, source, job.Last)
	}
	if known {
		return nil
	}
	reason := ReasonUnaligned
	if job.Listed || f == nil && !job.ExactTimes && s.isNearNominalTimes(job) {
		reason = ReasonUnlearned // a playlist's times may have started again at a discontinuity
	}
	return refuse(reason, "the source covers %v from %v, but the manifest says %v from %v", s.length, s.shown, job.Duration, job.Start)
}

// isListed reports a segment that is as long as both playlists say, and as far from the example.
func (s span) isListed(job Job) bool {
	if f := job.Finding; f != nil && !within(s.shown-f.example.shown, job.Start-f.example.listedStart, s.frame/2) {
		return false
	}
	return job.ExactTimes && within(s.length, job.Duration, s.frame/2)
}

// keepsNominalTimes reports cuts within a frame of the nominal ones, where any rung's then lie.
func (s span) keepsNominalTimes(job Job) bool {
	// Times that are rounded to a timescale must not make a whole frame look like less.
	slack, end := s.frame*95/100, job.Start+job.Duration
	for _, start := range [...]time.Duration{s.shown, s.decoded} {
		if within(start, job.Start, slack) && (within(start+s.length, end, slack) || job.Last) {
			return true
		}
	}
	return false
}

// isNearNominalTimes allows half a segment either way, as ISO/IEC 23009-1, 7.2.1 does.
func (s span) isNearNominalTimes(job Job) bool {
	return within(s.shown, job.Start, job.Duration/2) && (s.length <= job.Duration*3/2 || job.Last)
}

// landmark is a segment that both rungs were seen to cut alike.
type landmark struct {
	shown, length time.Duration
	// gop is the distance of the IDR pictures that both have in the same places, or 0 if that is not regular.
	gop time.Duration
	// listedStart and sequence are as in its Job.
	listedStart time.Duration
	sequence    int64
}

// foretells reports a segment that lies where it would if all were as long as the landmark.
func (l landmark) foretells(s span, sequence int64) bool {
	return within(s.length, l.length, s.frame/2) && within(s.shown, l.shown+time.Duration(sequence-l.sequence)*l.length, s.frame/2)
}

// sharesGrid reports a segment of whole GOPs that are as long as the landmark's, and in step with them.
func (l landmark) sharesGrid(s span, source *clip, last bool) bool {
	if l.gop <= 0 {
		return false
	}
	onGrid := func(t time.Duration) bool { return within(t, t.Round(l.gop), s.frame/2) }
	regular := within(time.Duration(source.keyframeInterval())*s.frame, l.gop, s.frame/2)
	return onGrid(s.shown-l.shown) && (regular || last)
}
