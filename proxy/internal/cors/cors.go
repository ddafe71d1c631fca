// Package cors writes the fields that let pages of other sites read responses.
package cors

import (
	"net/http"
	"slices"

	"ravencache/internal/httpcache"
)

// AllowOrigin names the field that says which page may read a response.
const AllowOrigin = "Access-Control-Allow-Origin"

const (
	exposeHeaders = "Access-Control-Expose-Headers"
	// exposed is what players and pages need to read.
	exposed = "Age, Cache-Status, Content-Range, Date, X-Transrated-From"
)

// Stance is who decides which pages may read a response.
type Stance uint8

// The stances. The node never allows credentials of its own accord.
const (
	Relay      Stance = iota // the origin
	OpenPublic               // the node opens what is public, since the origin has no policy
	OpenAll                  // the node opens everything, since the operator says so
)

// Policy is what a response says of the pages that may read it.
type Policy struct {
	Wildcard bool // every page
	Choosy   bool // one page, or it depends on the page
}

// PolicyOf reads an origin's response.
func PolicyOf(response http.Header) Policy {
	allowed := response.Get(AllowOrigin)
	return Policy{
		Wildcard: allowed == "*",
		Choosy:   allowed != "" && allowed != "*" || httpcache.HasToken(response["Vary"], "Origin"),
	}
}

// Apply sets a response's CORS fields.
func Apply(response http.Header, stance Stance, private bool) {
	if stance == OpenAll || stance == OpenPublic && !private && PolicyOf(response) == (Policy{}) {
		response[AllowOrigin] = []string{"*"}
		delete(response, "Access-Control-Allow-Credentials")
	}
	if response[AllowOrigin] != nil {
		response[exposeHeaders] = append(slices.Clip(response[exposeHeaders]), exposed)
	}
}
