package percore

import (
	"sync"
	"testing"
)

func TestAReaderOnAnyShardSeesWholeWrites(t *testing.T) {
	var mu RWMutex
	var a, b int
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() {
			for range 500 {
				mu.Lock()
				a++
				b++
				mu.Unlock()
				reading := mu.RLock()
				if a != b {
					t.Errorf("saw %d and %d", a, b)
				}
				reading.Unlock()
			}
		})
	}
	if all.Wait(); a != 8*500 {
		t.Errorf("%d writes", a)
	}
}
