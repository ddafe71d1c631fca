package transrate

import (
	"errors"
	"slices"

	"ravencache/transrate/internal/media"
	"ravencache/transrate/internal/nal"
)

// plan is a job that has been read and found possible.
type plan struct {
	job       Job
	container container
	source    *clip
	target    *rung
	timing
	// reorderDepth is how far our pictures may be reordered.
	reorderDepth int
	// allowance is the most bytes that the finished segment may have.
	allowance int
	// pictureBytes is what the encoder may spend of it.
	pictureBytes int
}

func newPlan(job Job, target *rung) (p *plan, err error) {
	p = &plan{job: job, container: containerOf(job), target: target}
	if p.source, err = readClip(sourceName, p.container, job.SourceInit, job.Source); err != nil {
		return nil, err
	}
	if job.Finding != nil && job.Finding.signature != signatureOf(p.source, target) {
		return nil, refuse(ReasonUnlearned, "the rungs are not encoded as they were in the example")
	}
	if err := checkPair(p.source.rung, target); err != nil {
		return nil, err
	}
	if err := p.planTimes(); err != nil {
		return nil, err
	}
	return p, p.planSize()
}

func (p *plan) planTimes() (err error) {
	if p.timing, err = planTiming(p.job, p.source, p.target); err != nil {
		return err
	}
	var by shift
	var negativeOffsets bool
	// Deeper reordering than 2 gains nothing.
	depth := min(max(p.target.format.ReorderDepth, 0), 2)
	if f := p.job.Finding; f != nil {
		if by, negativeOffsets = f.shift, f.negativeOffsets; f.reorders {
			depth = max(depth, 1)
		}
	} else if by, err = guessShift(p.job, p.source, p.target, p.timing); err != nil {
		return err
	}
	if err := p.apply(by, p.target.Timescale); err != nil {
		return err
	}
	// Some players cannot read negative offsets, so we write them only where the origin does.
	if p.reorderDepth = depth; !negativeOffsets {
		p.reorderDepth = p.roomToReorder(depth)
	}
	return checkCuts(p.job, p.source, p.spanIn(p.target))
}

func (p *plan) workload() workload {
	kind := jobKind{from: sizeOf(p.source.format), to: sizeOf(p.target.format), hevc: p.target.Coding == media.HEVC}
	return workload{kind, float64(len(p.order))}
}

func (p *plan) conversion(thorough bool) conversion {
	return conversion{p.source.codec, p.target.codec, p.target.params, p.step, media.Encoding{
		Frames: len(p.shown), Seconds: p.spanIn(p.target).length.Seconds(), Bytes: p.pictureBytes,
		IDRShare: float64(p.source.idrBytes) / float64(p.source.sliceBytes), ReorderDepth: p.reorderDepth, Thorough: thorough,
	}}
}

// leadingUnits are what goes before the slices of the picture with a given place in display order.
func (p *plan) leadingUnits(place int) []nal.Unit {
	var units []nal.Unit
	if place == 0 {
		// The origin's segment before ours may have replaced the sets that we code for.
		if p.target.InBand {
			units = append(units, p.target.sets...)
		}
		units = append(units, p.target.codec.SEI(nal.Message{Type: nal.SEIUnregistered, Payload: append([]byte(edgeMark), edgeMarkVersion)}))
	}
	// Captions are a running text: those of dropped frames ride on the frame that stays.
	for _, sample := range p.order[place*p.step : (place+1)*p.step] {
		for _, m := range p.source.carried[sample] {
			units = append(units, p.target.codec.SEI(m))
		}
	}
	return units
}

// idrID differs between neighbouring segments, and from the small numbers that encoders start with:
// two IDR pictures in a row must not share it (H.264, 7.4.3).
func (p *plan) idrID() uint16 {
	const lowest, choices = 256, 3833
	return uint16(lowest + p.decoded[0]/(p.decoded[1]-p.decoded[0])%choices)
}

// assemble turns the encoder's stream into the target's segment, and checks it.
func (p *plan) assemble(encoded []byte) (out []byte, err error) {
	var pictures []media.Picture
	var order []int
	units, err := nal.SplitStream(encoded)
	if err == nil {
		pictures, err = p.target.params.Conform(units, p.idrID())
	}
	if err == nil {
		order, err = p.orderOf(pictures)
	}
	if err == nil {
		out, err = p.marshal(pictures, order)
	}
	switch {
	case p.target.Coding == media.HEVC && len(units) > 1 && errors.Is(err, media.ErrUnsupported):
		return nil, refuse(ReasonParameterSets, "%v", err)
	case err != nil:
		return nil, refuse(ReasonBadOutput, "%v", err)
	}
	if err := p.verify(out); err != nil {
		return nil, err
	}
	return out, nil
}

func (p *plan) marshal(pictures []media.Picture, order []int) ([]byte, error) {
	samples := p.samples(order)
	for n, picture := range pictures {
		samples[n].Data = p.container.frame(p.target.codec, slices.Concat(p.leadingUnits(order[n]), picture))
	}
	var layout []byte
	if p.job.Finding != nil {
		layout = p.job.Finding.layout
	}
	return p.container.write(p.job, layout, samples)
}
