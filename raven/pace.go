package raven

import (
	"slices"
	"time"
)

// longestPause is the most, in seconds of play, that one quiet spell counts
// against the request rate.
const longestPause = 10

// pace measures time in seconds of play. It learns how fast the caller's clock
// runs from how soon consecutive segments are requested, so that a replay at
// any speed leads to the same decisions.
type pace struct {
	last    time.Time
	started bool
	seconds float64 // of play, since the first request
	busy    float64 // seconds of play, less long pauses, since the last epoch
	speed   float64 // seconds of play per second of the caller's clock

	gaps  [64]float64 // recent gaps between consecutive segments, in segment durations
	steps int

	switchRate float64 // how often consecutive requests differ in rung
}

func (p *pace) advance(now time.Time) {
	if !p.started {
		p.last, p.started = now, true
	}
	elapsed := now.Sub(p.last)
	if elapsed < -time.Minute {
		p.last = now // the clock was set back
	}
	if elapsed > 0 {
		played := elapsed.Seconds() * p.speed
		p.last = now
		p.seconds += played
		p.busy += min(played, longestPause)
	}
}

// step notes that a segment was requested gap after the one before it.
func (p *pace) step(gap, duration time.Duration) {
	if gap <= 0 || duration <= 0 {
		return
	}
	p.gaps[p.steps%len(p.gaps)] = float64(gap) / float64(duration)
	if p.steps++; p.steps%len(p.gaps) != 0 {
		return
	}
	// The median passes over players that fill their buffers or stall.
	slices.Sort(p.gaps[:])
	p.speed = min(max(1/p.gaps[len(p.gaps)/2], 0.25), 1e5)
	if p.speed > 0.8 && p.speed < 1.25 {
		p.speed = 1
	}
}

func (p *pace) noteSwitch(switched bool) {
	p.switchRate += (indicator(switched) - p.switchRate) / 1024
}
