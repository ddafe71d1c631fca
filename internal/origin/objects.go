package origin

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"ravencache/internal/spelling"
)

const (
	onlyObjects = "only objects can be read here"
	// listingStart holds an XML declaration and the name of the root element.
	listingStart = 256
)

// objectGuard lets a viewer do nothing with the node's S3 keys but read objects. It takes a
// request whose URL holds only the target, as Opaque.
type objectGuard struct{ next http.RoundTripper }

func (g objectGuard) RoundTrip(in *http.Request) (*http.Response, error) {
	path, query, _ := strings.Cut(in.URL.Opaque, "?")
	name, err := url.PathUnescape(path)
	switch {
	case in.Method != http.MethodGet && in.Method != http.MethodHead:
		resp := refusal(http.StatusMethodNotAllowed)
		resp.Header.Set("Allow", "GET, HEAD")
		return resp, nil
	case err != nil || spelling.MayClimb(path) || !namesObject(name) || namesOperation(query):
		return refusal(http.StatusForbidden), nil
	}
	out := withOwnHeader(in)
	out.Body, out.ContentLength = nil, 0
	keepReadingFields(out.Header)
	resp, err := g.next.RoundTrip(out)
	if err == nil && strings.Count(name, "/") == 1 && isListing(resp) { // the name was a bucket's
		resp.Body.Close()
		return refusal(http.StatusForbidden), nil
	}
	return resp, err
}

// namesObject is false for a path that some server would take for a bucket or a directory.
func namesObject(path string) bool {
	segments := strings.Split(strings.ReplaceAll(path, `\`, "/"), "/")[1:]
	return len(segments) > 0 && !slices.Contains(segments, "") && !slices.Contains(segments, ".")
}

// namesOperation finds a parameter that asks S3 for something other than an object's present
// bytes. No query is sent in any case; this tells the viewer so.
func namesOperation(query string) bool {
	for pair := range strings.SplitSeq(query, "&") {
		name, _, _ := strings.Cut(pair, "=")
		name, _ = url.QueryUnescape(name)
		switch name = strings.ToLower(name); name {
		case "acl", "attributes", "cors", "legal-hold", "lifecycle", "list-type", "location", "partnumber", "policy", "restore",
			"retention", "select", "tagging", "torrent", "uploadid", "uploads", "versionid", "versioning", "versions", "website":
			return true
		}
		if strings.HasPrefix(name, "response-") {
			return true
		}
	}
	return false
}

// isListing tells a bucket's contents from an object, which always has an entity tag. It
// leaves the body whole.
func isListing(resp *http.Response) bool {
	if resp.StatusCode != http.StatusOK || resp.Header["Etag"] != nil {
		return false
	}
	whole := bufio.NewReader(resp.Body)
	start, _ := whole.Peek(listingStart) // a read that has failed fails again
	resp.Body = struct {
		io.Reader
		io.Closer
	}{whole, resp.Body}
	return bytes.Contains(start, []byte("<ListBucketResult"))
}

func refusal(status int) *http.Response {
	resp := &http.Response{StatusCode: status, Header: http.Header{"Cache-Control": {"no-cache"}}}
	setText(resp, onlyObjects)
	return resp
}
