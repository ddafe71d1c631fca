package integration

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// rendering is a representation in the form in which one viewer is to get it.
type rendering struct {
	content     []byte // before any coding
	body        []byte // nil if the node chose the compression, so that the bytes are unknown
	transformed bool
	tag, date   string
}

// checkMessage holds a response against the representation that it claims to be of (RFC 9110).
func (o modelOracle) checkMessage(e *viewerExchange, given representation) error {
	if err := checkFields(e, given); err != nil {
		return err
	}
	if given.status != http.StatusOK {
		if e.reply.Status != given.status {
			return fmt.Errorf("the wrong status: want %d", given.status)
		}
		return checkWhole(e, rendering{content: given.content, body: given.content})
	}
	want := o.renderingFor(e, given)
	if status := preconditionStatus(e.header, want); status != 0 {
		if e.reply.Status != status {
			return fmt.Errorf("a condition was ignored: want %d", status)
		}
		return nil
	}
	switch e.reply.Status {
	case http.StatusOK:
		return errors.Join(checkCodingAndValidators(e, given, want), checkWhole(e, want))
	case http.StatusPartialContent:
		return errors.Join(checkCodingAndValidators(e, given, want), checkParts(e, want))
	case http.StatusRequestedRangeNotSatisfiable:
		return checkUnsatisfiable(e, want)
	}
	return errors.New("a status that the request does not call for")
}

func checkFields(e *viewerExchange, given representation) error {
	got := e.reply.Header
	exact := []string{"Set-Cookie", "Location"}
	if e.resource.vary == "Origin" {
		exact = append(exact, allowOrigin)
	} else if page := got.Get(allowOrigin); page != "" && (page != "*" || e.resource.policy.neverShared) {
		return errors.New("a page may read what the origin did not open to it")
	}
	isAboutRequest := e.reply.Status == http.StatusPreconditionFailed || e.reply.Status == http.StatusRequestedRangeNotSatisfiable
	if !isAboutRequest && given.header.Get("Cache-Control") != "" {
		exact = append(exact, "Cache-Control")
	}
	for _, name := range exact {
		if got.Get(name) != given.header.Get(name) {
			return fmt.Errorf("the wrong %s: want %q", name, given.header.Get(name))
		}
	}
	if !strings.Contains(strings.Join(got["Vary"], ","), e.resource.vary) {
		return errors.New("the origin's Vary is lost")
	}
	hasContent := e.method == http.MethodGet && e.reply.Status != http.StatusNotModified && e.reply.Err == nil
	if digest := got.Get("Content-Digest"); hasContent && digest != "" && digest != contentDigest(e.reply.Body) {
		return errors.New("a Content-Digest of other bytes")
	}
	return nil
}

func (e *viewerExchange) acceptsGzip() bool {
	codings := e.header.Get("Accept-Encoding")
	return strings.Contains(codings, "gzip") && codings != "gzip;q=0"
}

// publicURL is the node's address as this viewer knows it.
func (e *viewerExchange) publicURL() string {
	if e.header.Get("X-Forwarded-Proto") == "https" { // also if Connection names it, which makes it the node's alone
		return strings.Replace(e.entrance.url, "http://", "https://", 1)
	}
	return e.entrance.url
}

// renderingFor applies the two transformations that a node makes: of URLs, and of codings.
func (o modelOracle) renderingFor(e *viewerExchange, given representation) rendering {
	want := rendering{content: given.content, body: given.body(), tag: given.header.Get("Etag"), date: given.header.Get("Last-Modified")}
	switch {
	case e.resource.policy.noTransform:
		return want
	case e.resource.isManifest:
		want.content = bytes.ReplaceAll(given.content, []byte(o.origin.url), []byte(e.publicURL()))
		want.body = want.content
		mayBeZipped := e.reply.Status >= http.StatusMultipleChoices && e.acceptsGzip()
		if mayBeZipped || e.reply.Header.Get("Content-Encoding") == "gzip" {
			want.body = nil
		}
	case e.resource.gzipped && !e.acceptsGzip() && !o.isOriginsOwnRange(e):
		want.body = want.content
	default:
		return want
	}
	// Other bytes have a tag of the node's choosing.
	want.transformed, want.tag = true, e.reply.Header.Get("Etag")
	return want
}

// isOriginsOwnRange reports the origin's answer to the viewer's range. A part cannot be
// decoded, so it counts in the origin's bytes, as it would with no cache between.
func (o modelOracle) isOriginsOwnRange(e *viewerExchange) bool {
	if e.reply.Status == http.StatusRequestedRangeNotSatisfiable {
		return true
	}
	return e.reply.Status == http.StatusPartialContent && slices.ContainsFunc(o.answers, func(a originAnswer) bool {
		return a.cause() == e.number && a.request.Get("Range") == e.header.Get("Range") &&
			a.request.Get("Accept-Encoding") == e.header.Get("Accept-Encoding")
	})
}

// preconditionStatus is RFC 9110 section 13.2.2. It is 0 if the request goes ahead.
func preconditionStatus(request http.Header, want rendering) int {
	modifiedSince := func(field string) bool {
		modified, _ := http.ParseTime(want.date)
		since, _ := http.ParseTime(request.Get(field))
		return modified.After(since)
	}
	if tag := request.Get("If-Match"); tag != "" {
		if !matchesStrongly(tag, want.tag) {
			return http.StatusPreconditionFailed
		}
	} else if request.Get("If-Unmodified-Since") != "" && modifiedSince("If-Unmodified-Since") {
		return http.StatusPreconditionFailed
	}
	if tag := request.Get("If-None-Match"); tag != "" {
		if strings.TrimPrefix(tag, "W/") == strings.TrimPrefix(want.tag, "W/") {
			return http.StatusNotModified
		}
	} else if request.Get("If-Modified-Since") != "" && !modifiedSince("If-Modified-Since") {
		return http.StatusNotModified
	}
	return 0
}

