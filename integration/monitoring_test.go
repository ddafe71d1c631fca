package integration

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mecsim"
	"ravencache/internal/mediatest"
)

const scrapeToken = "a-token-for-scraping"

// runTool runs a tool that must succeed, and returns its output.
func runTool(t testing.TB, input, tool string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), mediatest.Need(t, tool), args...)
	cmd.Stdin = strings.NewReader(input)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", tool, strings.Join(args, " "), err, output)
	}
	return string(output)
}

// findAll lists a pattern's first group, sorted and without repeats. There must be one.
func findAll(t testing.TB, pattern, text string) (found []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	if len(found) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func expectSameItems(t testing.TB, aName string, a []string, bName string, b []string) {
	t.Helper()
	for _, item := range slices.Concat(a, b) {
		if inA, inB := slices.Contains(a, item), slices.Contains(b, item); inA != inB {
			t.Errorf("%q: in %s %t, in %s %t", item, aName, inA, bName, inB)
		}
	}
}

func packagedFile(t testing.TB, name string) string { return string(readFile(t, "../packaging", name)) }

func scrape(t testing.TB, n *bb.Node) string {
	return string(bb.Get(t, "http://"+n.Admin.Address+"/metrics", "Authorization: Bearer "+n.Admin.Token).Body)
}

// prometheusURL is the URL of a running Prometheus.
type prometheusURL string

func startPrometheus(t testing.TB, nodes []*bb.Node) prometheusURL {
	var targets []string
	for _, n := range nodes {
		targets = append(targets, strconv.Quote(n.Admin.Address))
	}
	dir := t.TempDir()
	config := writeFile(t, filepath.Join(dir, "prometheus.yml"), fmt.Sprintf(`
global: {scrape_interval: 1s}
scrape_configs:
  - job_name: ravencache
    authorization: {credentials_file: %q}
    static_configs: [{targets: [%s]}]
`, writeFile(t, filepath.Join(dir, "token"), scrapeToken), strings.Join(targets, ", ")))
	process := bb.Spawn(t, mediatest.Need(t, "prometheus"), "--config.file="+config, "--storage.tsdb.path="+filepath.Join(dir, "data"), "--web.listen-address=127.0.0.1:0")
	listening := regexp.MustCompile(`msg="Listening on".* address=(127\.0\.0\.1:\d+)\s`)
	bb.Eventually(t, "Prometheus to listen", func() bool { return listening.MatchString(process.Log()) })
	return prometheusURL("http://" + listening.FindStringSubmatch(process.Log())[1])
}

// query gives the value of each series. No series, or one that is not finite, is an error.
func (p prometheusURL) query(t testing.TB, expression string) (values []float64, err error) {
	reply := bb.Get(t, string(p)+"/api/v1/query?query="+url.QueryEscape(expression))
	var answer struct {
		Data struct {
			Result []struct{ Value [2]json.RawMessage }
		}
	}
	if reply.Status != http.StatusOK || json.Unmarshal(reply.Body, &answer) != nil || len(answer.Data.Result) == 0 {
		return nil, fmt.Errorf("%s has no data: %s", expression, reply.Body)
	}
	for _, series := range answer.Data.Result {
		value, err := strconv.ParseFloat(strings.Trim(string(series.Value[1]), `"`), 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			return nil, fmt.Errorf("%s gives %s", expression, series.Value[1])
		}
		values = append(values, value)
	}
	return values, nil
}

// awaitScrapes waits until each of so many nodes has been scraped after this moment.
func (p prometheusURL) awaitScrapes(t testing.TB, nodes int) {
	fresh := fmt.Sprintf("timestamp(ravencache_ready) > %d / 1000", time.Now().UnixMilli())
	bb.Eventually(t, "a scrape of each node", func() bool {
		values, _ := p.query(t, fresh)
		return len(values) == nodes
	})
}

type grafanaPanel struct {
	Title, Type string
	Targets     []struct{ Expr string }
}

func grafanaPanels(t testing.TB) []grafanaPanel {
	var dashboard struct{ Panels []grafanaPanel }
	if err := json.Unmarshal([]byte(packagedFile(t, "grafana.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("the dashboard has no panels: %v", err)
	}
	return dashboard.Panels
}

func TestEveryGrafanaQueryHasDataFromARealCluster(t *testing.T) {
	radio := httptest.NewServer(mecsim.New(mecsim.Options{Conditions: mecsim.Swing([]string{"00A1B01"}, 40, time.Minute)}))
	t.Cleanup(radio.Close)
	origin := bb.NewFileOrigin(t, threeRungs(t))
	nodes := bb.StartCluster(t, 2, origin.URL,
		encoding("admin.token="+scrapeToken, "rni.source=mec012", "rni.url="+radio.URL+mecsim.BasePath, "rni.interval=1s")...)
	prometheus := startPrometheus(t, nodes)
	prometheus.awaitScrapes(t, len(nodes))

	for _, n := range nodes {
		warmTop(n, 12)
	}
	expectMade(t, nodes[0].Get(segment(180, 1)), "360")
	for number := 2; number <= 12; number++ {
		for _, n := range nodes {
			n.Get(segment(180, number), "Cache-Control: no-transform") // a refusal
		}
	}
	prometheus.awaitScrapes(t, len(nodes))

	filled := func(expression, instance string) string {
		return strings.NewReplacer("$instance", instance, "$__rate_interval", "5m").Replace(expression)
	}
	for _, panel := range grafanaPanels(t) {
		equal(t, panel.Title+" has queries", len(panel.Targets) > 0, panel.Type != "row")
		for _, target := range panel.Targets {
			if _, err := prometheus.query(t, filled(target.Expr, ".+")); err != nil {
				t.Errorf("%s: %v", panel.Title, err)
			}
			if _, err := prometheus.query(t, filled(target.Expr, "no-such-node")); err == nil {
				t.Errorf("%s ignores the instance filter", panel.Title)
			}
		}
	}
	// The rules' unit tests make up their series, so see that what the rules select is real.
	selectors := findAll(t, `\b((?:ravencache_\w+|up\b)(?:\{[^}]*\})?)`, packagedFile(t, "alerts.yml"))
	for _, selector := range append(selectors, findAll(t, `label_values\((\w+), instance\)`, packagedFile(t, "grafana.json"))...) {
		if _, err := prometheus.query(t, selector); err != nil {
			t.Error(err)
		}
	}
	runTool(t, scrape(t, nodes[0]), "promtool", "check", "metrics")
}

func TestEveryAlertFiresAndIsExplained(t *testing.T) {
	runTool(t, "", "promtool", "check", "rules", "../packaging/alerts.yml")
	runTool(t, "", "promtool", "test", "rules", "../packaging/alerts_test.yml")
	alerts := findAll(t, `alert: (\w+)`, packagedFile(t, "alerts.yml"))
	expectSameItems(t, "the rules", alerts, "their tests", findAll(t, `alertname: (\w+)\n.*\n +exp_alerts:\n`, packagedFile(t, "alerts_test.yml")))
	expectSameItems(t, "the rules", alerts, "the docs", findAll(t, "(?m)^\\| `(Ravencache\\w+)`", string(readFile(t, "../docs/monitoring.md"))))
}

func TestTheDocsListTheMetricsThatAreServed(t *testing.T) {
	node := bb.StartNode(t, bb.NewOrigin(t, http.NotFound).URL)
	metrics := scrape(t, node)
	var served []string
	for _, family := range findAll(t, `(?m)^# TYPE ravencache_(.*)$`, metrics) {
		name, kind, _ := strings.Cut(family, " ")
		labels := findAll(t, `(?m)^ravencache_`+name+`(?:_count)?(\{.*\}|) `, metrics)[0]
		labels = regexp.MustCompile(`[{}]|="[^"]*"`).ReplaceAllString(labels, "")
		help := strings.TrimSuffix(findAll(t, `(?m)^# HELP ravencache_`+name+` (.*)$`, metrics)[0], ".")
		served = append(served, fmt.Sprintf("%s | %s | %s | %s", name, kind, strings.ReplaceAll(labels, ",", ", "), help))
	}
	page := strings.ReplaceAll(string(readFile(t, "../docs/monitoring.md")), "`", "")
	documented := findAll(t, `(?m)^\| (\w+ \| (?:counter|gauge|histogram) \| .*) \|$`, page)
	expectSameItems(t, "/metrics", served, "the docs", documented)
}
