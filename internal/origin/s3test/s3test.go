// Package s3test is a private bucket for tests. It verifies signatures by AWS's
// description of version 4, with none of the code that makes them.
package s3test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// The keys of the examples in Amazon S3's API reference. They open nothing.
const (
	AccessKey = "AKIAIOSFODNN7EXAMPLE"
	SecretKey = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"
)

// Bucket passes signed reads of objects under /name/ to objects. Like S3 under a key with
// all rights, it also lists, and gives sub-resources.
func Bucket(name string, objects http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		key := strings.TrimPrefix(r.URL.Path, "/"+name)
		switch {
		case !IsSigned(r):
			w.WriteHeader(http.StatusForbidden)
			fmt.Fprintf(w, "<Error><Code>SignatureDoesNotMatch</Code><Provided>%s</Provided></Error>", r.Header.Get("Authorization"))
		case key == "" || key == "/" || r.URL.RawQuery != "":
			w.Header().Set("Content-Type", "application/xml")
			fmt.Fprint(w, "<ListBucketResult/>")
		default:
			r.URL.Path = key
			objects(w, r)
		}
	}
}

var authorization = regexp.MustCompile(`^AWS4-HMAC-SHA256 Credential=` + AccessKey + `/(\d{8}/[\w-]+/s3/aws4_request), ?SignedHeaders=([^,]+), ?Signature=(\w+)$`)

// IsSigned reports a request without a query that has the right signature.
func IsSigned(r *http.Request) bool {
	parts := authorization.FindStringSubmatch(r.Header.Get("Authorization"))
	if parts == nil {
		return false
	}
	scope, names, signature := parts[1], strings.Split(parts[2], ";"), parts[3]
	for name := range r.Header {
		if strings.HasPrefix(name, "X-Amz-") && !slices.Contains(names, strings.ToLower(name)) {
			return false
		}
	}
	canonical := []string{r.Method, escape(r.URL.Path), r.URL.RawQuery}
	for _, name := range names {
		value := r.Header.Get(name)
		if name == "host" {
			value = r.Host
		}
		canonical = append(canonical, name+":"+value)
	}
	canonical = append(canonical, "", parts[2], r.Header.Get("X-Amz-Content-Sha256"))
	toSign := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", r.Header.Get("X-Amz-Date"), scope, sha256.Sum256([]byte(strings.Join(canonical, "\n"))))
	key := []byte("AWS4" + SecretKey)
	for _, text := range append(strings.Split(scope, "/"), toSign) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(text))
		key = mac.Sum(nil)
	}
	return fmt.Sprintf("%x", key) == signature
}

var reserved = regexp.MustCompile(`[^A-Za-z0-9/._~-]`)

func escape(path string) string {
	return reserved.ReplaceAllStringFunc(path, func(c string) string {
		return strings.ReplaceAll(fmt.Sprintf(" % X", c), " ", "%")
	})
}
