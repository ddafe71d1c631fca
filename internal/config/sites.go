package config

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"ravencache/internal/access"
)

// Site sends the requests for some hosts or a path prefix to its origins.
type Site struct {
	Name        string   `toml:"name"`
	Hosts       []string `toml:"hosts"`
	Prefix      string   `toml:"prefix"`
	StripPrefix bool     `toml:"strip_prefix"`
	Origins     []string `toml:"origins"`
	Upstream
}

// Upstream says how to talk to an origin, and how to key and guard what it sends. A
// Site inherits what it leaves out. A list that is nil is left out; an empty one is not.
type Upstream struct {
	HostHeader      string   `toml:"host_header"`
	CAFile          string   `toml:"ca_file"`
	ConnectTimeout  Duration `toml:"connect_timeout"`
	ResponseTimeout Duration `toml:"response_timeout"`
	CORS            string   `toml:"cors"`
	StripCookies    bool     `toml:"strip_cookies"`

	IgnoreQuery      []string  `toml:"ignore_query"`
	OnlyQuery        []string  `toml:"only_query"`
	KeyRewrite       []Rewrite `toml:"key_rewrite"`
	KeepCookies      []string  `toml:"keep_cookies"`
	ForceSegmentTTL  Duration  `toml:"force_segment_ttl"`
	ForceManifestTTL Duration  `toml:"force_manifest_ttl"`

	FollowRedirects []string `toml:"follow_redirects"`
	RetryStatuses   []int    `toml:"retry_statuses"`
	// RequestHeaders include those of RequestHeaderFiles, once loaded.
	RequestHeaders     map[string]Secret `toml:"request_headers"`
	RequestHeaderFiles map[string]string `toml:"request_header_files"`
	S3                 S3                `toml:"s3"`
	Token              Token             `toml:"token"`
}

// The values of Upstream.CORS.
const (
	CORSAuto   = "auto"
	CORSOrigin = "origin"
	CORSOpen   = "open"
)

// Rewrite replaces each match of a regular expression in the path of a cache key.
type Rewrite struct {
	Match string `toml:"match"`
	With  string `toml:"with"`
}

// S3 signs requests to an origin with AWS signature version 4.
type S3 struct {
	Region           string `toml:"region"`
	AccessKey        Secret `toml:"access_key"`
	AccessKeyFile    string `toml:"access_key_file"`
	SecretKey        Secret `toml:"secret_key"`
	SecretKeyFile    string `toml:"secret_key_file"`
	SessionToken     Secret `toml:"session_token"`
	SessionTokenFile string `toml:"session_token_file"`
}

// IsSet reports that requests are signed.
func (s S3) IsSet() bool { return s != S3{} }

// Token says which tokens let a viewer in.
type Token struct {
	Kind string `toml:"kind"`
	Name string `toml:"name"`

	JWKSFile  string   `toml:"jwks_file"`
	Issuers   []string `toml:"issuers"`
	Audiences []string `toml:"audiences"`

	Keys      []Secret `toml:"keys"`
	KeysFile  string   `toml:"keys_file"`
	Algorithm string   `toml:"algorithm"`
	Salt      Secret   `toml:"salt"`
	SaltFile  string   `toml:"salt_file"`
}

// The values of Token.Kind. TokenNone opens a site that would inherit a token.
const (
	TokenJWT      = "jwt"
	TokenEdgeAuth = "edgeauth"
	TokenNone     = "none"
)

func (t Token) isSet() bool { return !reflect.ValueOf(t).IsZero() }

// IsRequired reports that viewers need a token.
func (t Token) IsRequired() bool { return t.Kind == TokenJWT || t.Kind == TokenEdgeAuth }

// ParameterName is what the token is called in a query, a cookie or a path.
func (t Token) ParameterName() string {
	if t.Kind == TokenEdgeAuth {
		return cmp.Or(t.Name, "__token__")
	}
	return cmp.Or(t.Name, "token")
}

// Scheme reads the keys of a token that is required.
func (t Token) Scheme() (access.Scheme, error) {
	if t.Kind == TokenEdgeAuth {
		var keys []string
		for _, key := range t.Keys {
			keys = append(keys, string(key))
		}
		return access.NewEdgeAuth(keys, t.Algorithm, string(t.Salt))
	}
	jwks, err := readText(t.JWKSFile)
	if err != nil {
		return nil, err
	}
	scheme, err := access.NewJWT(jwks, t.Issuers, t.Audiences)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", t.JWKSFile, err)
	}
	return scheme, nil
}

// AllSites lists the [[site]] tables and then the top-level origin, each with
// what it inherits from [upstream].
func (c *Config) AllSites() []Site {
	sites := slices.Clone(c.Sites)
	if c.Origin != "" {
		sites = append(sites, Site{Origins: []string{c.Origin}, Upstream: Upstream{HostHeader: c.Upstream.HostHeader}})
	}
	for i := range sites {
		sites[i].inherit(&c.Upstream)
	}
	return sites
}

func (u *Upstream) inherit(parent *Upstream) {
	inherit(&u.CAFile, parent.CAFile)
	inherit(&u.ConnectTimeout, parent.ConnectTimeout)
	inherit(&u.ResponseTimeout, parent.ResponseTimeout)
	inherit(&u.CORS, parent.CORS)
	inherit(&u.StripCookies, parent.StripCookies)
	inherit(&u.IgnoreQuery, parent.IgnoreQuery)
	inherit(&u.OnlyQuery, parent.OnlyQuery)
	inherit(&u.KeyRewrite, parent.KeyRewrite)
	inherit(&u.KeepCookies, parent.KeepCookies)
	inherit(&u.ForceSegmentTTL, parent.ForceSegmentTTL)
	inherit(&u.ForceManifestTTL, parent.ForceManifestTTL)
	inherit(&u.FollowRedirects, parent.FollowRedirects)
	inherit(&u.RetryStatuses, parent.RetryStatuses)
	inherit(&u.RequestHeaders, parent.RequestHeaders)
	inherit(&u.S3, parent.S3)
	inherit(&u.Token, parent.Token)
}

func inherit[T any](own *T, parent T) {
	if reflect.ValueOf(own).Elem().IsZero() {
		*own = parent
	}
}
