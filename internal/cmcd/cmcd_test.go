package cmcd

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"
)

func payloads() map[string]Hints {
	return map[string]Hints{
		`bl=8200,br=2500,dl=0,mtp=9100,nor="..%2Fq3%2F18.m4s",ot=v,sid="s-41",su`: {
			ThroughputKbps: 9100, Buffer: 8200 * time.Millisecond, HasBuffer: true, HasDeadline: true,
			Urgent: true, Session: "s-41",
		},
		`bl=(8200),br=(2500;v 128;a),mtp=(9100;v),nor=("a%20b.m4s";r="0-999" "19.m4s"),ot=v,sid="s-41",v=2`: {
			ThroughputKbps: 9100, Buffer: 8200 * time.Millisecond, HasBuffer: true, Session: "s-41",
		},
		``:                                {},
		`mtp=(300;a 9100;v)`:              {ThroughputKbps: 9100},
		`mtp=( 300;a  400 )`:              {ThroughputKbps: 300},
		"  mtp=9100.5;x=1 ,\tsu=?1,,":     {ThroughputKbps: 9100, Urgent: true},
		`mtp=1,mtp=2,mtp=x,su,su=?0`:      {ThroughputKbps: 2},
		`com.example-x="a,mtp=7",dl=1500`: {Deadline: 1500 * time.Millisecond, HasDeadline: true},
		`sid="a\"b\\,c",nor=("x (1),su")`: {Session: `a"b\,c`},
		`sid="open,mtp=500`:               {ThroughputKbps: 500},
		`bl=(1,mtp=500,dl=()`:             {ThroughputKbps: 500},
		`MTP=5,mtp,mtp=,mtp=-1,mtp=1e3,mtp="5",mtp=10000001,bl=99999999999999999999,dl=1.x,su=yes`: {},
		`sid=bare,sid="",sid="é",sid="a\nb",sid="a"b",mtp=500`:                                     {ThroughputKbps: 500},
	}
}

func TestHeadersAndQueriesReadAlike(t *testing.T) {
	cases := payloads()
	cases[`sid="`+strings.Repeat("s", 64)+`"`] = Hints{Session: strings.Repeat("s", 64)}
	cases[`sid="`+strings.Repeat("s", 65)+`",su`] = Hints{Urgent: true}
	cases["su,"+strings.Repeat(" ", maxPayloadBytes-9)+"mtp=9100,bl=1"] = Hints{Urgent: true} // the limit falls inside the number
	for payload, want := range cases {
		header := http.Header{}
		header.Set("CMCD-Request", payload)
		for how, got := range map[string]Hints{
			"header":         FromRequest(header, ""),
			"query":          FromRequest(nil, "a=1&CMCD="+url.QueryEscape(payload)+"&b=2"),
			"query with %20": FromRequest(nil, "CMCD="+url.PathEscape(payload)),
		} {
			if got != want {
				t.Errorf("%s %.80q:\n got %+v\nwant %+v", how, payload, got, want)
			}
		}
	}
}

func TestHeadersCombineAndBeatTheQuery(t *testing.T) {
	header := http.Header{}
	header.Add("CMCD-Object", "br=400")
	if got := FromRequest(header, "CMCD=mtp%3D1"); got != (Hints{}) {
		t.Errorf("the query was read: %+v", got)
	}
	header.Add("CMCD-Request", "mtp=900")
	header.Add("CMCD-Request", "su")
	header.Add("CMCD-Session", `sid="s"`)
	if got, want := FromRequest(header, ""), (Hints{ThroughputKbps: 900, Urgent: true, Session: "s"}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestOnlyTheCMCDArgumentIsRead(t *testing.T) {
	for query, want := range map[string]int{
		"xCMCD=mtp%3D1": 0, "next=CMCD=mtp%3D1": 0, "cmcd=mtp%3D1": 0,
		"CMCD=mtp=5": 5, "CMCD=x%zz%2Cmtp%3D5%2C%": 5, "CMCD=mtp%3D%35": 5,
	} {
		if got := FromRequest(nil, query).ThroughputKbps; got != want {
			t.Errorf("%s: mtp = %d, want %d", query, got, want)
		}
	}
}

func TestARequestWithoutCMCDAllocatesNothing(t *testing.T) {
	header := http.Header{"Accept": {"*/*"}}
	if n := testing.AllocsPerRun(100, func() { FromRequest(header, "token=a%20b&x=1") }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzFromRequest(f *testing.F) {
	for payload := range payloads() {
		f.Add(payload)
	}
	f.Fuzz(func(t *testing.T, payload string) {
		var h Hints
		h.parse(payload)
		if viaQuery := FromRequest(nil, "CMCD="+url.QueryEscape(payload)); viaQuery != h {
			t.Fatalf("as a header %+v, as a query %+v", h, viaQuery)
		}
		for _, h := range []Hints{h, FromRequest(nil, "CMCD="+payload)} {
			if h.ThroughputKbps < 0 || h.ThroughputKbps > maxKbps || min(h.Buffer, h.Deadline) < 0 || max(h.Buffer, h.Deadline) > 24*time.Hour ||
				len(h.Session) > maxSessionBytes || strings.ContainsAny(h.Session, "\x00\r\n\x1b") {
				t.Fatalf("out of bounds: %+v", h)
			}
		}
	})
}

func BenchmarkFromRequest(b *testing.B) {
	const payload = `bl=8200,br=2500,d=4000,dl=8200,mtp=9100,ot=v,sf=d,sid="6e2fb550-c457-11e9-bb97-0800200c9a66",st=v`
	for _, request := range []struct {
		name, query string
		header      http.Header
	}{
		{"none", "token=abc", http.Header{"Accept": {"*/*"}}},
		{"header", "", http.Header{"Cmcd-Request": {payload}}},
		{"query", "CMCD=" + url.QueryEscape(payload), nil},
	} {
		b.Run(request.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				FromRequest(request.header, request.query)
			}
		})
	}
}
