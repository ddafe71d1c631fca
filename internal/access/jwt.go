package access

import (
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	josejson "github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	// issueSkew is how far an issuer's clock may be ahead, as iat shows it.
	issueSkew = time.Minute
	// anyURI is the container of a token that has none.
	anyURI = "regex:.*"
)

// uriSigning is the scheme of RFC 9246.
type uriSigning struct {
	keys               []signingKey
	algorithms         []jose.SignatureAlgorithm // of all keys
	issuers, audiences []string
}

// NewJWT makes the scheme of RFC 9246 from a JSON Web Key Set. A token that names an
// issuer or an audience must name a listed one, and must name one if any is listed.
func NewJWT(jwks []byte, issuers, audiences []string) (Scheme, error) {
	keys, err := readKeys(jwks)
	if err != nil {
		return nil, err
	}
	s := &uriSigning{keys: keys, issuers: issuers, audiences: audiences}
	for _, key := range keys {
		s.algorithms = append(s.algorithms, key.algorithms...)
	}
	return s, nil
}

// uriClaims are those of RFC 9246 section 2.1, apart from sub, which restricts nothing.
type uriClaims struct {
	Issuer    *string      `json:"iss,omitempty"`
	Audience  jwt.Audience `json:"aud,omitempty"`
	Expiry    *float64     `json:"exp,omitempty"`
	NotBefore float64      `json:"nbf,omitempty"`
	IssuedAt  float64      `json:"iat,omitempty"`
	Version   *float64     `json:"cdniv,omitempty"`
	Container *string      `json:"cdniuc,omitempty"`

	// These are not enforced.
	Nonce           josejson.RawMessage `json:"jti,omitempty"`
	Critical        josejson.RawMessage `json:"cdnicrit,omitempty"`
	ClientAddress   josejson.RawMessage `json:"cdniip,omitempty"`
	RenewalLifetime josejson.RawMessage `json:"cdniets,omitempty"`
	RenewalCarrier  josejson.RawMessage `json:"cdnistt,omitempty"`
	RenewalDepth    josejson.RawMessage `json:"cdnistd,omitempty"`
}

// unenforced names a claim that refuses the token, if there is one.
func (c *uriClaims) unenforced() string {
	switch {
	case c.Nonce != nil:
		return "jti"
	case c.Critical != nil:
		return "cdnicrit"
	case c.ClientAddress != nil:
		return "cdniip"
	case c.RenewalLifetime != nil:
		return "cdniets"
	case c.RenewalCarrier != nil && string(c.RenewalCarrier) != "0": // 0 asks for no renewal
		return "cdnistt"
	case c.RenewalDepth != nil:
		return "cdnistd"
	case c.Version != nil && *c.Version != 1:
		return "cdniv"
	}
	return ""
}

func (*uriSigning) lengthIn(path string) int { return lengthOfSegment(path) }

func (s *uriSigning) verify(token string, _ *resource) (*grant, *Denial) {
	payload, denial := s.payloadOf(token)
	if denial != nil {
		return nil, denial
	}
	claims := uriClaims{Container: new(anyURI)}      // so that a null differs from no claim
	if josejson.Unmarshal(payload, &claims) != nil { // unlike encoding/json, it minds case and refuses duplicates
		return nil, deny(Malformed, "the token's claims cannot be read")
	}
	if denial := s.checkClaims(&claims); denial != nil {
		return nil, denial
	}
	granted := &grant{token: token, expires: timeAt(*claims.Expiry), notBefore: timeAt(max(claims.NotBefore, claims.IssuedAt-issueSkew.Seconds()))}
	if *claims.Container != anyURI {
		granted.scope, denial = containerOf(*claims.Container)
	}
	return granted, denial
}

func (s *uriSigning) payloadOf(token string) ([]byte, *Denial) {
	signed, err := jose.ParseSignedCompact(token, s.algorithms)
	if errors.As(err, new(*jose.ErrUnexpectedSignatureAlgorithm)) {
		return nil, badSignature()
	}
	if err != nil {
		return nil, deny(Malformed, "the token is not a signed JWT")
	}
	header := signed.Signatures[0].Header
	for _, key := range s.keys {
		otherKey := header.KeyID != "" && key.KeyID != "" && header.KeyID != key.KeyID
		if otherKey || !slices.Contains(key.algorithms, jose.SignatureAlgorithm(header.Algorithm)) {
			continue
		}
		if payload, err := signed.Verify(key.forVerifying().Key); err == nil {
			return payload, nil
		}
	}
	return nil, badSignature()
}

func (s *uriSigning) checkClaims(c *uriClaims) *Denial {
	switch {
	case c.Expiry == nil:
		return deny(Claim, "the token has no expiry")
	case c.Container == nil:
		return deny(Claim, "the token's cdniuc is null")
	case c.unenforced() != "":
		return deny(Claim, "the token has the claim "+c.unenforced()+", which is not enforced here")
	case c.Issuer == nil && len(s.issuers) > 0, c.Issuer != nil && !slices.Contains(s.issuers, *c.Issuer):
		return deny(Claim, "the token's iss is not one of the site's token.issuers")
	case (c.Audience != nil || len(s.audiences) > 0) && !slices.ContainsFunc(s.audiences, c.Audience.Contains):
		return deny(Claim, "the token's aud is not one of the site's token.audiences")
	}
	return nil
}

// timeAt reads seconds since 1970, and keeps absurd ones from overflowing.
func timeAt(seconds float64) time.Time {
	const year10000 = 253402300800
	return time.UnixMilli(int64(min(max(seconds, 0), year10000) * 1000))
}

// Issue signs with the first key that is secret or private.
func (s *uriSigning) Issue(c Claims) (string, error) {
	at := slices.IndexFunc(s.keys, func(key signingKey) bool { return !key.IsPublic() })
	if at < 0 {
		return "", errors.New("the key set has only public keys, which cannot sign; name one with a private key")
	}
	key := s.keys[at]
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: key.algorithms[0], Key: key.JSONWebKey}, nil)
	if err != nil {
		return "", err
	}
	// A pattern for the path alone holds under any scheme, host and public_url.
	container := "regex:" + strings.ReplaceAll(regexp.QuoteMeta(normalEscapes(c.Path)), `\*`, ".*")
	claims := uriClaims{Expiry: new(float64(c.Expires.Unix())), Container: &container, Audience: s.audiences[:min(len(s.audiences), 1)]}
	if len(s.issuers) > 0 {
		claims.Issuer = &s.issuers[0]
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}
