package config

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// validateDistinct refuses two listeners that would take one TCP port of one address.
func (c *Config) validateDistinct(r *report) {
	type listener struct{ key, address string }
	all := []listener{{"listen", c.Listen}, {"tls.listen", c.TLS.Listen}, {"admin.listen", c.Admin.Listen}}
	if c.Cluster.Secret != "" {
		all = append(all, listener{"cluster.listen", c.Cluster.Listen}, listener{"cluster.peer_listen", c.Cluster.PeerListen})
	}
	for i, later := range all {
		for _, earlier := range all[:i] {
			r.need(later.key, !collide(earlier.address, later.address),
				fmt.Sprintf("%s is taken by %s = %q; give each a port of its own", later.address, earlier.key, earlier.address))
		}
	}
}

func collide(a, b string) bool {
	hostA, portA := boundTo(a)
	hostB, portB := boundTo(b)
	return portA != 0 && portA == portB && (hostA == hostB || hostA == "" || hostB == "")
}

// boundTo gives an empty host for every address, and the port 0 for none or any.
func boundTo(address string) (host string, port int) {
	host, digits, _ := net.SplitHostPort(address)
	port, _ = strconv.Atoi(digits)
	switch ip, err := netip.ParseAddr(host); {
	case strings.EqualFold(host, "localhost"):
		return "127.0.0.1", port
	case err != nil:
		return strings.ToLower(host), port
	case ip.IsUnspecified():
		return "", port
	default:
		return ip.Unmap().String(), port
	}
}
