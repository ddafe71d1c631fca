package origin

import (
	"testing"
	"time"
)

func TestTheDelayErrsOnTheQuickSide(t *testing.T) {
	const ms = time.Millisecond
	var d Delay
	for i, step := range []struct {
		took      time.Duration
		ofSegment bool
		want      time.Duration
	}{
		{40 * ms, false, 40 * ms}, {160 * ms, true, 160 * ms}, {ms, false, 160 * ms}, {time.Second, true, 180 * ms}, {90 * ms, true, 90 * ms},
	} {
		if d.Observe(step.took, step.ofSegment); d.Expected() != step.want {
			t.Errorf("after answer %d: got %v, want %v", i, d.Expected(), step.want)
		}
	}
}
