package origin

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/smithy-go/encoding/httpbinding"

	"ravencache/internal/config"
)

const (
	// emptyPayload is the SHA-256 of nothing. Only reads are signed.
	emptyPayload = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
	maxErrorBody = 4 << 10
)

// s3Signer signs each try with AWS signature version 4. It has the configured keys, and
// looks for no others.
type s3Signer struct {
	next   http.RoundTripper
	signer *v4.Signer
	keys   aws.Credentials
	region string
	now    func() time.Time
}

func newS3Signer(c config.S3, next http.RoundTripper) *s3Signer {
	return &s3Signer{
		next: next, region: c.Region, now: time.Now,
		signer: v4.NewSigner(func(o *v4.SignerOptions) { o.DisableURIPathEscaping = true }), // S3 escapes a key once
		keys:   aws.Credentials{AccessKeyID: string(c.AccessKey), SecretAccessKey: string(c.SecretKey), SessionToken: string(c.SessionToken)},
	}
}

func (s *s3Signer) RoundTrip(in *http.Request) (*http.Response, error) {
	out := withOwnHeader(in)
	if err := s.sign(out); err != nil {
		return nil, fmt.Errorf("sign for S3: %w", err)
	}
	resp, err := s.next.RoundTrip(out)
	if err == nil && resp.StatusCode >= http.StatusMultipleChoices && resp.StatusCode != http.StatusNotModified {
		keepOnlyErrorCode(resp)
	}
	return resp, err
}

// sign writes the object's name as S3 does in the text that it verifies, and leaves out the query.
func (s *s3Signer) sign(r *http.Request) error {
	escaped, _, _ := strings.Cut(r.URL.RequestURI(), "?")
	name, err := url.PathUnescape(escaped)
	if err != nil {
		return err
	}
	r.URL = &url.URL{Scheme: r.URL.Scheme, Host: r.URL.Host, Path: name, RawPath: httpbinding.EscapePath(name, false)}
	// Fields that a proxy on the way may change stay out of the signature.
	signed := &http.Request{Method: r.Method, URL: r.URL, Host: r.Host, Header: http.Header{"X-Amz-Content-Sha256": {emptyPayload}}}
	for field, values := range r.Header {
		if field == "Range" || strings.HasPrefix(field, "X-Amz-") {
			signed.Header[field] = values
		}
	}
	err = s.signer.SignHTTP(r.Context(), s.keys, signed, emptyPayload, "s3", s.region, s.now())
	for field, values := range signed.Header {
		r.Header[field] = values
	}
	r.Host = signed.Host // without a port that is the scheme's usual one
	return err
}

var errorCode = regexp.MustCompile(`<Code>(\w{1,64})</Code>`)

// keepOnlyErrorCode replaces S3's error document, which can hold the access key, the
// signature and the session token.
func keepOnlyErrorCode(resp *http.Response) {
	document, _ := io.ReadAll(io.LimitReader(resp.Body, maxErrorBody))
	resp.Body.Close()
	cause := http.StatusText(resp.StatusCode)
	if code := errorCode.FindSubmatch(document); code != nil {
		cause = string(code[1])
	}
	setText(resp, "the bucket answered "+cause)
}

func setText(resp *http.Response, text string) {
	text = "ravencache: " + text + "\n"
	resp.Body, resp.ContentLength = io.NopCloser(strings.NewReader(text)), int64(len(text))
	resp.Header.Set("Content-Type", "text/plain; charset=utf-8")
	resp.Header.Del("Content-Length")
	resp.Header.Del("Content-Encoding")
}
