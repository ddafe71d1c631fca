package origin

import (
	"net/url"
	"strings"
)

// Server is the address of one origin.
type Server struct {
	Scheme, Host string
	Base         string // the path: escaped, without a final slash
}

// ParseServer reads an origin's URL from the configuration.
func ParseServer(text string) (Server, error) {
	u, err := url.Parse(text)
	if err != nil {
		return Server{}, err
	}
	return Server{Scheme: u.Scheme, Host: u.Host, Base: strings.TrimSuffix(u.EscapedPath(), "/")}, nil
}

// ParseServers reads a list of them.
func ParseServers(texts []string) (servers []Server, err error) {
	for _, text := range texts {
		server, err := ParseServer(text)
		if err != nil {
			return nil, err
		}
		servers = append(servers, server)
	}
	return servers, nil
}

func (s Server) String() string { return s.Scheme + "://" + s.Host + s.Base }

// url keeps the target's bytes: Opaque is sent as it is, unless it starts with
// two slashes.
func (s Server) url(target string) *url.URL {
	if target = s.Base + target; !strings.HasPrefix(target, "/") {
		target = "/" + target
	}
	path, query, hasQuery := strings.Cut(target, "?")
	u := &url.URL{Scheme: s.Scheme, Host: s.Host, Opaque: path, RawQuery: query, ForceQuery: hasQuery}
	if strings.HasPrefix(path, "//") {
		u.Opaque, u.RawPath = "", path
		u.Path, _ = url.PathUnescape(path)
	}
	return u
}

// SameHost compares the hosts of two URLs, in which the scheme's usual port may be left out.
func SameHost(scheme, a, b string) bool {
	usualPort := ":80"
	if scheme == "https" {
		usualPort = ":443"
	}
	return strings.EqualFold(strings.TrimSuffix(a, usualPort), strings.TrimSuffix(b, usualPort))
}
