package cluster

import (
	"cmp"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFullSetTakesNoNewcomerButRenewsItsMembers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s expiringSet[int]
		for i := range maxTroubles + 1 {
			s.add(i)
		}
		if got := s.sorted(cmp.Compare); len(got) != maxTroubles || slices.Contains(got, maxTroubles) {
			t.Errorf("when full: %v", got)
		}
		time.Sleep(troubleLasts) // the bubble's clock
		s.add(7)
		time.Sleep(time.Second)
		if got := s.sorted(cmp.Compare); !slices.Equal(got, []int{7}) {
			t.Errorf("after the others have expired: %v", got)
		}
	})
}
