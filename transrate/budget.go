package transrate

import (
	"math"
	"time"
)

// burst is how long unspent budget is kept. Over any period, jobs can exceed the budget by this much of it, or by one job.
const burst = 2 * time.Second

// calm is how long no job must have been refused before the budget counts as having some to spare.
const calm = 30 * time.Second

// budget is a token bucket of CPU seconds. A job pays its expected cost to start, and the difference when it ends.
type budget struct {
	cores   float64
	balance float64 // CPU seconds; negative after a job that cost more than was saved up
	updated time.Time
	running int
	refused time.Time // when a job last was
}

func newBudget(now time.Time, cores float64) budget {
	b := budget{updated: now}
	b.resize(now, cores)
	return b
}

func (b *budget) capacity() float64 { return b.cores * burst.Seconds() }

// slots is how many single-threaded jobs it takes to spend the budget.
func (b *budget) slots() int { return int(math.Ceil(b.cores)) }

func (b *budget) refill(now time.Time) {
	if now.After(b.updated) {
		b.balance += b.cores * now.Sub(b.updated).Seconds()
		b.updated = now
	}
	b.balance = min(b.balance, b.capacity())
}

// resize keeps what has been spent lately.
func (b *budget) resize(now time.Time, cores float64) {
	const mostCores = 1 << 16
	if !(cores > 0) {
		cores = 0
	}
	b.refill(now)
	spent := b.capacity() - b.balance
	b.cores = min(cores, mostCores)
	b.balance = b.capacity() - spent
}

// affords lets a full bucket pay for any job, so that a small budget is slow but never useless.
func (b *budget) affords(now time.Time, cost time.Duration) bool {
	b.refill(now)
	if b.running < b.slots() && b.balance >= min(cost.Seconds(), b.capacity()) {
		return true
	}
	b.refused = now
	return false
}

// canSpare reports that a job may cost more than it must, with no other job the worse for it.
func (b *budget) canSpare(now time.Time, cost time.Duration) bool {
	b.refill(now)
	return now.Sub(b.refused) > calm && b.balance >= max(cost.Seconds(), b.capacity()*3/4)
}

func (b *budget) start(now time.Time, expected time.Duration) {
	b.refill(now)
	b.running++
	b.balance -= expected.Seconds()
}

func (b *budget) finish(now time.Time, expected, used time.Duration) {
	b.running--
	// Settle first: what a long job earned while it ran must not spill over the brim.
	b.balance += (expected - used).Seconds()
	b.refill(now)
}

// charge is for work that took no slot.
func (b *budget) charge(now time.Time, used time.Duration) {
	b.refill(now)
	b.balance -= used.Seconds()
}

func (b *budget) free(now time.Time) float64 {
	b.refill(now)
	return max(0, min(b.cores-float64(b.running), b.balance/burst.Seconds()))
}
