package origin

import (
	"net/http"

	"ravencache/internal/config"
	"ravencache/internal/httpcache"
)

// headerSetter adds the site's request_headers, in place of any fields of the same names.
type headerSetter struct {
	next   http.RoundTripper
	fields map[string]config.Secret
}

func (s headerSetter) RoundTrip(in *http.Request) (*http.Response, error) {
	out := withOwnHeader(in)
	for name, value := range s.fields {
		out.Header.Set(name, string(value))
	}
	return s.next.RoundTrip(out)
}

// withOwnHeader keeps a change from reaching the next try, which may go to another host.
func withOwnHeader(in *http.Request) *http.Request {
	out := *in
	if out.Header = in.Header.Clone(); out.Header == nil {
		out.Header = http.Header{}
	}
	return &out
}

// keepReadingFields leaves the request fields that say how to read an object, and none that
// says who reads it.
func keepReadingFields(header http.Header) {
	for name := range header {
		switch name {
		case "Range", "Accept", "Accept-Encoding", "Origin", "User-Agent", "Via":
		default:
			if !httpcache.IsCondition(name) {
				delete(header, name)
			}
		}
	}
}
