package papers

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ravencache/sim/papers/internal/ilp/ilptest"
)

// small shrinks a paper to a fraction of a second.
func small(name string) []string {
	return strings.Fields("seeds=2 " + map[string]string{
		"raven":     "videos=20 requests=30 gaps=8 cache_percents=10 powers=1 zipfs=1 libraries=20 exact_libraries=2 exact_requests=3",
		"jccp":      "videos=20 requests=50 instants=1 cache_percents=10,20 capacities=10 rates=8 fig5_capacities=5 fig6_cache_percents=20",
		"edge-dash": "videos=5 views=10 cache_percents=5,20",
		"swp":       "contents=30 capacity=40 requests=200 thetas=-1,0,1 zipfs=0.7",
		"two-phase": "videos=60 repeats=30 users=40 gigabytes=0.3,0.9 percents=20,60",
	}[name])
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEveryPaperWritesItsFigures(t *testing.T) {
	ilptest.Solver(t)
	figures := map[string][]string{
		"raven": {"fig3", "fig4", "fig4-stated-cell", "fig5", "fig6", "fig7", "fig8", "exact-ilp", "radio"},
		"jccp":  {"fig3", "fig4", "fig5", "fig6"}, "edge-dash": {"fig6"}, "swp": {"fig3-4", "fig5"}, "two-phase": {"fig5-10", "fig9"},
	}
	for _, name := range Names() {
		t.Run(name, func(t *testing.T) {
			out, left := filepath.Join(t.TempDir(), "new"), -1
			var report bytes.Buffer
			o := Options{Out: out, Overrides: small(name), Report: &report, Progress: func(done, total int) { left = total - done }}
			if err := Run(t.Context(), name, o); err != nil || left != 0 {
				t.Fatalf("%d trials left, %v", left, err)
			}
			for _, table := range append([]string{"summary", "claims", "parameters"}, figures[name]...) {
				data := read(t, out, table+".csv")
				rows, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
				if err != nil || len(rows) < 2 || bytes.Contains(data, []byte("NaN")) || bytes.Contains(data, []byte("%!")) {
					t.Errorf("%s.csv: %v\n%s", table, err, data)
				}
			}
			for _, figure := range figures[name] {
				var svg struct {
					Texts []string `xml:"g>text"`
				}
				data := read(t, out, figure+".svg")
				if err := xml.Unmarshal(data, &svg); err != nil || len(svg.Texts) < 5 || bytes.Contains(data, []byte("NaN")) {
					t.Errorf("%s.svg has the texts %q: %v", figure, svg.Texts, err)
				}
			}
			solved := name == "raven" || name == "jccp"
			if !strings.Contains(report.String(), "\nravencache ") || strings.Contains(report.String(), "CBC's bound") != solved {
				t.Errorf("report:\n%s", &report)
			}
			if solved && !bytes.HasPrefix(read(t, out, "fig4.lp"), []byte("Minimize")) {
				t.Error("fig4.lp is not an LP file")
			}
		})
	}
}

func TestWithoutCBCTheRestRunsAndRepeats(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	run := func(seed string) (table, report string) {
		var b strings.Builder
		out := t.TempDir()
		if err := Run(t.Context(), "jccp", Options{Out: out, Overrides: append(small("jccp"), seed), Report: &b}); err != nil {
			t.Fatal(err)
		}
		return string(read(t, out, "fig3.csv")), b.String()
	}
	table, report := run("seed=1")
	if !strings.Contains(report, "apt install coinor-cbc") || !strings.Contains(report, "not measured") || strings.Contains(table, "Optimal") {
		t.Errorf("%s\n%s", report, table)
	}
	if again, _ := run("seed=1"); again != table {
		t.Errorf("one seed gave\n%s\nand\n%s", table, again)
	}
	if other, _ := run("seed=7"); other == table {
		t.Error("the seed changes nothing")
	}
}

func TestErrors(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "file")
	if err := os.WriteFile(file, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		name string
		o    Options
		want string
	}{
		{"ravne", Options{Out: dir}, "raven, edge-dash, jccp, swp, two-phase"},
		{"swp", Options{Out: dir, Overrides: []string{"theta=1"}}, "thetas=-2,"},
		{"swp", Options{Out: dir, Overrides: []string{"seeds=0"}}, "from 1 to 1000"},
		{"swp", Options{}, "no directory"},
		{"swp", Options{Out: file}, "creating the directory"},
	} {
		if err := Run(t.Context(), c.name, c.o); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %+v: got %v, want %q in it", c.name, c.o, err, c.want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := Run(ctx, "swp", Options{Out: dir}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: %v", err)
	}
}

// One node, one video, one request, no CPU: nothing may divide by zero or draw an empty axis.
func TestLeastValues(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for name, least := range map[string]string{
		"raven":     "nodes=1 users=1 videos=1 requests=1 warmup=0.9 zipf=0 cache_percents=0.01 powers=0 libraries=1",
		"jccp":      "nodes=1 videos=1 requests=1 mbps=0 cache_percents=0.01",
		"edge-dash": "nodes=1 clients=1 videos=1 views=1 segment_seconds=60 initial_share=1 lowest_rung=4 peer_ms=0",
		"swp":       "contents=1 capacity=1 requests=1 edge_cost=0 origin_cost=0",
		"two-phase": "helpers=1 users=1 videos=1 repeats=0 range=1 popular_share=0 gigabytes=0.03 percents=0.1",
	} {
		var report strings.Builder
		o := Options{Out: t.TempDir(), Overrides: append(small(name), strings.Fields(least+" seeds=1")...), Report: &report}
		if err := Run(t.Context(), name, o); err != nil || strings.Contains(report.String(), "NaN") {
			t.Errorf("%s: %v\n%s", name, err, &report)
		}
	}
}
