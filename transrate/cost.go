package transrate

import (
	"cmp"
	"fmt"
	"math"
	"time"
)

// Shape is what a manifest says of a job. A zero field gets a guess: 720p to 360p, 16:9, 30 frames a second, 2 s.
type Shape struct {
	FromWidth, FromHeight, ToWidth, ToHeight int
	// FrameRate is the source's.
	FrameRate float64
	Duration  time.Duration
	// HEVC says that the target is HEVC rather than H.264.
	HEVC bool
}

func (s Shape) workload() workload {
	guess := func(width, height, usual int) size {
		height = cmp.Or(max(height, 0), max(width, 0)*9/16, usual)
		return size{cmp.Or(max(width, 0), (height*16/9+1)&^1), height}
	}
	to := guess(s.ToWidth, s.ToHeight, cmp.Or(max(s.FromHeight/2, 0), 360))
	from := guess(s.FromWidth, s.FromHeight, 2*to.height)
	if !(s.FrameRate > 0) {
		s.FrameRate = 30
	}
	return workload{jobKind{from: from, to: to, hevc: s.HEVC}, s.FrameRate * cmp.Or(max(s.Duration, 0), 2*time.Second).Seconds()}
}

type size struct{ width, height int }

func (s size) pixels() float64 { return float64(s.width) * float64(s.height) }
func (s size) String() string  { return fmt.Sprintf("%dx%d", s.width, s.height) }

// jobKind is what the price of a frame depends on.
type jobKind struct {
	from, to       size
	hevc, thorough bool
}

type workload struct {
	jobKind
	frames float64 // of the source
}

// units weighs a job by its pixels. Encoding one costs about as much as decoding and scaling encodeWeight.
func (w workload) units() float64 {
	encodeWeight := 6.0
	if w.hevc {
		encodeWeight *= 5
	}
	if w.thorough {
		encodeWeight *= 2
	}
	return max(1, w.frames*(w.from.pixels()+encodeWeight*w.to.pixels()))
}

const (
	// learningRate is the weight of the newest job.
	learningRate = 0.3
	// outlier caps one job's say, as a multiple of what was expected.
	outlier = 4
	// halfLife is how fast a high estimate fades when no job confirms it.
	halfLife = 30 * time.Second
	// floorShare is the share of the probe's cost that estimates fade to, so that even a slow probe gets corrected.
	floorShare = 0.75
	// maxKinds is how many kinds of job are remembered.
	maxKinds = 512
)

// estimate is a moving mean that sinks towards a floor as it ages. One that refuses every job would never learn better.
type estimate struct {
	value float64
	at    time.Time
}

func (e estimate) read(now time.Time, floor float64) float64 {
	floor = min(floor, e.value)
	return floor + (e.value-floor)*math.Exp2(-max(0, now.Sub(e.at).Seconds())/halfLife.Seconds())
}

func (e estimate) learn(now time.Time, floor, sample float64) estimate {
	old := e.read(now, floor)
	return estimate{old + learningRate*(min(sample, outlier*old)-old), now}
}

// costs predicts a job as the start of a process plus a price for each unit of work.
type costs struct {
	startup time.Duration
	floor   float64
	// prices are CPU seconds a unit: for each kind of job seen, and over all of them.
	prices  map[jobKind]estimate
	general estimate
	// stretch is elapsed time over CPU time. At low priority it grows when the host is busy.
	stretch estimate
}

func newCosts(now time.Time, startup time.Duration, price float64) costs {
	return costs{startup, floorShare * price, map[jobKind]estimate{}, estimate{price, now}, estimate{1, now}}
}

func (c *costs) price(kind jobKind) estimate {
	if e, known := c.prices[kind]; known {
		return e
	}
	return c.general
}

func (c *costs) predict(now time.Time, w workload) (cpu, elapsed time.Duration) {
	const forever = 1e6 // seconds; keeps an absurd manifest from overflowing
	seconds := min(c.startup.Seconds()+w.units()*c.price(w.jobKind).read(now, c.floor), forever)
	return time.Duration(seconds * float64(time.Second)), time.Duration(seconds * c.stretch.read(now, 1) * float64(time.Second))
}

func (c *costs) learn(now time.Time, w workload, cpu, elapsed time.Duration) {
	if cpu <= 0 {
		return
	}
	// No job can cost less than starting it, so this corrects a slow probe.
	c.startup = min(c.startup, cpu)
	work := max(cpu-c.startup, cpu/100)
	sample := work.Seconds() / w.units()
	if _, known := c.prices[w.jobKind]; !known && len(c.prices) >= maxKinds {
		clear(c.prices)
	}
	c.prices[w.jobKind] = c.price(w.jobKind).learn(now, c.floor, sample)
	// A job that is mostly start-up says little about other sizes.
	if work > c.startup/2 {
		c.general = c.general.learn(now, c.floor, sample)
	}
	c.stretch = c.stretch.learn(now, 1, max(1, elapsed.Seconds()/cpu.Seconds()))
}
