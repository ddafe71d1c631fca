package waits

import (
	"io"
	"testing"
	"testing/synctest"
)

func TestAKeyIsAwaitedUntilItsLastWaitEnds(t *testing.T) {
	var table Table
	first, second := table.Begin("a"), table.Begin("a")
	if first(); !table.Has("a") || table.Has("b") {
		t.Error("a alone is still awaited")
	}
	if second(); table.Has("a") || len(table.open) != 0 {
		t.Errorf("left over: %v", table.open)
	}
}

func TestABodyIsAwaitedOnlyDuringARead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table Table
		from, to := io.Pipe()
		body := table.Body("a", from)
		go func() { _, _ = body.Read(make([]byte, 1)) }()
		if synctest.Wait(); !table.Has("a") {
			t.Error("a blocked read is no wait")
		}
		_, _ = to.Write([]byte{1})
		if synctest.Wait(); table.Has("a") {
			t.Error("the wait outlasts the read")
		}
	})
}
