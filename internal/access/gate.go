// Package access checks viewers' tokens.
//
// A Gate takes the tokens out of a request and has a Scheme verify them. A token
// that verifies is a grant: a span of time and a scope. Grants are remembered, so
// a token that was seen before costs no cryptography. Its time and scope are
// checked on every request.
package access

import (
	"net/netip"
	"net/url"
	"strings"
	"time"
)

// maxTokenBytes is the length of the longest token, as it is sent.
const maxTokenBytes = 4096

// Scheme is one kind of token, with its keys.
type Scheme interface {
	// Issue makes a token.
	Issue(Claims) (string, error)
	// verify checks all that does not depend on the time or the scope. It needs the
	// request only for tokens that sign its path without stating it.
	verify(token string, r *resource) (*grant, *Denial)
	// lengthIn is the length of the token with which the rest of a path starts.
	lengthIn(path string) int
}

// Claims are what a new token is to allow.
type Claims struct {
	Path    string // as the node receives it; * stands for any run of characters
	Expires time.Time
}

// grant is what a verified token allows.
type grant struct {
	token              string // in the form that was signed
	notBefore, expires time.Time
	client             netip.Prefix // invalid for any
	scope              scope
	// pathBound marks one that was verified for one path, and so cannot be remembered.
	pathBound bool
}

// Request is what a gate needs to know of a viewer's request.
type Request struct {
	Target string // without the tokens that Take removed
	// Scheme, Host and Base are what comes before Target in the viewer's URL.
	Scheme, Host, Base string
	Client             string
	Time               time.Time
}

// Pass is a request that was let in.
type Pass struct {
	// Target is what was checked, and so what must be served: it has no dot segments.
	Target string
	// Carrier is where the token was.
	Carrier Carrier
	token   string // unescaped
}

// Gate guards one site. It is safe for concurrent use.
type Gate struct {
	name   string
	scheme Scheme
	memory *Memory
}

// NewGate makes a gate for tokens called name. Several gates may share a memory.
func NewGate(name string, scheme Scheme, memory *Memory) *Gate { return &Gate{name, scheme, memory} }

// Name is what the token is called in a query, a cookie or a path.
func (g *Gate) Name() string { return g.name }

// Check lets a request in if any of its tokens allows it. Otherwise it says what is
// wrong with the first.
func (g *Gate) Check(tokens *Tokens, r Request) (Pass, *Denial) {
	if tokens.count == 0 {
		return Pass{}, deny(Missing, "this site needs a token")
	}
	wanted, ok := resourceOf(r)
	if !ok {
		return Pass{}, AmbiguousPath()
	}
	var first *Denial
	for _, token := range tokens.found[:tokens.count] {
		granted, denial := g.grantOf(token.text, wanted)
		if denial == nil {
			denial = granted.refuses(wanted, g.memory)
		}
		if denial == nil {
			return Pass{wanted.Target, token.carrier, granted.token}, nil
		}
		if first == nil {
			first = denial
		}
	}
	return Pass{}, first
}

func (g *Gate) grantOf(token string, wanted resource) (*grant, *Denial) {
	if granted, seen := g.memory.grants.Get(grantKey{g, token}); seen {
		return granted, nil
	}
	return g.verify(token, wanted)
}

// refuses is nil if the grant allows a request.
func (g *grant) refuses(wanted resource, memory *Memory) *Denial {
	switch {
	case !wanted.Time.Before(g.expires):
		return deny(Expired, "the token has expired")
	case wanted.Time.Before(g.notBefore):
		return deny(Early, "the token is not valid yet")
	case g.client.IsValid() && !g.client.Contains(addressOf(wanted.Client)):
		return deny(Address, "the token is for another address")
	case !wanted.isWithin(g.scope, memory):
		return deny(Scope, "the token is for another path")
	}
	return nil
}

// verify tries a token as it was sent, and then unescaped: issuers differ on whether
// they escape one for a URL, and a token may hold escapes of its own.
func (g *Gate) verify(sent string, wanted resource) (*grant, *Denial) {
	if len(sent) > maxTokenBytes {
		return nil, deny(Malformed, "the token is too long")
	}
	sent = strings.Clone(sent) // a grant must not keep the whole request in memory
	granted, denial := g.scheme.verify(sent, &wanted)
	if plain, err := url.PathUnescape(sent); denial != nil && err == nil && plain != sent {
		granted, denial = g.scheme.verify(plain, &wanted)
	}
	if denial == nil && !granted.pathBound && wanted.Time.Before(granted.expires) {
		g.memory.grants.Put(grantKey{g, sent}, granted, grantOverhead+3*len(sent))
	}
	return granted, denial
}

func addressOf(client string) netip.Addr {
	address, _ := netip.ParseAddr(client)
	return address.Unmap().WithZone("")
}

// Segment is the first path segment, with its leading slash, in which a pass's token travels.
func (g *Gate) Segment(p Pass) string { return "/" + g.name + "=" + Escape(p.token) }
