package rni

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestConfigErrorsNameTheKey(t *testing.T) {
	const u = "https://user:hunter2@mec.example/rni/v2"
	missing := t.TempDir() + "/missing"
	for _, test := range []struct {
		key string
		c   Config
	}{
		{"", Config{}},
		{"", Config{Source: "none", Unit: "kbit/s", Interval: 5 * time.Second}},
		{"", Config{Source: "mec012", URL: u, Unit: "bytes/s", Discover: true, Cells: []string{"0"}, Token: "hunter2"}},
		{"", Config{Source: "prometheus", URL: u, Query: "up", TokenURL: u, ClientID: "a", ClientSecret: "hunter2"}},
		{"source", Config{Source: "mec12"}},
		{"unit", Config{Unit: "mb/s"}},
		{"interval", Config{Interval: -time.Second}},
		{"interval", Config{Interval: 5}},
		{"url", Config{Source: "mec012"}},
		{"url", Config{Source: "mec012", URL: "mec.example:80/hunter2"}},
		{"url", Config{Source: "prometheus", Query: "up", URL: "http://user:hunter2@[bad"}},
		{"cells", Config{Source: "mec012", URL: u, Cells: []string{" "}}},
		{"cells", Config{Source: "prometheus", URL: u, Query: "up", Cells: []string{"1"}}},
		{"discover", Config{Source: "file", File: "f", Discover: true}},
		{"query", Config{Source: "prometheus", URL: u}},
		{"token", Config{Source: "mec012", URL: u, Token: "Bearer hunter2"}},
		{"token", Config{Source: "mec012", URL: u, Token: "hunter2", TokenURL: u}},
		{"token_url", Config{Source: "mec012", URL: u, ClientID: "a"}},
		{"client_id", Config{Source: "mec012", URL: u, TokenURL: u, ClientSecret: "hunter2"}},
		{"client_secret", Config{Source: "mec012", URL: u, TokenURL: u, ClientID: "a"}},
		{"ca_file", Config{Source: "mec012", URL: u, CAFile: missing}},
		{"ca_file", Config{Source: "mec012", URL: u, CAFile: writeFile(t, "hunter2")}},
		{"file", Config{Source: "file"}},
		{"file", Config{Source: "file", File: missing}},
		{"file", Config{Source: "file", File: t.TempDir()}},
	} {
		_, err := NewPoller(test.c, NewEstimator(EstimatorOptions{}), nil)
		if test.key == "" && err == nil {
			continue
		}
		if bad, ok := errors.AsType[*ConfigError](err); !ok || bad.Key != test.key || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v: error %v, want key %q and no secret", test.c, err, test.key)
		}
	}
}

func TestUnits(t *testing.T) {
	for unit, eightMbit := range map[string]float64{"": 8000, "bit/s": 8e6, "kbit/s": 8000, "Mbit/s": 8, "bytes/s": 1e6, "kB/s": 1000, "MB/s": 1} {
		if got := eightMbit * kbpsPerUnit(unit); got != 8000 {
			t.Errorf("%v %s = %v kbit/s, want 8000", eightMbit, unit, got)
		}
	}
}
