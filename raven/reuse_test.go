package raven

import (
	"math"
	"math/rand/v2"
	"testing"
)

// s3FIFO is the policy of Yang et al. (SOSP 2023), for objects of one size.
type s3FIFO struct {
	capacity    int
	small, main []uint64
	uses        map[uint64]int
	ghosts      map[uint64]int // the number of each object's demotion
	demotions   int
}

func (s *s3FIFO) request(key uint64) (hit bool) {
	if uses, held := s.uses[key]; held {
		s.uses[key] = min(uses+1, 3)
		return true
	}
	if demotion, known := s.ghosts[key]; known && s.demotions-demotion < s.capacity*9/10 {
		s.main = append(s.main, key)
	} else {
		s.small = append(s.small, key)
	}
	delete(s.ghosts, key)
	s.uses[key] = 0
	for len(s.uses) > s.capacity {
		if len(s.main) > s.capacity*9/10 {
			s.advanceMain()
		} else {
			s.advanceSmall()
		}
	}
	return false
}

func (s *s3FIFO) advanceSmall() {
	key := s.small[0]
	s.small = s.small[1:]
	if s.uses[key] >= 2 {
		s.uses[key], s.main = 0, append(s.main, key)
		return
	}
	delete(s.uses, key)
	s.demotions++
	s.ghosts[key] = s.demotions
}

func (s *s3FIFO) advanceMain() {
	key := s.main[0]
	s.main = s.main[1:]
	if s.uses[key] == 0 {
		delete(s.uses, key)
		return
	}
	s.uses[key]--
	s.main = append(s.main, key)
}

func TestPlainObjectsAreLevelWithS3FIFO(t *testing.T) {
	const capacity, requests = 300, 60_000
	library := func(rnd *rand.Rand) uint64 { return uint64(20 * math.Pow(500, rnd.Float64())) }
	for name, pattern := range map[string]func(rnd *rand.Rand, i uint64) uint64{
		"a library": func(rnd *rand.Rand, _ uint64) uint64 { return library(rnd) },
		"a library and a live channel": func(rnd *rand.Rand, i uint64) uint64 {
			if i%2 == 0 {
				return 1e6 + i/20 + rnd.Uint64N(3)
			}
			return library(rnd)
		},
	} {
		n, rnd := newNode(capacity), rand.New(rand.NewPCG(1, 1))
		rival := s3FIFO{capacity: capacity, uses: map[uint64]int{}, ghosts: map[uint64]int{}}
		var misses, rivalMisses float64
		for i := range uint64(requests) {
			key := pattern(rnd, i)
			misses += indicator(!n.plain(key))
			rivalMisses += indicator(!rival.request(key))
		}
		t.Logf("%s: %.3f of S3-FIFO's misses", name, misses/rivalMisses)
		if misses > rivalMisses {
			t.Errorf("%s: %v misses, against S3-FIFO's %v", name, misses, rivalMisses)
		}
	}
}
