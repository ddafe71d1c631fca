package access

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const (
	signatureField = "~hmac="
	// minEdgeKeyBytes refuses only what can be guessed outright. Platforms issue short keys.
	minEdgeKeyBytes = 4
)

// edgeAuth is the scheme of tokens like "exp=1700000000~acl=/films/a/*~hmac=5f3c...".
type edgeAuth struct {
	keys [][]byte
	hash func() hash.Hash
	salt string // as it is appended to what is signed
}

// EdgeAuthAlgorithms lists the hashes that NewEdgeAuth takes, the default first.
func EdgeAuthAlgorithms() []string { return []string{"sha256", "sha1", "md5"} }

// NewEdgeAuth makes the scheme from keys in hexadecimal, of which the first signs.
// algorithm and salt may be empty.
func NewEdgeAuth(keys []string, algorithm, salt string) (Scheme, error) {
	s := new(edgeAuth)
	switch algorithm {
	case "", "sha256":
		s.hash = sha256.New
	case "sha1":
		s.hash = sha1.New
	case "md5":
		s.hash = md5.New
	default:
		return nil, fmt.Errorf("%q is not one of %s", algorithm, strings.Join(EdgeAuthAlgorithms(), ", "))
	}
	if len(keys) == 0 || len(keys) > maxKeys {
		return nil, fmt.Errorf("list 1 to %d keys in hexadecimal, here or in keys_file", maxKeys)
	}
	for i, text := range keys {
		key, err := hex.DecodeString(text)
		if err != nil || len(key) < minEdgeKeyBytes {
			return nil, fmt.Errorf("key %d must be an even number of hexadecimal digits, at least %d; `openssl rand -hex 32` makes one", i+1, 2*minEdgeKeyBytes)
		}
		s.keys = append(s.keys, key)
	}
	if salt != "" {
		s.salt = "~salt=" + salt
	}
	return s, nil
}

// lengthIn allows for slashes that were not escaped: the signature comes last.
func (*edgeAuth) lengthIn(path string) int {
	first := lengthOfSegment(path)
	signature := strings.Index(path, signatureField)
	if signature < first || strings.Contains(path[:first], "hmac") {
		return first
	}
	return signature + lengthOfSegment(path[signature:])
}

func (s *edgeAuth) sign(key []byte, text string) []byte {
	mac := hmac.New(s.hash, key)
	mac.Write([]byte(text + s.salt))
	return mac.Sum(nil)
}

func (s *edgeAuth) hasSigned(text string, signature []byte) bool {
	return slices.ContainsFunc(s.keys, func(key []byte) bool { return hmac.Equal(s.sign(key, text), signature) })
}

func (s *edgeAuth) verify(token string, r *resource) (*grant, *Denial) {
	fields, digits, _ := strings.Cut(token, signatureField)
	signature, err := hex.DecodeString(digits)
	if err != nil || len(signature) == 0 {
		return nil, deny(Malformed, "the token does not end in a hexadecimal hmac field")
	}
	granted, denial := readFields(fields)
	if denial != nil {
		return nil, denial
	}
	granted.token, granted.pathBound = token, granted.scope == nil
	signed := []string{fields}
	if granted.pathBound { // without an acl, the path is signed as a last field, perhaps escaped
		signed = []string{fields + "~url=" + r.path, fields + "~url=" + r.sentPath, fields + "~url=" + escapeEarly(r.sentPath)}
	}
	if !slices.ContainsFunc(signed, func(text string) bool { return s.hasSigned(text, signature) }) {
		return nil, badSignature()
	}
	return granted, nil
}

// readFields refuses a field that comes twice, since one of the two may have been a
// viewer's text in id or data.
func readFields(fields string) (*grant, *Denial) {
	granted, seen := new(grant), map[string]bool{}
	for field := range strings.SplitSeq(fields, "~") {
		name, value, readable := strings.Cut(field, "=")
		if !readable || seen[name] {
			return nil, deny(Malformed, "a field of the token has no value, or comes twice")
		}
		seen[name] = true
		seconds, notSeconds := strconv.ParseUint(value, 10, 63)
		switch name {
		case "st":
			granted.notBefore, readable = timeAt(float64(seconds)), notSeconds == nil
		case "exp":
			granted.expires, readable = timeAt(float64(seconds)), notSeconds == nil
		case "ip":
			granted.client, readable = networkOf(value)
		case "acl":
			granted.scope = acl(normalEscapes(value))
		case "id", "data":
		default:
			return nil, deny(Claim, "the token has a field that is not enforced here")
		}
		if !readable {
			return nil, deny(Malformed, "the token's "+name+" cannot be read")
		}
	}
	if !seen["exp"] {
		return nil, deny(Claim, "the token has no expiry")
	}
	return granted, nil
}

func networkOf(field string) (netip.Prefix, bool) {
	field, _ = url.PathUnescape(field)
	if one := addressOf(field); one.IsValid() {
		return netip.PrefixFrom(one, one.BitLen()), true
	}
	network, err := netip.ParsePrefix(field)
	return network, err == nil
}

// escapeEarly writes a path as issuers do under their option of that name.
func escapeEarly(path string) string {
	var escaped strings.Builder
	for _, c := range []byte(path) {
		if isUnreserved(c) && c != '~' || c == '!' || c == '(' || c == ')' {
			escaped.WriteByte(c)
		} else {
			fmt.Fprintf(&escaped, "%%%02x", c)
		}
	}
	return escaped.String()
}

// acl is patterns with "!" between them, in which * stands for any run of characters
// and ? for one.
type acl string

func (a acl) covers(_ resource, path string, _ *Memory) bool {
	for pattern := range strings.SplitSeq(string(a), "!") {
		if matchesWildcards(pattern, path) {
			return true
		}
	}
	return false
}

// matchesWildcards goes back only to the latest *, which is enough.
func matchesWildcards(pattern, text string) bool {
	p, t, afterStar, starEnd := 0, 0, -1, 0
	for t < len(text) {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			p++
			afterStar, starEnd = p, t
		case p < len(pattern) && (pattern[p] == '?' || pattern[p] == text[t]):
			p, t = p+1, t+1
		case afterStar >= 0:
			starEnd++
			p, t = afterStar, starEnd
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}

// Issue signs with the first key.
func (s *edgeAuth) Issue(c Claims) (string, error) {
	if strings.ContainsAny(c.Path, "~!") {
		return "", errors.New("an edgeauth token cannot name a path with ~ or !; put * in its place")
	}
	fields := fmt.Sprintf("exp=%d~acl=%s", c.Expires.Unix(), normalEscapes(c.Path))
	return fields + signatureField + hex.EncodeToString(s.sign(s.keys[0], fields)), nil
}
