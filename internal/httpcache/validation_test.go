package httpcache

import (
	"net/http"
	"reflect"
	"testing"
	"time"
)

const monday, tuesday = "Mon, 01 Jan 2024 00:00:00 GMT", "Tue, 02 Jan 2024 00:00:00 GMT"

func validators(tag, modified string) http.Header {
	return http.Header{"Etag": {tag}, "Last-Modified": {modified}}
}

func TestA304ConfirmsOnlyTheStoredVersion(t *testing.T) {
	for _, c := range []struct {
		notModified, stored http.Header
		want                bool
	}{
		{validators(`"1"`, tuesday), validators(`"1"`, monday), true},
		{validators(`"1"`, monday), validators(`W/"1"`, monday), true},
		{validators("", ""), validators(`"1"`, monday), true},
		{validators("", monday), validators("", monday), true},
		{validators(`"2"`, monday), validators(`"1"`, monday), false},
		{validators(`"1"`, monday), validators("", monday), false},
		{validators("", tuesday), validators(`"1"`, monday), false},
		{validators(`W/"1"`, tuesday), validators(`W/"1"`, monday), false},
	} {
		if got := Confirms(c.notModified, c.stored); got != c.want {
			t.Errorf("%v for %v: %t", c.notModified, c.stored, got)
		}
	}
}

func TestA304UpdatesAllButWhatDescribesTheBytes(t *testing.T) {
	now, _ := ParseDate(tuesday)
	stored := http.Header{"Etag": {`"1"`}, "Age": {"500"}, "Date": {monday}, "Content-Digest": {"a"}, "X-Kept": {"a"}, "X-Changed": {"a", "b"}}
	notModified := http.Header{"Etag": {`W/"1"`}, "Content-Digest": {"b"}, "Content-Encoding": {"br"}, "Content-Length": {"0"}, "X-Changed": {"c"}}
	want := http.Header{"Etag": {`"1"`}, "Date": {tuesday}, "Content-Digest": {"a"}, "X-Kept": {"a"}, "X-Changed": {"c"}}
	if got := Refreshed(stored, notModified, now); !reflect.DeepEqual(got, want) || stored.Get("Age") != "500" {
		t.Errorf("%v, from %v", got, stored)
	}
}

func TestIfRangeNeedsAStrongValidator(t *testing.T) {
	settled := http.Header{"Etag": {`W/"1"`}, "Last-Modified": {monday}, "Date": {tuesday}}
	justWritten := http.Header{"Etag": {`"1"`}, "Last-Modified": {monday}, "Date": {monday}}
	for _, c := range []struct {
		field  string
		stored http.Header
		want   bool
	}{
		{monday, settled, true}, {tuesday, settled, false}, {`W/"1"`, settled, false}, {`"1"`, settled, false},
		{monday, justWritten, false}, {`"1"`, justWritten, true}, {"", http.Header{}, false},
	} {
		if got := RangeApplies(http.Header{"If-Range": {c.field}}, c.stored); got != c.want {
			t.Errorf("%q for %v: %t", c.field, c.stored, got)
		}
	}
}

func TestAcceptsGzip(t *testing.T) {
	for field, want := range map[string]bool{
		"gzip": true, "br, GZIP;q=0.1": true, "x-gzip": true, "*": true, "*;q=0, gzip": true,
		"": false, "identity": false, "br": false, "gzip;q=0": false, "gzip ; Q=0.000": false, "*, gzip;q=0": false, "*;q=0": false,
	} {
		if got := AcceptsGzip(http.Header{"Accept-Encoding": {field}}); got != want {
			t.Errorf("%q: %t", field, got)
		}
	}
}

func TestMustUnderstandOverridesNoStoreForKnownStatusesOnly(t *testing.T) {
	d := &Directives{NoStore: true, MustUnderstand: true, MaxAge: Delta{time.Minute, true}}
	for status, want := range map[int]bool{200: true, 410: true, 599: false, 206: false} {
		if got := Storable(status, d, true) && !Private(false, status, http.Header{}, d); got != want {
			t.Errorf("%d: stored %t", status, got)
		}
	}
}
