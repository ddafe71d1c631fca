package httpcache

import (
	"net/http"
	"strings"
)

// AcceptsGzip reads Accept-Encoding (RFC 9110 section 12.5.3). A client that sends
// none is taken not to, since few of those can decode it.
func AcceptsGzip(request http.Header) bool {
	anything := false
	for member := range Members(request["Accept-Encoding"]) {
		coding, weight, weighted := strings.Cut(member, ";")
		wanted := !weighted || strings.Trim(weight, " \tqQ=0.") != ""
		if coding = strings.TrimSpace(coding); isGzip(coding) {
			return wanted
		}
		if coding == "*" {
			anything = wanted
		}
	}
	return anything
}

func isGzip(coding string) bool {
	return strings.EqualFold(coding, "gzip") || strings.EqualFold(coding, "x-gzip")
}

// IsGzipped reports a body whose only content coding is gzip.
func IsGzipped(response http.Header) bool {
	codings := response["Content-Encoding"]
	return len(codings) == 1 && isGzip(codings[0])
}

// IsCoded reports a body in any content coding.
func IsCoded(response http.Header) bool {
	for coding := range Members(response["Content-Encoding"]) {
		if !strings.EqualFold(coding, "identity") {
			return true
		}
	}
	return false
}

// VaryOnCoding marks a response whose coding depends on the client.
func VaryOnCoding(response http.Header) {
	if !HasToken(response["Vary"], "Accept-Encoding") {
		AppendMember(response, "Vary", "Accept-Encoding")
	}
}

// HasContentDigest reports a checksum of the bytes of this one message (RFC 9530
// section 2), which is false of any other part of the same representation.
func HasContentDigest(h http.Header) bool {
	return h["Content-Digest"] != nil || h["Content-Md5"] != nil
}

// DropContentDigest removes such checksums.
func DropContentDigest(h http.Header) {
	delete(h, "Content-Digest")
	delete(h, "Content-Md5")
}

// DropDigests removes every checksum, for a body that is no longer the origin's.
func DropDigests(h http.Header) {
	DropContentDigest(h)
	for name := range h {
		switch {
		case name == "Digest", name == "Repr-Digest", name == "X-Ms-Blob-Content-Md5",
			name == "X-Goog-Hash", name == "X-Goog-Stored-Content-Length", strings.HasPrefix(name, "X-Amz-Checksum-"):
			delete(h, name)
		}
	}
}