func matchesStrongly(a, b string) bool { return a == b && strings.HasPrefix(a, `"`) }

func checkCodingAndValidators(e *viewerExchange, given representation, want rendering) error {
	got := e.reply.Header
	switch {
	case got.Get("Last-Modified") != want.date, got.Get("Etag") != want.tag:
		return errors.New("the validator of another representation")
	case !want.transformed && got.Get("Content-Encoding") != given.header.Get("Content-Encoding"):
		return errors.New("not the origin's coding")
	case want.transformed && got.Get("Content-Encoding") != "" && !e.acceptsGzip():
		return errors.New("a coding that the viewer does not accept")
	case want.transformed && matchesStrongly(want.tag, given.header.Get("Etag")):
		return errors.New("the origin's strong ETag on other bytes")
	}
	return nil
}

func checkWhole(e *viewerExchange, want rendering) error {
	length := e.reply.Header.Get("Content-Length")
	switch {
	case e.reply.Header.Get("Content-Range") != "":
		return errors.New("a Content-Range on a whole response")
	case want.body != nil && length != "" && length != strconv.Itoa(len(want.body)):
		return fmt.Errorf("the wrong Content-Length: want %d", len(want.body))
	case e.method == http.MethodHead:
		return nil
	case want.body != nil:
		return checkBytes(e, e.reply.Body, want.body)
	case e.reply.Err != nil:
		return nil
	}
	unzipper, err := gzip.NewReader(bytes.NewReader(e.reply.Body))
	if err != nil {
		return fmt.Errorf("bad gzip: %w", err)
	}
	content, err := io.ReadAll(unzipper)
	return errors.Join(err, checkBytes(e, content, want.content))
}

// checkBytes lets an aborted body be short, but not wrong.
func checkBytes(e *viewerExchange, got, want []byte) error {
	if bytes.Equal(got, want) || e.reply.Err != nil && bytes.HasPrefix(want, got) {
		return nil
	}
	return fmt.Errorf("the wrong bytes: got %d (%.70q), want %d (%.70q)", len(got), got, len(want), want)
}

// satisfiableRanges resolves the viewer's ranges against a size (RFC 9110 section 14.1.2).
func (e *viewerExchange) satisfiableRanges(size int) (ranges []wantedRange) {
	for _, wanted := range e.ranges {
		switch {
		case wanted.first < 0:
			wanted = wantedRange{max(0, size-wanted.last), size - 1}
		case wanted.last < 0 || wanted.last >= size:
			wanted.last = size - 1
		}
		if wanted.first < size {
			ranges = append(ranges, wanted)
		}
	}
	return ranges
}

func checkRangeApplies(e *viewerExchange, want rendering) error {
	if e.ranges == nil {
		return errors.New("an answer to a range that was not asked for")
	}
	validator := e.header.Get("If-Range")
	if validator != "" && validator != want.date && !matchesStrongly(validator, want.tag) {
		return errors.New("a range of another representation than If-Range names")
	}
	return nil
}

func checkUnsatisfiable(e *viewerExchange, want rendering) error {
	if err := checkRangeApplies(e, want); err != nil || want.body == nil {
		return err
	}
	if e.satisfiableRanges(len(want.body)) != nil {
		return fmt.Errorf("a 416 for bytes that exist: the size is %d", len(want.body))
	}
	if stated := e.reply.Header.Get("Content-Range"); stated != "" && stated != fmt.Sprint("bytes */", len(want.body)) {
		return fmt.Errorf("a 416 with the wrong size: want %d", len(want.body))
	}
	return nil
}

func checkParts(e *viewerExchange, want rendering) error {
	if err := checkRangeApplies(e, want); err != nil || want.body == nil {
		return err
	}
	ranges := e.satisfiableRanges(len(want.body))
	mediaType, parameters, _ := mime.ParseMediaType(e.reply.Header.Get("Content-Type"))
	if mediaType != "multipart/byteranges" {
		if len(ranges) != 1 {
			return fmt.Errorf("one part: want %d", len(ranges))
		}
		return checkPart(e, e.reply.Header.Get("Content-Range"), e.reply.Body, ranges[0], want.body)
	}
	if e.method == http.MethodHead || e.reply.Err != nil {
		return nil
	}
	parts := multipart.NewReader(bytes.NewReader(e.reply.Body), parameters["boundary"])
	for _, wanted := range ranges {
		part, err := parts.NextPart()
		if err != nil {
			return fmt.Errorf("a part is missing: %w", err)
		}
		got, err := io.ReadAll(part)
		if err := errors.Join(err, checkPart(e, part.Header.Get("Content-Range"), got, wanted, want.body)); err != nil {
			return err
		}
	}
	return nil
}

func checkPart(e *viewerExchange, contentRange string, got []byte, wanted wantedRange, whole []byte) error {
	// The size may be unknown while a body is still arriving.
	allowed := []string{fmt.Sprintf("bytes %s/%d", wanted, len(whole)), fmt.Sprintf("bytes %s/*", wanted)}
	if !slices.Contains(allowed, contentRange) {
		return fmt.Errorf("the wrong Content-Range: want %s", allowed[0])
	}
	if e.method == http.MethodHead {
		return nil
	}
	return checkBytes(e, got, whole[wanted.first:wanted.last+1])
}
