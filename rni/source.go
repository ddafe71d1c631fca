package rni

import (
	"context"
	"fmt"
	"hash/maphash"
	"strings"
	"time"
)

// source gives the throughput of the UEs at a moment. Its errors end up in logs
// and in Status, so they quote nothing that it read and nothing that it sent.
type source interface {
	read(ctx context.Context, now time.Time) (reading, error)
}

type reading struct {
	samples []sample
	// stamp is the source's own time of measurement, or 0. Simulators count
	// from their own start, so it is only ever compared with earlier stamps.
	stamp float64
}

// sample is one value as the source gave it. An unreadable one is NaN.
type sample struct {
	ue   uint64
	kbps float64
}

// nonsenseError says that the source answered, but with nothing usable. Any
// other error means that it is down.
type nonsenseError string

func (e nonsenseError) Error() string { return string(e) }

func nonsensef(format string, args ...any) error {
	return nonsenseError(fmt.Sprintf(format, args...))
}

// maxMedianKbps catches a unit that is wrong by a factor of a thousand.
const maxMedianKbps = 2e6

// plausible refuses a reading that is mostly wrong. A few bad values are left
// for the estimator to ignore.
func (r reading) plausible(floorKbps float64) error {
	var impossible, active, veryFast int
	for _, s := range r.samples {
		switch {
		case s.kbps >= 0 && s.kbps < floorKbps:
		case s.kbps >= floorKbps && s.kbps <= ceilingKbps:
			active++
			if s.kbps > maxMedianKbps {
				veryFast++
			}
		default:
			impossible++
		}
	}
	if 2*impossible > len(r.samples) {
		return nonsensef("%d of %d values are negative, not numbers or above 10 Gbit/s; check rni.unit", impossible, len(r.samples))
	}
	// One or two very fast UEs may be real.
	if veryFast >= 3 && 2*veryFast > active {
		return nonsensef("%d of %d active UEs are above 2 Gbit/s; check rni.unit", veryFast, active)
	}
	return nil
}

// sampler holds what every source needs to turn a record into a sample.
type sampler struct {
	key         maphash.Seed // random, and never leaves the process
	kbpsPerUnit float64
	cells       map[string]bool
}

func newSampler(c Config) sampler {
	s := sampler{key: maphash.MakeSeed(), kbpsPerUnit: kbpsPerUnit(c.Unit), cells: map[string]bool{}}
	for _, cell := range c.Cells {
		s.cells[canonicalCell(cell)] = true
	}
	return s
}

func (s sampler) pseudonym(identifier string) uint64 { return maphash.String(s.key, identifier) }

func (s sampler) wantsCell(cell string) bool {
	return len(s.cells) == 0 || (cell != "" && s.cells[canonicalCell(cell)])
}

// canonicalCell drops the case and the padding, in which servers differ.
func canonicalCell(cell string) string {
	return strings.TrimLeft(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(cell)), "0x"), "0")
}
