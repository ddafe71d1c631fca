package rni

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

const (
	maxReplyBytes  = 32 << 20 // after decompression
	maxHeaderBytes = 64 << 10
	maxRedirects   = 3
)

var errRedirect = errors.New("refused a redirect to another host, port or scheme, or a fourth in a row")

// apiClient fetches JSON with the configured credentials. One goroutine uses it.
type apiClient struct {
	http  *http.Client
	oauth *clientcredentials.Config // nil without OAuth 2
	token *oauth2.Token             // nil without credentials, or before the first grant
}

func newAPIClient(c Config) (*apiClient, error) {
	roots, err := loadRoots(c.CAFile)
	if err != nil {
		return nil, &ConfigError{"ca_file", err.Error()}
	}
	client := &apiClient{http: &http.Client{
		CheckRedirect: sameOriginOnly,
		Transport: &http.Transport{
			DialContext:            (&net.Dialer{Timeout: maxPollTimeout}).DialContext,
			TLSClientConfig:        &tls.Config{RootCAs: roots},
			TLSHandshakeTimeout:    maxPollTimeout,
			IdleConnTimeout:        90 * time.Second,
			MaxResponseHeaderBytes: maxHeaderBytes,
		},
	}}
	if c.Token != "" {
		client.token = &oauth2.Token{AccessToken: c.Token}
	}
	if c.TokenURL != "" {
		client.oauth = &clientcredentials.Config{TokenURL: c.TokenURL, ClientID: c.ClientID, ClientSecret: c.ClientSecret, Scopes: strings.Fields(c.Scope)}
	}
	return client, nil
}

// loadRoots returns nil, which means the system's roots, for an empty path.
func loadRoots(path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return roots, nil
}

func sameOriginOnly(next *http.Request, via []*http.Request) error {
	first := via[0].URL
	if len(via) > maxRedirects || next.URL.Scheme != first.Scheme || !strings.EqualFold(next.URL.Host, first.Host) {
		return errRedirect
	}
	return nil
}

// get returns the body of a successful reply; that of a 204 is "{}".
func (c *apiClient) get(ctx context.Context, u *url.URL) ([]byte, error) {
	reusesGrant := c.oauth != nil && c.token.Valid()
	body, err := c.getOnce(ctx, u)
	if reusesGrant && hasStatus(err, http.StatusUnauthorized) {
		// The server restarted, or revoked the token early.
		c.token = nil
		return c.getOnce(ctx, u)
	}
	return body, err
}

func (c *apiClient) getOnce(ctx context.Context, u *url.URL) ([]byte, error) {
	if err := c.renewToken(ctx); err != nil {
		return nil, fmt.Errorf("%w: %w", errTokenEndpoint, err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, u.String(), nil)
	if err != nil {
		return nil, errors.New("the URL is not valid")
	}
	request.Header.Set("Accept", "application/json, application/problem+json")
	request.Header.Set("User-Agent", "ravencache")
	if c.token != nil {
		c.token.SetAuthHeader(request)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, withoutQuotes(ctx, err)
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNoContent {
		return []byte("{}"), nil
	}
	if response.StatusCode != http.StatusOK {
		return nil, newStatusError(response)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	if err != nil {
		return nil, withoutQuotes(ctx, err)
	}
	if len(body) > maxReplyBytes {
		return nil, nonsensef("the reply is larger than %d MiB", maxReplyBytes>>20)
	}
	return body, nil
}

func (c *apiClient) renewToken(ctx context.Context) error {
	if c.oauth == nil || c.token.Valid() {
		return nil
	}
	token, err := c.oauth.Token(context.WithValue(ctx, oauth2.HTTPClient, c.http))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return newStatusError(refusal.Response)
	}
	if err != nil {
		return withoutQuotes(ctx, err)
	}
	c.token = token
	return nil
}

// withoutQuotes keeps the cause of a failed exchange where that is known to be
// safe. Other errors of net/http and oauth2 repeat the URL or the peer's bytes.
func withoutQuotes(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return errors.New("no complete answer in time")
	}
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		return cause
	}
	if cause, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%w; check rni.ca_file", cause)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the connection closed before the answer was complete")
	}
	for _, cause := range []error{errRedirect, http.ErrSchemeMismatch} {
		if errors.Is(err, cause) {
			return cause
		}
	}
	return errors.New("the answer is malformed; check the URL's scheme, port and path")
}

// statusError is a refusal. Its body is left unread, since ProblemDetails may name a subscriber.
type statusError struct {
	code       int
	retryAfter time.Duration
}

func newStatusError(response *http.Response) *statusError {
	e := &statusError{code: response.StatusCode}
	value := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 64); err == nil {
		e.retryAfter = time.Duration(min(seconds, math.MaxInt32)) * time.Second
	} else if at, err := http.ParseTime(value); err == nil {
		e.retryAfter = time.Until(at)
	}
	return e
}

func (e *statusError) Error() string {
	text := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", e.code, http.StatusText(e.code)))
	switch e.code {
	case http.StatusUnauthorized, http.StatusForbidden:
		return text + "; check the credentials"
	case http.StatusNotFound:
		return text + "; check the URL"
	}
	return text
}

var errTokenEndpoint = errors.New("OAuth 2 token endpoint")

// hasStatus is about the source itself, not its token endpoint.
func hasStatus(err error, code int) bool {
	refusal, ok := errors.AsType[*statusError](err)
	return ok && refusal.code == code && !errors.Is(err, errTokenEndpoint)
}
