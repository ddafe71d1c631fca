package front

import (
	"bufio"
	"bytes"
	"net/http"
	"reflect"
	"testing"
)

func TestOnlyPlainRequestsAreOurs(t *testing.T) {
	for head, want := range map[string]kind{
		"GET /a?b HTTP/1.1\r\nhost: x\r\nConnection: Keep-Alive\r\n\r\n":    get,
		"HEAD /a HTTP/1.1\r\nHost: x\r\n\r\n":                               bodiless,
		"GET /a HTTP/1.0\r\nHost: x\r\n\r\n":                                foreign,
		"GET /a HTTP/1.1\r\n\r\n":                                           foreign,
		"GET /a HTTP/1.1\r\nHost: x\r\ncontent-length: 5\r\n\r\n":           foreign,
		"GET /a HTTP/1.1\r\nHost: x\r\nTransfer-Encoding : chunked\r\n\r\n": foreign,
		"GET /a HTTP/1.1\r\nHost: x\r\nA: b\r\n c\r\n\r\n":                  foreign,
		"GET /a HTTP/1.1\r\nHost: x\r\nA: b\nContent-Length: 5\r\n\r\n":     foreign,
		"GET /%zz HTTP/1.1\r\nHost: x\r\n\r\n":                              foreign,
		"":                                                                  foreign,
	} {
		if got := (&Request{Header: http.Header{}}).parse([]byte(head)); got != want {
			t.Errorf("%q: kind %d, want %d", head, got, want)
		}
	}
}

// Whatever is taken here, net/http must read alike and to the same byte.
func FuzzParseAgreesWithNetHTTP(f *testing.F) {
	f.Add([]byte("GET /a%20b?c=d HTTP/1.1\r\nHost: x:80\r\nrange:  bytes=0- \r\nA: 1\r\na: 2\r\n\r\n"))
	f.Fuzz(func(t *testing.T, head []byte) {
		ours := &Request{Header: http.Header{}}
		if ours.parse(head) == foreign {
			return
		}
		in := bufio.NewReader(bytes.NewReader(head))
		theirs, err := http.ReadRequest(in)
		if err != nil {
			t.Fatalf("%q: %v", head, err)
		}
		if ours.Header["Pragma"] != nil && ours.Header["Cache-Control"] == nil {
			delete(theirs.Header, "Cache-Control") // net/http adds it
		}
		if _, err := in.Peek(1); err == nil || theirs.ContentLength != 0 || theirs.Close ||
			theirs.RequestURI != ours.Target || theirs.Host != ours.Host || !reflect.DeepEqual(theirs.Header, ours.Header) {
			t.Fatalf("%q:\n%+v\n%+v", head, ours, theirs)
		}
	})
}
