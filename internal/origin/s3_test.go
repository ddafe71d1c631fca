package origin

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"ravencache/internal/config"
	"ravencache/internal/origin/s3test"
)

func bucketSettings() config.Upstream {
	c := config.Defaults().Upstream
	c.S3 = config.S3{Region: "us-east-1", AccessKey: s3test.AccessKey, SecretKey: s3test.SecretKey}
	return c
}

// The request and its signature are the GET Object example of Amazon S3's API reference.
func TestTheSignerAndTheTestBucketAgreeWithThePublishedExample(t *testing.T) {
	signer := newS3Signer(bucketSettings().S3, nil)
	signer.now = func() time.Time { return time.Date(2013, 5, 24, 0, 0, 0, 0, time.UTC) }
	r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "https://examplebucket.s3.amazonaws.com/test.txt", nil)
	r.Header.Set("Range", "bytes=0-9")
	if err := signer.sign(r); err != nil {
		t.Fatal(err)
	}
	if got := r.Header.Get("Authorization"); !strings.HasSuffix(got, "Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41") {
		t.Errorf("signed as %s", got)
	}
	if !s3test.IsSigned(r) {
		t.Error("the test bucket refuses the example")
	}
	if r.Header.Set("Range", "bytes=0-10"); s3test.IsSigned(r) {
		t.Error("the test bucket takes a changed request")
	}
}

func objectName(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Etag", `"1"`)
	fmt.Fprint(w, r.URL.Path)
}

func TestAnyObjectNameIsSignedForEachOrigin(t *testing.T) {
	settings := bucketSettings()
	settings.HostHeader, settings.S3.SessionToken = "store.example:80", "temporary"
	settings.RequestHeaders = map[string]config.Secret{"x-amz-request-payer": "requester"}
	down := server(t, "/other", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	c, _ := client(t, settings, down, server(t, "/films", s3test.Bucket("films", objectName)))
	for target, name := range map[string]string{
		"/a/1.m4s": "/a/1.m4s", "/1.m4s?v=2": "/1.m4s", "/a%20b/c+d=e,f$(g)*@:%7e.m4s": "/a b/c+d=e,f$(g)*@:~.m4s", "/caf%c3%a9/100%25": "/café/100%",
	} {
		if got, _ := text(t, c, Request{Method: http.MethodGet, Target: target}); got != "200 "+name {
			t.Errorf("%s: %s", target, got)
		}
	}
}

func TestOnlyObjectsCanBeRead(t *testing.T) {
	for base, targets := range map[string][]string{
		"/films": {"", "/", "/?list-type=2", "//", "/.", "/%2e", "/%2F", "/a/", "/a/..", "/../other/a", "/a?acl", "/a?x=1&%61cl=", "/a?versionId=1", "/a?response-content-type=x"},
		"":       {"/", "/films", "/films/", "/films?prefix=a"},
	} {
		c, _ := client(t, bucketSettings(), server(t, base, s3test.Bucket("films", objectName)))
		for _, target := range targets {
			if got, _ := text(t, c, Request{Method: http.MethodGet, Target: target}); got != "403 ravencache: "+onlyObjects+"\n" {
				t.Errorf("%s below %q: %s", target, base, got)
			}
		}
	}
	c, counters := client(t, bucketSettings(), server(t, "/films", s3test.Bucket("films", objectName)))
	for _, method := range []string{http.MethodPut, http.MethodPost, http.MethodDelete, http.MethodOptions, "get"} {
		if got, _ := text(t, c, Request{Method: method, Target: "/a"}); !strings.HasPrefix(got, "405 ") || counters.OriginRequests.Load() > 0 {
			t.Errorf("%s: %s", method, got)
		}
	}
}

func TestAnErrorOfTheBucketShowsOnlyItsCode(t *testing.T) {
	settings := bucketSettings()
	settings.S3.SecretKey = "another"
	c, _ := client(t, settings, server(t, "/films", s3test.Bucket("films", objectName)))
	if got, _ := text(t, c, Request{Method: http.MethodGet, Target: "/a"}); got != "403 ravencache: the bucket answered SignatureDoesNotMatch\n" {
		t.Error(got)
	}
}
