package forward

import (
	"net/http"
	"net/netip"
	"strings"

	"ravencache/internal/config"
)

// Viewer finds the address of a request that came from peer. It goes back along
// X-Forwarded-For for as long as trusted proxies wrote it, and cuts the field there, so that
// an origin again sees the viewer last.
func Viewer(h http.Header, peer string, trusted config.Networks) string {
	if len(trusted) == 0 || h[forwardedFor] == nil {
		return peer
	}
	viewer, _ := netip.ParseAddr(peer)
	if !trusted.Contains(viewer) {
		return peer
	}
	hops := strings.Split(strings.Join(h[forwardedFor], ","), ",") // a viewer's quote must not swallow what a proxy adds
	for len(hops) > 0 && trusted.Contains(viewer) {
		earlier, ok := addressIn(strings.TrimSpace(hops[len(hops)-1]))
		if !ok {
			break
		}
		viewer, hops = earlier, hops[:len(hops)-1]
	}
	if h[forwardedFor] = []string{strings.Join(hops, ",")}; len(hops) == 0 {
		delete(h, forwardedFor)
	}
	return viewer.Unmap().WithZone("").String()
}

// addressIn allows for the port that some balancers add.
func addressIn(hop string) (netip.Addr, bool) {
	if withPort, err := netip.ParseAddrPort(hop); err == nil {
		return withPort.Addr(), true
	}
	address, err := netip.ParseAddr(strings.Trim(hop, "[]"))
	return address, err == nil
}
