package weblog

import (
	"fmt"
	"strings"
	"testing"
)

// Each is of 2026-03-01 10:00:00 UTC. The values are form, host, target, status, bytes and client.
var samples = map[string]string{
	`192.0.2.1 - - [01/Mar/2026:11:00:00 +0100] "GET /a/1.m4s?t=1 HTTP/2.0" 200 512 "-" "Player/1" rt=0.1`:               "nginx,  /a/1.m4s?t=1 200 512 192.0.2.1 Player/1",
	`2001:db8::1 - bob [01/Mar/2026:10:00:00 +0000] "GET /a\"b HTTP/1.1" 304 -`:                                          `nginx,  /a\"b 304 0 2001:db8::1`,
	`Video.Example:443 192.0.2.1 - - [2026-03-01T10:00:00Z] "GET /a HTTP/1.1" 206 9 "-" "-"`:                             "nginx, video.example:443 /a 206 9 192.0.2.1 -",
	`192.0.2.1 - - [01/Mar/2026:10:00:00 +0000] "GET http://video.example/a?u=http://b HTTP/1.1" 200 7 "-" "x"`:          "nginx, video.example /a?u=http://b 200 7 192.0.2.1 x",
	`192.0.2.1 - - [01/Mar/2026:10:00:00 +0000] "\x16\x03" 400 150 "-" "-"`:                                              "nginx,   400 150 192.0.2.1 -",
	`1772359200.000     93 192.0.2.1 TCP_MISS/200 2340 GET http://video.example/a.ts - HIER_DIRECT/192.0.2.9 video/mp2t`: "Squid video.example /a.ts 200 2340 192.0.2.1",
	"2026-03-01\t10:00:00\tFRA2-C1\t900\t192.0.2.1\tGET\td1.example\t/a.ts\t200\t-\tPlayer/1\tv=2\t-\tHit":               "CloudFront d1.example /a.ts?v=2 200 900 192.0.2.1 Player/1",
	"#Fields: sc-status cs-uri-stem time date sc-bytes cs-method c-ip\n200\t/a\t10:00:00\t2026-03-01\t5\tGET\t192.0.2.1": "CloudFront  /a 200 5 192.0.2.1 ",
}

func parseLast(text string) (e Entry, form string) {
	var p Parser
	for line := range strings.SplitSeq(text, "\n") {
		if !p.IsComment(line) {
			e, form = p.Parse(line)
		}
	}
	return e, form
}

func fields(e Entry) string {
	return fmt.Sprintf("%s %s %d %d %s", e.Host, e.Target, e.Status, e.Bytes, e.Client)
}

func TestEachForm(t *testing.T) {
	for line, want := range samples {
		e, form := parseLast(line)
		name, _, _ := strings.Cut(form, " ")
		if got := name + " " + fields(e); got != want || e.Time.Unix() != 1772359200 {
			t.Errorf("%s\n got %s at %v\nwant %s", line, got, e.Time, want)
		}
	}
}

func TestACutLineIsNotWhole(t *testing.T) {
	for line := range samples {
		whole, _ := parseLast(line)
		for end := range len(line) {
			if cut, form := parseLast(line[:end]); form != "" && cut.Whole && fields(cut) != fields(whole) {
				t.Errorf("%q passes for whole", line[:end])
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for line := range samples {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if e, form := parseLast(text); form != "" && (e.Bytes < 0 || e.Status < 0 || e.Status > 999) {
			t.Errorf("%+v", e)
		}
	})
}
