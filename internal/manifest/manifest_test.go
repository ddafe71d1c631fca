package manifest

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"ravencache/internal/config"
	"ravencache/internal/site"
	"ravencache/internal/stats"
	"ravencache/mpd"
	"ravencache/segcache"
)

var sample = []byte(`<?xml version="1.0"?><MPD><BaseURL>http://origin.test/a/</BaseURL><!--` + strings.Repeat(" ", smallestZipped) + `--></MPD>`)

func TestSniffLeavesTheBodyWhole(t *testing.T) {
	for name, c := range map[string]struct {
		body          []byte
		gzipped, want bool
	}{
		"a manifest":      {sample, false, true},
		"a gzipped one":   {zip(sample), true, true},
		"an archive":      {zip(sample), false, false},
		"another XML":     {[]byte("<html></html>"), false, false},
		"too little":      {[]byte("<MP"), false, false},
		"an empty body":   {nil, false, false},
		"a media segment": {make([]byte, 5000), false, false},
	} {
		is, whole := Sniff(iotest.OneByteReader(bytes.NewReader(c.body)), c.gzipped)
		if read, _ := io.ReadAll(whole); is != c.want || !bytes.Equal(read, c.body) {
			t.Errorf("%s: %t, and %d of %d bytes are left", name, is, len(read), len(c.body))
		}
	}
}

func TestSniffDoesNotSwallowAnError(t *testing.T) {
	_, whole := Sniff(iotest.TimeoutReader(iotest.OneByteReader(bytes.NewReader(sample))), false)
	if _, err := io.ReadAll(whole); !errors.Is(err, iotest.ErrTimeout) {
		t.Error(err)
	}
}

func TestIsNamed(t *testing.T) {
	if !IsNamed(".mpd", "image/png") || !IsNamed("", "Application/DASH+xml; charset=utf-8") || !IsNamed(".m3u8", "") || !IsNamed("", "audio/x-mpegURL") || IsNamed(".m4s", "application/xml") {
		t.Error("only the extension and the media type of a format name a manifest")
	}
}

func TestDecodeNamesACodingThatItCannotUndo(t *testing.T) {
	if _, err := Decode(sample, http.Header{"Content-Encoding": {"br"}}); err == nil || !strings.Contains(err.Error(), `"br"`) {
		t.Error(err)
	}
}

func audience(t *testing.T, host string, gzip bool) Audience {
	c := config.Defaults()
	c.Origin = "http://origin.test"
	sites, err := site.NewTable(&c, nil, new(stats.Counters))
	if err != nil {
		t.Fatal(err)
	}
	return Audience{Sites: sites, Site: sites.Sites()[0], Scheme: "https", Host: host, Gzip: gzip}
}

func storedHead(cacheControl string) *segcache.Head {
	return &segcache.Head{Size: int64(len(sample)), Header: http.Header{"Etag": {`"1"`}, "Repr-Digest": {"x"}, "Cache-Control": {cacheControl}}}
}

func TestACopyWithOtherBytesHasItsOwnTagAndNoDigest(t *testing.T) {
	spliced, decoded := storedHead(""), storedHead("")
	spliced.Splice, decoded.Decoded = true, true
	for name, made := range map[string]Copy{
		"spliced": MakeCopy(spliced, sample, audience(t, "edge.test", false)),
		"decoded": MakeCopy(decoded, sample, audience(t, "edge.test", false)),
		"zipped":  MakeCopy(storedHead(""), sample, audience(t, "edge.test", true)),
	} {
		text, _ := Decode(made.Body, made.Head.Header)
		h := made.Head.Header
		if h.Get("Etag") != Tag(made.Body) || h["Repr-Digest"] != nil || h.Get("Vary") != "Accept-Encoding" || made.Head.Size != int64(len(made.Body)) {
			t.Errorf("%s: %v", name, h)
		}
		if bytes.Contains(text, []byte("https://edge.test/a/")) != (name == "spliced") {
			t.Errorf("%s: %.80s", name, text)
		}
	}
	if spliced.Header.Get("Etag") != `"1"` {
		t.Error("the stored head must keep the origin's tag")
	}
}

func TestNoTransformLeavesAManifestAsItIs(t *testing.T) {
	stored := storedHead("no-transform")
	stored.Splice = true
	if made := MakeCopy(stored, sample, audience(t, "edge.test", true)); made.Head != stored || !bytes.Equal(made.Body, sample) {
		t.Errorf("%v", made.Head.Header)
	}
}

func TestCopiesAreKeptByAudienceWithinTheirMemory(t *testing.T) {
	copies, plain, spliced := NewCopies(), storedHead(""), storedHead("")
	spliced.Splice = true
	here := audience(t, "a.test", false)
	there := here
	there.Host = "b.test"
	copies.Put(plain, here, Keep(Copy{}))
	copies.Put(spliced, here, Keep(Copy{}))
	_, sharedAcrossHosts := copies.Get(plain, there)
	_, splicedForAnother := copies.Get(spliced, there)
	copies.Put(storedHead(""), here, Keep(Copy{Body: make([]byte, copiesMemory-5000)}))
	if _, outlived := copies.Get(plain, here); !sharedAcrossHosts || splicedForAnother || outlived {
		t.Error(sharedAcrossHosts, splicedForAnother, outlived)
	}
}

func TestLiveLifetime(t *testing.T) {
	for want, m := range map[time.Duration]*mpd.Manifest{
		1500 * time.Millisecond: {UpdatePeriod: 2 * time.Second},
		shortestLiveLifetime:    {},
		longestLiveLifetime:     {UpdatePeriod: time.Hour},
		clockLifetime:           {UpdatePeriod: time.Hour, DirectClock: true},
	} {
		if got := LiveLifetime(m); got != want {
			t.Errorf("%+v: %v", m, got)
		}
	}
}

func TestOnlyASlightlyEarlierUpdateIsBehind(t *testing.T) {
	now := time.Now()
	seen := &mpd.Manifest{Live: true, PublishTime: now}
	for lag, want := range map[time.Duration]bool{-time.Second: false, 0: false, time.Second: true, laggardPatience: false} {
		if got := IsBehind(&mpd.Manifest{Live: true, PublishTime: now.Add(-lag)}, seen); got != want {
			t.Errorf("a lag of %v: %t", lag, got)
		}
	}
	if IsBehind(&mpd.Manifest{Live: true, PublishTime: now.Add(-time.Second), Shape: 1}, seen) {
		t.Error("another broadcast is not behind")
	}
}

func TestThePresentDateFollowsTheOriginsClock(t *testing.T) {
	fetched := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	stored := &segcache.Head{Fetched: fetched, Header: http.Header{"Date": {fetched.Add(time.Hour).Format(http.TimeFormat)}}}
	if got := Keep(Copy{Head: stored}).WithPresentDate(fetched.Add(5 * time.Second)).Header.Get("Date"); got != "Tue, 01 Jan 2030 01:00:05 GMT" {
		t.Error(got)
	}
}
