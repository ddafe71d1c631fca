package mecsim

import (
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	tokenLifetime = time.Hour
	maxFormBytes  = 16 << 10
)

func (s *service) authorised(next http.HandlerFunc) http.HandlerFunc {
	if s.Token == "" && s.ClientID == "" {
		return next
	}
	return func(w http.ResponseWriter, r *http.Request) {
		token, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if !isBearer || !s.accepts(token) {
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeProblem(w, http.StatusUnauthorized, "a valid bearer token is required")
			return
		}
		next(w, r)
	}
}

func (s *service) accepts(token string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return matches(token, s.Token) || (matches(token, s.granted) && s.Now().Before(s.grantedUntil))
}

func matches(given, secret string) bool {
	return secret != "" && subtle.ConstantTimeCompare([]byte(given), []byte(secret)) == 1
}

type tokenReply struct {
	AccessToken string `json:"access_token,omitempty"`
	TokenType   string `json:"token_type,omitempty"`
	ExpiresIn   int    `json:"expires_in,omitempty"`
	Error       string `json:"error,omitempty"`
}

// serveToken is the client credentials grant of RFC 6749, section 4.4.
func (s *service) serveToken(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	id, secret := clientCredentials(r)
	switch {
	case !matches(id, s.ClientID) || !matches(secret, s.ClientSecret):
		writeJSON(w, http.StatusUnauthorized, "application/json", tokenReply{Error: "invalid_client"})
	case r.PostFormValue("grant_type") != "client_credentials":
		writeJSON(w, http.StatusBadRequest, "application/json", tokenReply{Error: "unsupported_grant_type"})
	default:
		writeJSON(w, http.StatusOK, "application/json", s.grant())
	}
}

func clientCredentials(r *http.Request) (id, secret string) {
	id, secret, ok := r.BasicAuth()
	if !ok {
		return r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	}
	// A broken escape gives "", which matches nothing.
	id, _ = url.QueryUnescape(id)
	secret, _ = url.QueryUnescape(secret)
	return id, secret
}

// grant gives every caller the same token until it expires, so that nothing accumulates.
func (s *service) grant() tokenReply {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.Now()
	if s.grantedUntil.Sub(now) < time.Second {
		s.granted, s.grantedUntil = rand.Text(), now.Add(tokenLifetime)
	}
	return tokenReply{AccessToken: s.granted, TokenType: "Bearer", ExpiresIn: int(s.grantedUntil.Sub(now).Seconds())}
}
