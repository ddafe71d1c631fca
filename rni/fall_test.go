package rni

import (
	"testing"
	"time"
)

// phone is how a UE uses its link, and how often the network reports on it.
type phone struct {
	name     string
	interval int // seconds between readings
	busy     int // seconds in every 10
}

// secondsToSee returns how long after a link falls from 20 Mbit/s to kbps the
// estimate follows: the mean and the most over falls at 30 different moments.
func (p phone) secondsToSee(kbps float64) (mean float64, most int) {
	const moments = 30
	for fallsAt := 60; fallsAt < 60+moments; fallsAt++ {
		e := NewEstimator(EstimatorOptions{})
		for second := 0; ; second++ {
			reading := 20_000.0
			switch {
			case second%10 >= p.busy:
				reading = 30
			case second >= fallsAt:
				reading = kbps
			}
			if second%p.interval == 0 {
				e.AddRadio(at(float64(second)), 1, reading)
			}
			if late := second - fallsAt; late == 60 || e.Radio(at(float64(second))) == histogramOf(kbps) {
				mean, most = mean+float64(late)/moments, max(most, late)
				break
			}
		}
	}
	return mean, most
}

func TestAFallingLinkIsSeenWellWithinTheWindow(t *testing.T) {
	for _, p := range []phone{
		{"always busy, read every second", 1, 10},
		{"always busy, read every 5 s", 5, 10},
		{"busy for 2 s in 10, read every second", 1, 2},
	} {
		mean, most := p.secondsToSee(2000)
		slightMean, slightMost := p.secondsToSee(12_000)
		t.Logf("%s: to 2 Mbit/s, mean %.0f s, most %d s; to 12 Mbit/s, mean %.0f s, most %d s", p.name, mean, most, slightMean, slightMost)
		if mean > 16 || most > 20 {
			t.Errorf("%s: a deep fall is seen after %.0f s, and at most %d s", p.name, mean, most)
		}
		if time.Duration(slightMost)*time.Second > defaultWindow {
			t.Errorf("%s: a slight fall is seen after up to %d s", p.name, slightMost)
		}
	}
}

func TestAPhoneWithLittleToFetchKeepsItsPeak(t *testing.T) {
	const unreported = -1
	for name, pattern := range map[string][]float64{ // repeated, a reading a second
		"idle":                             {0, 40, 190},
		"small fetches between pauses":     {0, 600, 20},
		"small fetches, pauses unreported": {600, unreported, unreported, unreported, unreported, unreported, unreported, unreported, unreported, unreported},
		"downloads across two readings":    {4200, 3800, 0, 0},
		"a trickle between downloads":      {300, 300, 300, 300, 300, 300, 300, 300, 300, 8000},
	} {
		t.Run(name, func(t *testing.T) {
			e := NewEstimator(EstimatorOptions{})
			e.AddRadio(at(0), 1, 8000)
			for second := 1; second < 29; second++ {
				if kbps := pattern[(second-1)%len(pattern)]; kbps != unreported {
					e.AddRadio(at(float64(second)), 1, kbps)
				}
				wantUEs(t, e.Radio(at(float64(second))), 8000)
			}
		})
	}
}

func TestAFallLowersOnlyItsOwnUEAndARiseCountsAtOnce(t *testing.T) {
	e := NewEstimator(EstimatorOptions{})
	e.AddRadio(at(0), 1, 8000)
	e.AddRadio(at(0), 2, 8000)
	for i, kbps := range []float64{900, 1500, 1000} {
		e.AddRadio(at(float64(5+5*i)), 1, kbps)
	}
	wantUEs(t, e.Radio(at(15)), 1500, 8000)
	e.AddRadio(at(16), 1, 6000)
	wantUEs(t, e.Radio(at(16)), 6000, 8000)
}
