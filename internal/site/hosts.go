package site

import (
	"math"
	"net"
	"strings"
)

// The ranks of a site for a host. That of a wildcard lies between anyHost and namedHost.
const (
	otherHost = -1
	anyHost   = 0
	namedHost = math.MaxInt
)

// rankFor is higher the more exactly the site names a request's Host.
func (s *Site) rankFor(hostPort string) int {
	if len(s.Hosts) == 0 {
		return anyHost
	}
	name, rank := hostName(hostPort), otherHost
	for _, host := range s.Hosts {
		domain, isWildcard := strings.CutPrefix(host, "*")
		switch {
		case !isWildcard && strings.EqualFold(host, name):
			return namedHost
		case isWildcard && len(name) > len(domain) && strings.EqualFold(name[len(name)-len(domain):], domain):
			rank = max(rank, len(domain))
		}
	}
	return rank
}

func (s *Site) hasHost(hostPort string) bool { return s.rankFor(hostPort) > anyHost }

// publicHost is a name by which viewers reach the site, or "" if it lists only wildcards.
func (s *Site) publicHost() string {
	for _, host := range s.Hosts {
		if !strings.HasPrefix(host, "*") {
			return host
		}
	}
	return ""
}

func hostName(hostPort string) string {
	name := hostPort
	if host, _, err := net.SplitHostPort(hostPort); err == nil {
		name = host
	}
	return strings.TrimSuffix(name, ".")
}
