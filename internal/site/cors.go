package site

import (
	"strings"
	"time"

	"ravencache/internal/wire"
)

const (
	// policyMemory is how long responses must lack a CORS policy before the origin is
	// believed to have dropped it: its answer to a page that it refuses lacks one too.
	policyMemory = time.Hour
	// transitSlack keeps a time that passes back and forth between peers from
	// creeping forward by the delay of each message.
	transitSlack = time.Second
	maxScope     = 256
)

// CORS is what an origin has shown of its cross-origin policy.
type CORS int

// The states of knowledge.
const (
	CORSUnknown CORS = iota
	CORSAbsent       // it ignores the Origin field
	CORSPresent
)

// Evidence says where knowledge of CORS came from, so that it can be outdated.
type Evidence struct {
	At        time.Time // zero if a node of the first release learned it
	Scope     string    // the common start of the paths that showed it
	Withdrawn bool      // the origin had a policy until At
}

// directory is what a purge must cover to outdate the evidence. A purge of one file does not.
func (e Evidence) directory() string { return e.Scope[:strings.LastIndexByte(e.Scope, '/')+1] }

// Sighting is what one successful response shows of CORS.
type Sighting struct {
	Path     string
	Media    bool // a manifest or a segment
	Asked    bool // the origin saw an Origin field
	Wildcard bool // it allowed every page
	Choosy   bool // it allowed one page, or said that it chooses by Origin
	// WasWildcard says that the copy which this response replaces allowed every page.
	WasWildcard bool
}

// HasPolicy reports that the origin decides for itself which pages may read a
// response. A wildcard on an API or a page says nothing of the media.
func (k *Known) HasPolicy(isMedia func() bool, now time.Time) bool {
	return k.CORS == CORSPresent || !k.wildcardAt.IsZero() && now.Sub(k.wildcardAt) < policyMemory && !isMedia()
}

// WithSighting adds what a response shows.
func (k Known) WithSighting(s Sighting, now time.Time) Known {
	switch {
	case s.Choosy || s.Wildcard && s.Media:
		return k.withPolicy(Evidence{At: now, Scope: strings.Clone(s.Path[:min(len(s.Path), maxScope)])})
	case s.Wildcard:
		k.wildcardAt = now
	case !s.Asked:
	case k.CORS == CORSUnknown:
		k.CORS, k.Evidence = CORSAbsent, Evidence{At: now, Scope: "/"}
	case k.CORS == CORSAbsent:
	case s.WasWildcard && s.Media || !k.doubtedAt.IsZero() && now.Sub(k.doubtedAt) >= policyMemory:
		k.CORS, k.Evidence, k.doubtedAt = CORSAbsent, Evidence{At: now, Scope: "/", Withdrawn: true}, time.Time{}
	case k.doubtedAt.IsZero():
		k.doubtedAt = now
	}
	return k
}

func (k Known) withPolicy(e Evidence) Known {
	if k.CORS == CORSPresent {
		e.Scope = commonStart(k.Evidence.Scope, e.Scope)
	}
	k.CORS, k.Evidence, k.doubtedAt = CORSPresent, e, time.Time{}
	return k
}

func commonStart(a, b string) string {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:n]
}

// mergeCORS lets a policy overrule its absence, unless it was withdrawn later.
func (k Known) mergeCORS(other Known, now time.Time) Known {
	theirs := other.Evidence
	isNewer := theirs.At.Sub(k.Evidence.At) > transitSlack
	if theirs.At.IsZero() {
		theirs, isNewer = Evidence{At: now, Scope: "/"}, false
	}
	switch other.CORS {
	case CORSPresent:
		if isNewer || k.CORS != CORSPresent && !k.Evidence.Withdrawn {
			return k.withPolicy(theirs)
		}
	case CORSAbsent:
		if k.CORS == CORSUnknown || isNewer && theirs.Withdrawn {
			k.CORS, k.Evidence, k.doubtedAt = CORSAbsent, theirs, time.Time{}
		}
	}
	return k
}

// Encode counts the time from epoch, which between peers is each one's present.
func (e Evidence) Encode(w *wire.Writer, epoch time.Time) {
	w.Flags(!e.At.IsZero(), e.Withdrawn)
	w.Int(int64(e.At.Sub(epoch)))
	w.String(e.Scope)
}

// DecodeEvidence reads what Encode wrote.
func DecodeEvidence(r *wire.Reader, epoch time.Time) (e Evidence) {
	var dated bool
	r.Flags(&dated, &e.Withdrawn)
	if at := r.Int(); dated {
		e.At = epoch.Add(time.Duration(at))
	}
	e.Scope = strings.Clone(r.Text())
	return e
}
