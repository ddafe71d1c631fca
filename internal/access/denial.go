package access

// Reason is why a request was refused, in one of a few words.
type Reason uint8

// The reasons.
const (
	Missing     Reason = iota
	Malformed          // it is no token of the site's kind
	Signature          // no key of the site has signed it
	Claim              // it lacks an expiry, or has a claim that cannot be enforced
	Expired            // its time has passed
	Early              // its time has not come
	Scope              // it is for another path
	Address            // it is for another client
	ReasonCount        // their number
)

func (r Reason) String() string {
	return [ReasonCount]string{"missing", "malformed", "signature", "claim", "expired", "early", "scope", "address"}[r]
}

// Denial refuses a request. Its text is for the viewer, and holds nothing of the token.
type Denial struct {
	Reason Reason
	Text   string
}

func deny(reason Reason, text string) *Denial { return &Denial{reason, text} }

// AmbiguousPath refuses a path that might lead out of any scope.
func AmbiguousPath() *Denial {
	return deny(Scope, "servers read this path in different ways, so no token covers it")
}

func badSignature() *Denial { return deny(Signature, "the token's signature does not match any key") }
