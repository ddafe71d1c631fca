package raven

import "math"

// wave is a decaying histogram of a ladder's recent requests over phase: the
// time in segment durations, less the position. Playing leaves the phase as it
// is, so the histogram shows how much audience is moving towards a segment.
// It holds sums of anonymous requests, and no viewers or sessions.
type wave [16]waveBin

// Slots (times in segment durations) and phases wrap; only differences count.
type waveBin struct {
	phase, slot int32 // slot is that of the latest request
	audience    float32
	rung        uint8 // of the latest request
}

// waveFade is what is left of a bin after a number of slots without requests.
type waveFade [128]float32

// set fades more slowly the smaller the share of requests that a node sees.
func (f *waveFade) set(seen float64) {
	step, left := float32(math.Exp(-0.9*max(min(seen, 1), 0.04))), float32(1)
	for i := range f {
		f[i] = left
		if left *= step; left < 0.01 {
			left = 0
		}
	}
}

func (f *waveFade) left(b *waveBin, slot int32) float32 {
	if idle := uint32(max(slot-b.slot, b.slot-slot)); idle < uint32(len(f)) {
		return b.audience * f[idle]
	}
	return 0
}

// add counts a request. The weight makes one steady player add up to 1. With
// none, the request only shows that its audience has moved on.
func (w *wave) add(f *waveFade, slot int32, segment int64, rung int, weight float64) {
	phase, audience := slot-int32(segment), float32(weight)*(1-f[1])
	weakest, least := 0, float32(math.MaxFloat32)
	for i := range w {
		b := &w[i]
		left := f.left(b, slot)
		if b.phase == phase {
			b.audience = left + audience
			if left == 0 || slot-b.slot >= 0 {
				b.slot, b.rung = slot, uint8(rung)
			}
			return
		}
		if left < least {
			weakest, least = i, left
		}
	}
	if audience > 0 {
		w[weakest] = waveBin{phase, slot, audience, uint8(rung)}
	}
}

// approaching adds to demand, for each rung, the audience that has yet to pass
// a segment, in requests per request. Audience counts for less the further
// away it is: it may leave or change rung, and the room is taken for longer.
func (d *demand) approaching(t *title, segment int64, mix []float32, demand []float64) {
	// The weight is below 1 since popularity has counted part of this audience.
	// Nearness, in segments, keeps the very next one from counting without bound.
	const waveWeight, nearness = 0.7, 2
	slot := d.slot(t, 0)
	perSlot := waveWeight / (d.requestRate * t.segmentSeconds())
	var switched float64
	for i := range t.wave {
		b := &t.wave[i]
		ahead := int32(segment) - (b.slot - b.phase)
		if ahead <= 0 || int(b.rung) >= len(demand) {
			continue
		}
		// A request in this slot may still be to come.
		audience := float64(d.fade.left(b, slot-min(slot-b.slot, 1)))
		if audience == 0 {
			continue
		}
		distance := float64(max(ahead-(slot-b.slot), 0))
		if t.ladder.Live {
			audience /= 1 + distance/30
		} else {
			audience *= min(d.positions.reach[fine.band(segment)]/d.positions.reach[fine.band(segment-int64(ahead))], 1)
		}
		rate := perSlot * audience / (distance + nearness)
		stays := 1 / (1 + d.pace.switchRate*float64(ahead))
		demand[b.rung] += rate * stays
		switched += rate * (1 - stays)
	}
	for r := range demand {
		demand[r] += switched * float64(mix[r])
	}
}
