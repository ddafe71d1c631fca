package rni

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ravencache/internal/mecsim"
)

const quick = 20 * time.Millisecond

func twoCells(time.Duration) []mecsim.UE {
	return []mecsim.UE{
		{Address: "192.0.2.1", Cell: "00A1B01", Kbps: 8400},
		{Address: "192.0.2.2", Cell: "00A1B01"},
		{Address: "192.0.2.3", Cell: "0000010", Kbps: 900},
	}
}

func serve(t *testing.T, h http.Handler) string {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.URL
}

func replying(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

// switchable is a server whose behaviour a test replaces while it runs.
type switchable struct{ current atomic.Pointer[http.Handler] }

func (s *switchable) become(h http.Handler) *switchable {
	s.current.Store(&h)
	return s
}

func (s *switchable) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	(*s.current.Load()).ServeHTTP(w, r)
}

func TestMEC012Service(t *testing.T) {
	for name, test := range map[string]struct {
		service mecsim.Options
		c       Config
		want    []float64
	}{
		"standard":      {want: []float64{8400, 900}},
		"standard cell": {c: Config{Cells: []string{"a1b01"}}, want: []float64{8400}},
		"other cell":    {c: Config{Cells: []string{"77"}}},
		"simu5g":        {mecsim.Options{Dialect: mecsim.Simu5G}, Config{Unit: "bytes/s"}, []float64{8400, 900}},
		"simu5g cell":   {mecsim.Options{Dialect: mecsim.Simu5G}, Config{Unit: "bytes/s", Cells: []string{"16"}}, []float64{900}},
		"bearer":        {mecsim.Options{Token: "t0k"}, Config{Token: "t0k"}, []float64{8400, 900}},
		"oauth and discovery": {
			mecsim.Options{ClientID: "edge 1", ClientSecret: "s+/:%"},
			Config{ClientID: "edge 1", ClientSecret: "s+/:%", Discover: true}, []float64{8400, 900},
		},
	} {
		t.Run(name, func(t *testing.T) {
			test.service.Conditions = twoCells
			root := serve(t, mecsim.New(test.service))
			c := test.c
			c.Source, c.URL, c.Interval = "mec012", root+mecsim.BasePath+"/", time.Hour
			if c.Discover {
				c.URL, c.TokenURL = root, root+mecsim.TokenPath
			}
			r := newRig(t, c).start()
			if s := r.firstPoll(); s.State != StateOK || s.UEs != len(test.want) {
				t.Errorf("status = %+v", s)
			}
			wantUEs(t, r.radio(), test.want...)
		})
	}
}

func TestARealServerFailsAndRecovers(t *testing.T) {
	t.Parallel()
	healthy := mecsim.New(mecsim.Options{Conditions: twoCells})
	server := new(switchable).become(healthy)
	r := newRig(t, Config{Source: "mec012", URL: serve(t, server) + mecsim.BasePath, Interval: quick}).start()
	for _, step := range []struct {
		state   string
		handler http.Handler
	}{
		{StateDown, replying(http.StatusInternalServerError, "")},
		{StateNonsense, replying(http.StatusOK, "<html>")},
		{StateStale, mecsim.New(mecsim.Options{Conditions: twoCells, Now: func() time.Time { return at(0) }})},
	} {
		r.awaitState(StateOK)
		wantUEs(t, r.radio(), 8400, 900)
		server.become(step.handler)
		r.awaitState(step.state)
		wantUEs(t, r.radio())
		server.become(healthy)
	}
}

func registry(uris ...string) http.Handler {
	return replying(http.StatusOK, `[
		{"serCategory":{"name":"Location"},"transportInfo":{"endpoint":{"uris":["http://127.0.0.1/location"]}}},
		{"state":"INACTIVE","serCategory":{"name":"RNI"},"transportInfo":{"endpoint":{"uris":["http://127.0.0.1/old"]}}},
		{"state":"ACTIVE","serCategory":{"name":"RNI"},"transportInfo":{"endpoint":{"uris":["`+strings.Join(uris, `","`)+`"]}}}]`)
}

func TestDiscoveryPassesOverADeadEndpoint(t *testing.T) {
	dead := serve(t, replying(http.StatusBadGateway, ""))
	live := serve(t, mecsim.New(mecsim.Options{Conditions: twoCells})) + mecsim.BasePath
	r := newRig(t, Config{Source: "mec012", URL: serve(t, registry(dead, live)), Discover: true, Interval: quick}).start()
	r.awaitState(StateOK)
	wantUEs(t, r.radio(), 8400, 900)
}

func TestParseServices(t *testing.T) {
	body := httptest.NewRecorder()
	registry("mqtt://a", "https://b/rni/v2").ServeHTTP(body, nil)
	for list, want := range map[string]string{
		body.Body.String(): "[https://b/rni/v2]",
		`{"serCategory":{"name":"rni"},"transportInfo":{"endpoint":{"uris":"http://c"}}}`: "[http://c]",
		`[{"serCategory":{"name":"RNI"}}]`:                                                "[]",
	} {
		if got, err := parseServices([]byte(list)); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: %v (%v), want %s", list, got, err, want)
		}
	}
}

