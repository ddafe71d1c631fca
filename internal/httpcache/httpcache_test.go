package httpcache

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestAgeCountsTheOriginsAgeAndTheDelay(t *testing.T) {
	sent := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	h := http.Header{"Age": {"10"}, "Date": {sent.Format(http.TimeFormat)}, "Expires": {sent.Add(time.Minute).Format(http.TimeFormat)}}
	f, explicit := Stated(h, &Directives{}, sent, sent.Add(2*time.Second))
	if age := f.Age(sent.Add(5 * time.Second)); !explicit || age != 15*time.Second || f.Lifetime != time.Minute {
		t.Errorf("age %v of %v", age, f.Lifetime)
	}
	if !f.Satisfies(sent.Add(49*time.Second), &Directives{}) || f.Satisfies(sent.Add(50*time.Second), &Directives{}) {
		t.Error("it must turn stale 50 s after the request")
	}
}

// A single range must select what net/http selects.
func FuzzRange(f *testing.F) {
	for _, seed := range []string{"bytes=0-", "bytes=-5", "bytes=3-99", "bytes=26-", "bytes=1-2,4-5", "bytes=9-3", "bytes=0-99999999999999999999"} {
		f.Add(seed)
	}
	const body = "abcdefghijklmnopqrstuvwxyz"
	f.Fuzz(func(t *testing.T, field string) {
		r, count := ParseRange(field)
		offset, length := r.Within(int64(len(body)))
		if count != 1 || length == 0 {
			return
		}
		stated := ContentRange(offset, length, int64(len(body)))
		if o, l, size, ok := ParseContentRange(stated); !ok || o != offset || l != length || size != int64(len(body)) {
			t.Fatalf("%s does not read back", stated)
		}
		reference, req := httptest.NewRecorder(), &http.Request{Method: http.MethodGet, Header: http.Header{"Range": {field}}}
		http.ServeContent(reference, req, "", time.Time{}, strings.NewReader(body))
		if want := reference.Header().Get("Content-Range"); reference.Code == http.StatusPartialContent && want != stated {
			t.Fatalf("%q: %s, want %s", field, stated, want)
		}
	})
}

func FuzzFields(f *testing.F) {
	f.Add(`max-age=5, x="a,b", stale-if-error=9`)
	f.Add("bytes 0-9/*")
	f.Fuzz(func(t *testing.T, value string) {
		h := http.Header{}
		for _, name := range []string{"Cache-Control", "Cdn-Cache-Control", "Age", "Expires", "If-None-Match", "Accept-Encoding", "Connection"} {
			h[name] = []string{value}
		}
		d := ResponseDirectives(h)
		now := time.Now()
		if fresh, _ := Stated(h, &d, now, now); fresh.Lifetime < 0 || fresh.Born.After(now) {
			t.Fatalf("%+v", fresh)
		}
		if offset, length, size, ok := ParseContentRange(value); ok && (length <= 0 || size != Open && offset+length > size) {
			t.Fatal(offset, length, size)
		}
		Precondition(h, h)
		AcceptsGzip(h)
		StripHopByHop(h)
	})
}
