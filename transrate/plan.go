package transrate

import (
	"bytes"
	"slices"
	"time"

	"ravencache/transrate/internal/fmp4"
	"ravencache/transrate/internal/h264"
)

const (
	maxSourceSize = 256 << 20
	// shortestAllowance lets a stub of a few frames pay for its IDR picture.
	shortestAllowance = 250 * time.Millisecond
)

// plan is a job that has been read and found possible.
type plan struct {
	source, target *rung
	segment        *fmp4.Segment
	timing
	footage
	// allowance is the most bytes that the finished segment may have.
	allowance int
	// pictureBytes is what the encoder may spend of it.
	pictureBytes int
}

func newPlan(job Job, target *rung) (*plan, error) {
	source, err := readSource(job.SourceInit, target)
	if err != nil {
		return nil, err
	}
	if len(job.Source) > maxSourceSize {
		return nil, refuse(ReasonTooLarge, "the source segment has %d bytes, over the limit of %d", len(job.Source), maxSourceSize)
	}
	p := &plan{source: source, target: target}
	if p.segment, err = fmp4.ParseSegment(source.Track, job.Source); err != nil {
		return nil, refuseInput(sourceName, err)
	}
	if p.footage, err = readFootage(source, p.segment.Samples); err != nil {
		return nil, err
	}
	if p.timing, err = planTiming(job, source, target, p.segment.Samples); err != nil {
		return nil, err
	}
	limits, _ := target.SPS.Limits()
	bandwidth := limits.BitRate
	if job.Bandwidth > 0 {
		bandwidth = min(bandwidth, job.Bandwidth)
	}
	p.allowance = min(int(float64(bandwidth)/8*max(p.duration, shortestAllowance).Seconds()), maxSourceSize)
	empty, err := p.marshal(make([]h264.Picture, len(p.samples)))
	if err != nil {
		return nil, err
	}
	room := p.allowance - len(empty)
	if room <= 0 {
		return nil, refuse(ReasonOverBandwidth, "%d bit/s leave no room for pictures", bandwidth)
	}
	// A declared bandwidth is often a peak. Where the source found the scene easy, so did the origin's rung.
	p.pictureBytes = min(room, max(room/4, len(p.stream)))
	return p, nil
}

func (p *plan) workload() workload {
	return workload{sizePair{sizeOf(p.source.SPS), sizeOf(p.target.SPS)}, float64(len(p.order))}
}

// leadingUnits are what goes before the slices of picture n.
func (p *plan) leadingUnits(n int) []h264.NAL {
	var units []h264.NAL
	if n == 0 {
		// With avc3 the origin's segment before ours may have replaced the init's sets, so restore them.
		if p.target.InBand {
			units = append(units, p.target.sets...)
		}
		units = append(units, h264.Message{Type: h264.SEIUnregistered, Payload: append([]byte(edgeMark), edgeMarkVersion)}.NAL())
	}
	// Captions are a running text: those of dropped frames ride on the frame that stays.
	for _, sample := range p.order[n*p.step : (n+1)*p.step] {
		units = append(units, p.carried[sample]...)
	}
	return units
}

// idrID differs between neighbouring segments, and from the small numbers that encoders start with:
// two IDR pictures in a row must not share it (H.264, 7.4.3).
func (p *plan) idrID() uint16 {
	const lowest, choices = 256, 3833
	first := p.samples[0]
	return uint16(lowest + first.DecodeTime/int64(first.Duration)%choices)
}

// assemble turns the encoder's stream into the target's segment, and checks it.
func (p *plan) assemble(encoded []byte) ([]byte, error) {
	units, err := h264.SplitStream(encoded)
	if err != nil {
		return nil, refuse(ReasonBadOutput, "%v", err)
	}
	pictures, err := h264.Rewrite(units, p.target.Params, p.idrID())
	if err != nil {
		return nil, refuse(ReasonBadOutput, "%v", err)
	}
	if len(pictures) != len(p.samples) {
		return nil, refuse(ReasonBadOutput, "ffmpeg made %d pictures, not %d", len(pictures), len(p.samples))
	}
	out, err := p.marshal(pictures)
	if err != nil {
		return nil, err
	}
	if err := p.verify(out); err != nil {
		return nil, err
	}
	return out, nil
}

func (p *plan) marshal(pictures []h264.Picture) ([]byte, error) {
	segment := *p.segment
	segment.Samples = slices.Clone(p.samples)
	for n, picture := range pictures {
		segment.Samples[n].Data = h264.AppendSample(nil, append(p.leadingUnits(n), picture...)...)
	}
	out, err := segment.Marshal(p.target.Track)
	if err != nil {
		return nil, refuse(ReasonBadOutput, "%v", err)
	}
	return out, nil
}

// verify reads a finished segment as a player would, with nothing but the target's init.
func (p *plan) verify(out []byte) error {
	if len(out) > p.allowance {
		return refuse(ReasonOverBandwidth, "the segment has %d bytes, and the rung allows %d", len(out), p.allowance)
	}
	segment, err := fmp4.ParseSegment(p.target.Track, out)
	if err != nil {
		return refuse(ReasonBadOutput, "%v", err)
	}
	if !slices.EqualFunc(segment.Samples, p.samples, func(a, b fmp4.Sample) bool {
		return a.DecodeTime == b.DecodeTime && a.Offset == b.Offset && a.Duration == b.Duration && a.Sync == b.Sync
	}) {
		return refuse(ReasonBadOutput, "the samples do not have the planned times")
	}
	for n, sample := range segment.Samples {
		units, err := h264.SplitSample(sample.Data, p.target.LengthSize)
		if err == nil {
			err = h264.CheckPicture(units, p.target.Params, n)
		}
		if err != nil {
			return refuse(ReasonBadOutput, "picture %d: %v", n, err)
		}
		if slices.ContainsFunc(units, p.foreignSet) {
			return refuse(ReasonBadOutput, "picture %d brings a parameter set", n)
		}
	}
	return nil
}

func (p *plan) foreignSet(unit h264.NAL) bool {
	if unit.Type() != h264.TypeSPS && unit.Type() != h264.TypePPS {
		return false
	}
	return !p.target.InBand || !slices.ContainsFunc(p.target.sets, func(set h264.NAL) bool { return bytes.Equal(set, unit) })
}