func layer2Shapes() map[string][]float64 {
	return map[string][]float64{
		`{}`: nil,
		`{"timeStamp":{"seconds":5,"nanoSeconds":0}}`:                                                             nil,
		`{"cellUEInfo":null}`:                                                                                     nil,
		`{"cellUEInfo":[null]}`:                                                                                   nil,
		`{"cellInfo":[{"dl_total_prb_usage_cell":4}]}`:                                                            nil,
		`{"cellUEInfo":[{"dl_gbr_throughput_ue":64},{"dl_nongbr_throughput_ue":null}]}`:                           nil,
		`{"cellUEInfo":{"associatedId":{"type":"1","value":"a"},"dl_nongbr_throughput_ue":700.5}}`:                {700.5},
		`{"cellUEInfo":["no such UE",{"associateId":{"value":7},"dl_nongbr_throughput_ue":"900"}]}`:               {900},
		`{"timeStamp":"now","cellUEInfo":[{"ecgi":"x","associateId":[],"dl_nongbr_throughput_ue":1e3}],"more":1}`: {1000},
		`{"cellUEInfo":[{"dl_nongbr_throughput_ue":500},{"dl_nongbr_throughput_ue":600}]}`:                        {500, 600},
	}
}

func estimate(r reading) Histogram {
	e := NewEstimator(EstimatorOptions{})
	for _, s := range r.samples {
		e.AddRadio(at(0), s.ue, s.kbps)
	}
	return e.Radio(at(0))
}

func TestParseLayer2(t *testing.T) {
	for body, want := range layer2Shapes() {
		r, err := parseLayer2([]byte(body), newSampler(Config{}))
		if err != nil || len(r.samples) != len(want) {
			t.Errorf("%s: %v, error %v", body, r.samples, err)
		}
		wantUEs(t, estimate(r), want...)
	}
	for _, body := range []string{
		``, `null`, `[]`, `7`, `{"cellUEInfo":[{}`, `{"status":"ok"}`, `{"cellUEInfo":"x"}`, `{"cellUEInfo":[1,2]}`,
		`{"cellUEInfo":[` + strings.Repeat("0,", maxRecords) + `{}]}`,
	} {
		if _, err := parseLayer2([]byte(body), newSampler(Config{})); !errors.As(err, new(nonsenseError)) {
			t.Errorf("%.40s: error %v, want nonsense", body, err)
		}
	}
}

func TestPseudonymsFollowTheUEAndDependOnTheKey(t *testing.T) {
	pseudonyms := func(s sampler, first, second string) []uint64 {
		r, _ := parseLayer2(fmt.Appendf(nil, `{"cellUEInfo":[{"associateId":{"value":%q},"dl_nongbr_throughput_ue":1},
			{"associatedId":{"value":%q},"dl_nongbr_throughput_ue":1}]}`, first, second), s)
		return []uint64{r.samples[0].ue, r.samples[1].ue}
	}
	s := newSampler(Config{})
	ab, ba := pseudonyms(s, "a", "b"), pseudonyms(s, "b", "a")
	if ab[0] == ab[1] || ab[0] != ba[1] || ab[1] != ba[0] {
		t.Errorf("a, b = %v, but b, a = %v", ab, ba)
	}
	if slices.Equal(ab, pseudonyms(newSampler(Config{}), "a", "b")) {
		t.Error("two keys gave the same pseudonyms")
	}
}

const subscriber = "001010123456789"

// checkParsed holds for whatever a parser is given.
func checkParsed(t *testing.T, r reading, err error) {
	if err != nil {
		if !errors.As(err, new(nonsenseError)) || strings.Contains(err.Error(), subscriber) {
			t.Fatalf("error %q must be nonsense, and quote no input", err)
		}
		return
	}
	if total := estimate(r).Total(); total < 0 || total > float64(len(r.samples)) {
		t.Fatalf("%d samples count as %v UEs", len(r.samples), total)
	}
}

func FuzzMEC012(f *testing.F) {
	for body := range layer2Shapes() {
		f.Add([]byte(body))
	}
	f.Add([]byte(`{"cellUEInfo":["` + subscriber + `"]}`))
	f.Add([]byte(`[{"serCategory":{"name":"RNI"},"transportInfo":{"endpoint":{"uris":["http://a/` + subscriber + `"]}}}]`))
	f.Fuzz(func(t *testing.T, body []byte) {
		r, err := parseLayer2(body, newSampler(Config{}))
		checkParsed(t, r, err)
		bases, err := parseServices(body)
		checkParsed(t, reading{}, err)
		for _, base := range bases {
			if base.Host == "" || !strings.HasPrefix(base.Scheme, "http") {
				t.Fatalf("discovered %q", base)
			}
		}
	})
}
