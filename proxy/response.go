package proxy

import (
	"net/http"

	"ravencache/internal/stats"
	"ravencache/proxy/internal/body"
	"ravencache/proxy/internal/peerproto"
	"ravencache/segcache"
)

// response is ready to be sent. Its body must be closed.
type response struct {
	*segcache.Head
	body   body.Body
	trail  trail
	object *segcache.Object // when the body is stored here

	own     bool // only the request that fetched it may have it
	private bool // it must not reach another node, or be opened to other pages
	// freshOnly marks one that was got on a viewer's own terms, such as max-stale. Others
	// may have it only while it is fresh.
	freshOnly bool
	// final marks one whose range and conditions are settled: a relayed one, or the node's own.
	final     bool
	gunzipped bool
}

// discard closes a response that will not be sent. res may be nil.
func (res *response) discard() {
	if res != nil {
		res.body.Close()
	}
}

// outcome is what a step, or a whole plan, came to. It is never a failure.
type outcome struct {
	kind     outcomeKind
	response *response          // for gotResponse
	order    encodeOrder        // for encodeAtAsker
	referral peerproto.Referral // for referred and fetchAtAsker
}

type outcomeKind uint8

const (
	gotNothing    outcomeKind = iota // the next step may have it
	gotResponse                      // from the store, or from a fill
	mustRelay                        // the origin's ranges cannot be cached, so the client's own request goes to it
	encodeAtAsker                    // the home says that the viewer's node should make it
	madeElsewhere                    // a peer has done the work ahead, and keeps the bytes
	referred                         // the home names the nodes that have it
	fetchAtAsker                     // the home says that the viewer's node should ask the origin
	peerCutOff                       // the origin failed a peer, and may not fail this node
)

func responded(res *response) outcome { return outcome{kind: gotResponse, response: res} }

// encodeOrder says from which rung to make a segment, and which node has that rung.
type encodeOrder struct {
	rung   int
	holder string
}

// refusal is a failure that the node words itself.
type refusal struct {
	status int
	text   string
	// forwarded says that it came on the way to the origin.
	forwarded bool
}

func refuse(status int, text string) *refusal { return &refusal{status: status, text: text} }

func (r *refusal) Error() string { return r.text }

var (
	errNotCached  = refuse(http.StatusGatewayTimeout, "not cached, and the request forbids asking the origin")
	errOriginSlow = &refusal{http.StatusGatewayTimeout, "the origin did not answer in time", true}
	errOriginLost = &refusal{http.StatusBadGateway, "the origin could not be reached, or broke off", true}
)

func (r *refusal) response() *response {
	text := body.Bytes("ravencache: " + r.text + "\n")
	header := http.Header{"Content-Type": {"text/plain; charset=utf-8"}, "Cache-Control": {"no-store"}}
	res := &response{Head: &segcache.Head{Status: r.status, Header: header, Size: int64(len(text))}, body: text, own: true, final: true}
	if r.forwarded {
		res.trail = trail{route: stats.Origin, forwarded: "uri-miss"}
	}
	return res
}
