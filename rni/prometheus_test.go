package rni

import (
	"fmt"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"testing"
	"time"

	"ravencache/internal/mediatest"
)

const exported = `
dl_brate{ue="a",cell="1",bearer="1"} 8400000
dl_brate{ue="a",cell="1",bearer="2"} 500000
dl_brate{ue="b",cell="1",bearer="1"} 900000
dl_brate{ue="c",cell="1",bearer="1"} 0
dl_brate{ue="d",cell="1",bearer="1"} NaN
dl_brate{ue="e",cell="2",bearer="1"} 3000000
`

// startPrometheus runs the real server, scraping the metrics above.
func startPrometheus(t *testing.T) (url string, stop func()) {
	prometheus := mediatest.Need(t, "prometheus")
	exporter := serve(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		fmt.Fprint(w, exported)
	}))
	config := writeFile(t, fmt.Sprintf("scrape_configs: [{job_name: ran, scrape_interval: 500ms, static_configs: [{targets: [%q]}]}]",
		strings.TrimPrefix(exporter, "http://")))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := listener.Addr().String()
	listener.Close()
	server := exec.Command(prometheus, "--config.file="+config, "--storage.tsdb.path="+t.TempDir(), "--web.listen-address="+address)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	stop = func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	}
	t.Cleanup(stop)
	return "http://" + address, stop
}

func TestRealPrometheus(t *testing.T) {
	t.Parallel()
	url, stop := startPrometheus(t)
	poll := func(query, ueLabel string, interval time.Duration) rig {
		return newRig(t, Config{Source: "prometheus", URL: url, Query: query, UELabel: ueLabel, Unit: "bit/s", Interval: interval}).start()
	}
	r := poll(`dl_brate{cell="1"} + 0`, "ue", 100*time.Millisecond)
	r.await("scraped", func(s Status) bool { return s.UEs > 0 })
	wantUEs(t, r.radio(), 8400, 900)

	for _, test := range []struct {
		query, ueLabel, state, cause string
		want                         []float64
	}{
		{"dl_brate", "", StateOK, "", []float64{8400, 500, 900, 3000}},
		{"max by (ue) (max_over_time(dl_brate[15s]))", "ue", StateOK, "", []float64{8400, 900, 3000}},
		{"dl_brate and time() - timestamp(dl_brate) < 30", "ue", StateOK, "", []float64{8400, 900, 3000}},
		{"no_such_metric", "ue", StateOK, "", nil},
		{"dl_brate", "imsi", StateNonsense, "rni.ue_label", nil},
		{"dl_brate[1m]", "ue", StateNonsense, "instant vector", nil},
		{"-dl_brate", "ue", StateNonsense, "negative", nil},
		{"dl_brate{", "ue", StateDown, "rni.query", nil},
	} {
		once := poll(test.query, test.ueLabel, time.Hour)
		if s := once.firstPoll(); s.State != test.state || !strings.Contains(s.LastError, test.cause) {
			t.Errorf("%s: status %+v, want %s because of %q", test.query, s, test.state, test.cause)
		}
		wantUEs(t, once.radio(), test.want...)
	}

	stop()
	r.awaitState(StateDown)
	wantUEs(t, r.radio())
}

func FuzzPrometheus(f *testing.F) {
	f.Add([]byte(`{"status":"success","data":{"resultType":"vector","result":[{"metric":{"ue":"`+subscriber+`"},"value":[1.5,"8400"]}]}}`), true)
	f.Add([]byte(`{"status":"success","data":{"resultType":"vector","result":[{"metric":{},"value":[1,"+Inf"]},{"value":[]}]}}`), false)
	f.Add([]byte(`{"status":"error","error":"duplicate series `+subscriber+`"}`), false)
	f.Fuzz(func(t *testing.T, body []byte, labelled bool) {
		label := ""
		if labelled {
			label = "ue"
		}
		r, err := parseVector(body, label, newSampler(Config{}))
		checkParsed(t, r, err)
	})
}

func TestATokenEndpointsRefusalIsNotBlamedOnTheQuery(t *testing.T) {
	root := serve(t, replying(http.StatusBadRequest, ""))
	c := Config{
		Source: "prometheus", URL: root, Query: "up", Unit: "bit/s", Interval: time.Hour,
		TokenURL: root + "/token", ClientID: "id", ClientSecret: "made-up",
	}
	if said := newRig(t, c).start().firstPoll().LastError; !strings.Contains(said, "token endpoint") || strings.Contains(said, "rni.query") {
		t.Error(said)
	}
}
