package transrate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// overload asks for a job every 10 ms. Jobs cost what they cost, whatever was expected, and use a whole core.
func overload(cores float64, expected, mean time.Duration, period time.Duration) (used time.Duration, mostRunning int) {
	type job struct {
		ends time.Time
		cost time.Duration
	}
	const tick = 10 * time.Millisecond
	random, start := rand.New(rand.NewPCG(1, 2)), time.Unix(0, 0)
	b := newBudget(start, cores)
	var jobs []job
	for now := start; now.Sub(start) < period; now = now.Add(tick) {
		jobs = slices.DeleteFunc(jobs, func(j job) bool {
			if now.Before(j.ends) {
				return false
			}
			b.finish(now, expected, j.cost)
			return true
		})
		if b.affords(now, expected) {
			b.start(now, expected)
			cost := seconds(mean.Seconds() * (0.5 + random.Float64())).Round(tick)
			jobs = append(jobs, job{now.Add(cost), cost})
		}
		used += tick * time.Duration(len(jobs))
		mostRunning = max(mostRunning, len(jobs))
	}
	return used, mostRunning
}

func TestOverloadSpendsTheBudgetAndNoMore(t *testing.T) {
	const period, cost = 30 * time.Second, 400 * time.Millisecond
	for _, cores := range []float64{0.25, 0.5, 1, 1.5, 4, 7.5} {
		for _, expected := range []time.Duration{cost / 2, cost, 2 * cost} {
			t.Run(fmt.Sprint(cores, "/", expected), func(t *testing.T) {
				used, most := overload(cores, expected, cost, period)
				if share := used.Seconds() / period.Seconds() / cores; math.Abs(share-1) > 0.1 {
					t.Errorf("jobs used %.2f of the budget", share)
				}
				if most > int(math.Ceil(cores)) {
					t.Errorf("%d jobs ran at once", most)
				}
			})
		}
	}
}

func TestJobsLargerThanTheBucket(t *testing.T) {
	const period = 10 * time.Minute
	used, _ := overload(0.25, 3*time.Second, 3*time.Second, period)
	if share := used.Seconds() / period.Seconds() / 0.25; math.Abs(share-1) > 0.1 {
		t.Errorf("jobs used %.2f of the budget", share)
	}
}

func TestFreeFollowsSpending(t *testing.T) {
	now := time.Unix(0, 0)
	b := newBudget(now, 0.5)
	want := func(cores float64) {
		t.Helper()
		if got := b.free(now); math.Abs(got-cores) > 1e-9 {
			t.Errorf("%v cores are free, want %v", got, cores)
		}
	}
	want(0.5)
	b.start(now, time.Second)
	want(0)
	now = now.Add(time.Second)
	b.finish(now, time.Second, time.Second)
	want(0.25)
	b.resize(now, 0.5) // a reload does not forgive what was spent
	want(0.25)
	now = now.Add(time.Hour)
	want(0.5)
	b.resize(now, math.NaN())
	want(0)
}

func TestOnlyABudgetThatNobodyElseWantsIsSpare(t *testing.T) {
	now := time.Unix(1e9, 0)
	b := newBudget(now, 1)
	want := func(when string, cost time.Duration, spare bool) {
		t.Helper()
		if b.canSpare(now, cost) != spare {
			t.Errorf("%s: spare is %t", when, !spare)
		}
	}
	want("at rest", time.Second, true)
	want("for more than it holds", 3*time.Second, false)
	b.chargeStudy(now, time.Second)
	want("when half is spent", time.Millisecond, false)
	b.affords(now, 2*time.Second)
	now = now.Add(calm / 2)
	want("soon after a refusal", time.Millisecond, false)
	now = now.Add(calm)
	want("long after", time.Second, true)
}

func TestCostsLearnAndRecover(t *testing.T) {
	now := time.Unix(0, 0)
	w, other := Shape{}.workload(), Shape{FromHeight: 1080, ToHeight: 720}.workload()
	const startup = 100 * time.Millisecond
	c := newCosts(now, startup, 0.1/w.units())
	near := func(what string, got, want time.Duration) {
		t.Helper()
		if math.Abs(got.Seconds()/want.Seconds()-1) > 0.1 {
			t.Errorf("%s: got %v, want about %v", what, got, want)
		}
	}

	otherBefore, _ := c.predict(now, other)
	for range 15 {
		c.learn(now, w, 500*time.Millisecond, time.Second)
	}
	cpu, elapsed := c.predict(now, w)
	near("learned CPU", cpu, 500*time.Millisecond)
	near("learned time on a busy host", elapsed, time.Second)
	otherAfter, _ := c.predict(now, other)
	near("an unseen pair", otherAfter-startup, 4*(otherBefore-startup))
	long, _ := c.predict(now, Shape{Duration: 4 * time.Second}.workload())
	near("twice the frames", long, 900*time.Millisecond)

	c.learn(now, w, time.Minute, time.Hour)
	if cpu, _ = c.predict(now, w); cpu > time.Second {
		t.Errorf("one outlier raised the cost to %v", cpu)
	}
	// Nothing runs meanwhile, as when the estimate refuses every job.
	if _, elapsed = c.predict(now.Add(3*time.Minute), w); elapsed > 250*time.Millisecond {
		t.Errorf("after three minutes the estimate is still %v", elapsed)
	}
}

func TestShapeGuesses(t *testing.T) {
	want := Shape{1280, 720, 640, 360, 30, 2 * time.Second, false}.workload()
	for _, s := range []Shape{{}, {FromHeight: 720}, {ToWidth: 640}, {FromWidth: -1, FrameRate: math.NaN(), Duration: -1}} {
		if got := s.workload(); got != want {
			t.Errorf("%+v gave %+v, want %+v", s, got, want)
		}
	}
}

func TestRestsGrowAndEnd(t *testing.T) {
	r, now := newRests(), time.Unix(0, 0)
	var got []time.Duration
	for range 9 {
		rest := r.fail(now, "a", ReasonTimeout, false)
		if _, resting := r.resting(now.Add(rest-1), "a"); rest > 0 && !resting {
			t.Errorf("a rest of %v ended early", rest)
		}
		got, now = append(got, rest/time.Second), now.Add(rest)
	}
	if want := []time.Duration{0, 0, 30, 60, 120, 240, 480, 600, 600}; !slices.Equal(got, want) {
		t.Errorf("got rests of %d s, want %d", got, want)
	}
	r.succeed(now, "a")
	if r.fail(now, "a", ReasonTimeout, false) != 0 {
		t.Error("a success did not clear the record")
	}
}

func TestStudiesStayWithinTheBudgetAndLeaveJobsHalf(t *testing.T) {
	const cores, cost, seconds = 0.25, 300 * time.Millisecond, 600
	now := time.Unix(1e9, 0)
	b := newBudget(now, cores)
	var studies, jobs time.Duration
	for range seconds * 100 {
		if now = now.Add(10 * time.Millisecond); b.affordsStudy(now) {
			b.chargeStudy(now, cost)
			studies += cost
		}
		if b.affords(now, 2*cost) {
			b.start(now, 2*cost)
			b.finish(now, 2*cost, 2*cost)
			jobs += 2 * cost
		}
	}
	if whole := cores * seconds; (studies+jobs).Seconds() > 1.01*whole || jobs.Seconds() < 0.45*whole || studies.Seconds() < 0.3*whole {
		t.Errorf("of %v s, studies took %v and jobs %v", whole, studies, jobs)
	}
}
