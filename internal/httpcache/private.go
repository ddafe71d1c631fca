package httpcache

import (
	"net/http"
	"strings"
)

// MakePrivate keeps shared caches from storing a response, and leaves what it says to a browser's.
func MakePrivate(response http.Header) {
	kept := []string{"private"}
	for directive := range Members(response["Cache-Control"]) {
		name, _, _ := strings.Cut(strings.ToLower(directive), "=")
		if name != "public" && name != "private" && name != "s-maxage" {
			kept = append(kept, directive)
		}
	}
	response["Cache-Control"] = []string{strings.Join(kept, ", ")}
	delete(response, "Cdn-Cache-Control")
	delete(response, "Surrogate-Control")
}
