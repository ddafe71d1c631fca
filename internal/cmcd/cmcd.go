// Package cmcd reads the hints that players send as Common Media Client Data
// (CTA-5004), versions 1 and 2.
//
// The payload is nearly an RFC 8941 dictionary, but that standard discards the
// whole field for one bad member, whereas CTA-5004 keeps the good ones.
package cmcd

import (
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	maxPayloadBytes = 8 << 10 // for each header name, or the query argument
	maxSessionBytes = 64      // set by CTA-5004
	maxKbps         = 10_000_000
	maxMillis       = 24 * 60 * 60 * 1000
)

// Hints is what a player said about itself. None of it can be trusted.
type Hints struct {
	// ThroughputKbps is the measured throughput (mtp), or 0.
	ThroughputKbps int
	// Buffer is the buffer length (bl); Deadline the time until it runs dry (dl).
	Buffer, Deadline time.Duration
	// HasBuffer and HasDeadline tell a reported zero from no report.
	HasBuffer, HasDeadline bool
	// Urgent marks a request at start-up, or after a seek or a stall (su).
	Urgent bool
	// Session names the playback (sid), in printable ASCII.
	Session string
}

// FromRequest reads the CMCD headers or, only if there are none, the CMCD query
// argument. It allocates nothing for a request without CMCD.
func FromRequest(h http.Header, rawQuery string) Hints {
	var hints Hints
	inHeaders := false
	for _, name := range [...]string{"Cmcd-Request", "Cmcd-Object", "Cmcd-Session", "Cmcd-Status"} {
		budget := maxPayloadBytes
		for _, value := range h[name] {
			inHeaders = true
			hints.parse(leadingMembers(value, budget))
			budget = max(budget-len(value), 0)
		}
	}
	if inHeaders || !strings.Contains(rawQuery, "CMCD=") {
		return hints
	}
	for argument := range strings.SplitSeq(rawQuery, "&") {
		if value, ok := strings.CutPrefix(argument, "CMCD="); ok {
			hints.parse(unescapeQuery(value))
			break
		}
	}
	return hints
}

// parse sets the fields for which a payload such as `bl=8200,mtp=9100,su` has
// well-formed values. It leaves the others as they are.
func (h *Hints) parse(payload string) {
	for rest := leadingMembers(payload, maxPayloadBytes); rest != ""; {
		var member string
		member, rest = cutUnquoted(rest, ',')
		key, text, hasValue := strings.Cut(strings.Trim(member, " \t"), "=")
		if !hasValue {
			text = "?1"
		}
		h.set(key, text)
	}
}

func (h *Hints) set(key, text string) {
	switch key {
	case "mtp":
		if kbps, ok := number(videoItem(text), maxKbps); ok {
			h.ThroughputKbps = kbps
		}
	case "bl":
		if ms, ok := number(videoItem(text), maxMillis); ok {
			h.Buffer, h.HasBuffer = time.Duration(ms)*time.Millisecond, true
		}
	case "dl":
		if ms, ok := number(videoItem(text), maxMillis); ok {
			h.Deadline, h.HasDeadline = time.Duration(ms)*time.Millisecond, true
		}
	case "su":
		if text == "?1" || text == "?0" {
			h.Urgent = text == "?1"
		}
	case "sid":
		if session, ok := unquote(text); ok && len(session) <= maxSessionBytes {
			h.Session = session
		}
	}
}

// number reads a decimal from 0 to limit, dropping any fraction.
func number(text string, limit int) (int, bool) {
	whole, fraction, _ := strings.Cut(text, ".")
	n, err := strconv.ParseUint(whole, 10, 31)
	return int(n), err == nil && int(n) <= limit && strings.Trim(fraction, "0123456789") == ""
}
