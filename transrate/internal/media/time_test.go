package media

import "testing"

func TestRescale(t *testing.T) {
	for _, c := range []struct {
		ticks    int64
		from, to uint32
		want     int64
	}{{3754, 90000, 24000, 1001}, {-1024, 12800, 1000, -80}, {18e15 + 400000, 1e7, 90000, 162e12 + 3600}} {
		if got, ok := Rescale(c.ticks, c.from, c.to); !ok || got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
	if _, ok := Rescale(1<<59, 1, 90000); ok {
		t.Error("an overflow went unnoticed")
	}
}
