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
	refused time.Time // when a job was last refused
	// studiesPaid is when studies will have earned what they have cost, at their share of the budget.
	studiesPaid time.Time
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
	// Settle first: what a long job earned while it ran must not be lost to the bucket's capacity.
	b.balance += (expected - used).Seconds()
	b.refill(now)
}

// studyShare leaves jobs the rest of the budget, however many new titles come.
const studyShare = 0.5

// affordsStudy asks less than affords does, since no job of a new pair can run before its study.
func (b *budget) affordsStudy(now time.Time) bool {
	b.refill(now)
	return b.cores > 0 && b.balance >= 0 && b.studiesPaid.Sub(now) <= burst
}

// chargeStudy is for work that takes no slot.
func (b *budget) chargeStudy(now time.Time, used time.Duration) {
	b.refill(now)
	if b.balance -= used.Seconds(); b.studiesPaid.Before(now) {
		b.studiesPaid = now
	}
	const leastCores = 0.001 // the budget may have been taken away meanwhile
	b.studiesPaid = b.studiesPaid.Add(time.Duration(float64(used) / (studyShare * max(b.cores, leastCores))))
}

func (b *budget) free(now time.Time) float64 {
	b.refill(now)
	return max(0, min(b.cores-float64(b.running), b.balance/burst.Seconds()))
}
