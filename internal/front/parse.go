package front

import (
	"bytes"
	"net/http"
	"net/textproto"
	"strings"

	"golang.org/x/net/http/httpguts"
)

// Request is a GET without a body, as net/http would have read it.
type Request struct {
	Target, Host string
	Header       http.Header
	Client       string // its address

	// Continue may be set by a handler that declines the request. net/http then calls it in
	// place of ServeHTTP, so that no work is done twice.
	Continue http.HandlerFunc

	values []string // holds Header's values, so that they need no allocation each
}

// kind says who answers a request.
type kind int

const (
	foreign  kind = iota // net/http gets the connection, since only it may say where the request ends
	bodiless             // a HEAD or an OPTIONS: net/http borrows the connection
	get                  // it is offered to Handler.ServeHit
)

// mayBeOurs is false as soon as the first bytes show that net/http must judge.
func mayBeOurs(start []byte) bool {
	for _, method := range [...]string{"GET /", "HEAD /", "OPTIONS /"} {
		n := min(len(start), len(method))
		if bytes.Equal(start[:n], []byte(method[:n])) {
			return true
		}
	}
	return false
}

// parse reads a head that ends in an empty line. It takes a strict subset of what
// net/http does, so the two can never disagree on where a request ends.
func (r *Request) parse(head []byte) kind {
	line, rest, _ := strings.Cut(string(head), "\r\n")
	method, line, _ := strings.Cut(line, " ")
	target, isHTTP11 := strings.CutSuffix(line, " HTTP/1.1")
	if !isHTTP11 || !mayBeOurs(head) || !isPlainTarget(target) {
		return foreign
	}
	clear(r.Header)
	r.Target, r.Host, r.Continue, r.values = target, "", nil, r.values[:0]
	for rest != "\r\n" {
		var ended bool
		if line, rest, ended = strings.Cut(rest, "\r\n"); !ended || !r.addField(line) {
			return foreign
		}
	}
	switch {
	case r.Host == "":
		return foreign
	case method != http.MethodGet:
		return bodiless
	}
	return get
}

func (r *Request) addField(line string) bool {
	name, value, hasColon := strings.Cut(line, ":")
	if !hasColon || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
		return false
	}
	name, value = textproto.CanonicalMIMEHeaderKey(name), textproto.TrimString(value)
	switch name {
	case "Content-Length", "Transfer-Encoding", "Expect", "Upgrade", "Trailer":
		return false
	case "Connection":
		if !strings.EqualFold(value, "keep-alive") {
			return false
		}
	case "Host":
		first := r.Host == ""
		r.Host = value
		return first && value != "" && httpguts.ValidHostHeader(value)
	}
	if earlier := r.Header[name]; earlier != nil {
		r.Header[name] = append(earlier, value)
		return true
	}
	n := len(r.values)
	r.values = append(r.values, value)
	r.Header[name] = r.values[n : n+1 : n+1]
	return true
}

func isPlainTarget(target string) bool {
	for i := range len(target) {
		c := target[i]
		if c <= ' ' || c >= 0x7f || c == '#' || c == '%' && (i+2 >= len(target) || !isHex(target[i+1]) || !isHex(target[i+2])) {
			return false
		}
	}
	return target != ""
}

func isHex(c byte) bool { return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'f' }
