package forward

import (
	"net/http"
	"testing"

	"ravencache/internal/config"
)

func documentationRange(t testing.TB) config.Networks {
	trusted := make(config.Networks, 1)
	if err := trusted[0].UnmarshalText([]byte("192.0.2.0/24")); err != nil {
		t.Fatal(err)
	}
	return trusted
}

func TestTheViewerIsTheLastAddressThatIsNotTrusted(t *testing.T) {
	trusted := documentationRange(t)
	for _, c := range []struct {
		peer             string
		lines            []string
		viewer, atOrigin string
	}{
		{"198.51.100.1", []string{"203.0.113.1"}, "198.51.100.1", "203.0.113.1, 198.51.100.1"},
		{"192.0.2.1", nil, "192.0.2.1", "192.0.2.1"},
		{"192.0.2.1", []string{"forged, 203.0.113.1", "198.51.100.1:4711, 192.0.2.2"}, "198.51.100.1", "forged, 203.0.113.1, 198.51.100.1"},
		{"192.0.2.1", []string{"[2001:db8::1]:80"}, "2001:db8::1", "2001:db8::1"},
		{"192.0.2.1", []string{"192.0.2.3, 192.0.2.2"}, "192.0.2.3", "192.0.2.3"},
		{"192.0.2.1", []string{"203.0.113.1, unknown"}, "192.0.2.1", "203.0.113.1, unknown, 192.0.2.1"},
	} {
		f := Fields{Header: http.Header{forwardedFor: c.lines}}
		if f.Client = Viewer(f.Header, c.peer, trusted); f.Client != c.viewer || f.ForRelay("").Get(forwardedFor) != c.atOrigin {
			t.Errorf("%q from %s: %s, and the origin sees %q", c.lines, c.peer, f.Client, f.ForRelay("").Get(forwardedFor))
		}
	}
}

// FuzzViewer holds that nothing which a viewer writes can replace what a trusted proxy adds.
func FuzzViewer(f *testing.F) {
	f.Add("192.0.2.9, [::1]:1")
	f.Add(`"`)
	trusted := documentationRange(f)
	f.Fuzz(func(t *testing.T, forged string) {
		if got := Viewer(http.Header{forwardedFor: {forged + ", 198.51.100.1"}}, "192.0.2.1", trusted); got != "198.51.100.1" {
			t.Errorf("after %q the viewer is %s", forged, got)
		}
	})
}
