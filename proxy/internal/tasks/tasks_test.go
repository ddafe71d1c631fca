package tasks

import (
	"sync/atomic"
	"testing"
)

func TestOptionalWorkIsBoundedAndCloseWaitsForAll(t *testing.T) {
	g := NewGroup()
	var ended atomic.Int64
	work := func() {
		<-g.Context().Done()
		ended.Add(1)
	}
	for range maxOptional {
		g.TryGo(work)
	}
	if g.TryGo(work) || !g.Go(work) {
		t.Error("only optional work must be refused")
	}
	g.Close()
	if ended.Load() != maxOptional+1 || g.Go(work) {
		t.Errorf("%d had ended at Close, and nothing may start after it", ended.Load())
	}
}
