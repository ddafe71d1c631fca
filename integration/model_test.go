package integration

import (
	"crypto/tls"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

// The model test sends random viewers through real nodes to an origin that keeps changing,
// and then judges every response. Its files, in reading order: resources, origin, viewers,
// oracle, message, report.
//
// A seed fixes the requests and events, but not how they interleave, so it may take a few
// runs to see a fault again. -model.only makes a rare one more likely.
var (
	modelSeed     = flag.Uint64("model.seed", 1, "seed of the model test")
	modelSteps    = flag.Int("model.steps", 250, "steps of each crowd in the model test")
	modelOnly     = flag.String("model.only", "", "limit the model test to paths that contain this")
	modelReleased = flag.Bool("model.released", false, "run the model test on the released binary, in which it must find faults")
)

const modelCrowds = 4

// modelRun is one run's setting and record.
type modelRun struct {
	t         *testing.T
	began     time.Time
	resources []*modelResource
	origin    *modelOrigin
	entrances []*entrance

	mu          sync.Mutex
	exchanges   []*viewerExchange // by number, from 1
	retirements []retirement
}

func TestNoViewerGetsAResponseThatTheOriginWouldNotHaveGiven(t *testing.T) {
	t.Run("one node", func(t *testing.T) { runModel(t, 1) })
	t.Run("two nodes", func(t *testing.T) { runModel(t, 2) })
}

func runModel(t *testing.T, nodes int) {
	t.Parallel()
	t.Logf("run again with -model.seed=%d -model.steps=%d", *modelSeed, *modelSteps)
	m := &modelRun{t: t}
	for _, resource := range modelResources() {
		if strings.Contains(resource.path, *modelOnly) {
			m.resources = append(m.resources, resource)
		}
	}
	if m.resources == nil {
		t.Fatalf("no path contains %q", *modelOnly)
	}
	m.origin = startModelOrigin(t, m.resources, *modelSeed)
	m.startNodes(nodes)

	m.began = time.Now()
	m.showOversizedBodies()
	atOnce(modelCrowds, func(i int) {
		c := crowd{m, rand.New(rand.NewPCG(*modelSeed, uint64(nodes*modelCrowds+i))), map[*modelResource][]http.Header{}}
		for range *modelSteps {
			c.step()
		}
	})

	covered := m.judgeAll()
	t.Logf("%d requests in %.1f s: %v", len(m.exchanges), time.Since(m.began).Seconds(), covered)
	if *modelOnly == "" {
		m.expectCoverage(covered, nodes)
	}
}

// showOversizedBodies lets each node meet the large bodies of unknown length once, for one
// viewer. By a stated limit, only one of several would get all of it that first time.
func (m *modelRun) showOversizedBodies() {
	alone := crowd{modelRun: m}
	for _, resource := range m.resources {
		if resource.gzipped && resource.sizes != nil {
			for _, via := range m.entrances {
				alone.send(&viewerExchange{entrance: via, resource: resource, method: http.MethodGet, header: http.Header{}})
			}
		}
	}
}

func (m *modelRun) startNodes(count int) {
	program := bb.Binary()
	if *modelReleased {
		program = bb.Released(m.t).Binary
	}
	const serverName = "edge.example"
	cert, key, pool := bb.Certify(m.t, m.t.TempDir(), serverName)
	plain := &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 64}
	secure := &http.Transport{DisableCompression: true, ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{RootCAs: pool, ServerName: serverName}}
	var nodes []*bb.Node
	for i := range count {
		settings := []string{
			"tls.listen=127.0.0.1:0", "tls.cert_file=" + cert, "tls.key_file=" + key,
			fmt.Sprint("cache.block_size=", modelBlockSize), fmt.Sprint("cache.max_object_size=", modelMaxObjectSize),
		}
		if count > 1 {
			settings = append(settings, bb.ClusterSettings(fmt.Sprint("edge-", i+1), nodes...)...)
		}
		node := bb.StartNodeOf(m.t, program, m.origin.url, settings...)
		nodes = append(nodes, node)
		m.entrances = append(m.entrances,
			&entrance{node: node, url: node.URL, transport: plain},
			&entrance{node: node, url: "https://" + node.TLSAddress, transport: secure, isHTTP2: true})
	}
	if count > 1 {
		bb.AwaitCluster(m.t, nodes...)
	}
	m.t.Cleanup(plain.CloseIdleConnections)
	m.t.Cleanup(secure.CloseIdleConnections)
}

// modelFeature is something that a run must have exercised.
type modelFeature string

const (
	hitByHTTP1      modelFeature = "hit by HTTP/1.1"
	hitByHTTP2      modelFeature = "hit by HTTP/2"
	collapsedOnFill modelFeature = "collapsed"
	sentByPeer      modelFeature = "from a peer"
	partFromStore   modelFeature = "206 from the store"
	notModified     modelFeature = "304 from the store"
	largeFromStore  modelFeature = "large file from blocks"
	revalidated     modelFeature = "304 from the origin"
	retiredVersion  modelFeature = "purge or unsafe method"
)

// judgeAll reports the first fault of each kind for each resource, and counts what was exercised.
func (m *modelRun) judgeAll() map[modelFeature]int {
	type faultKind struct{ path, summary string }
	reported := map[faultKind]bool{}
	covered := map[modelFeature]int{retiredVersion: len(m.retirements)}
	faults := 0
	for _, e := range m.exchanges {
		oracle := modelOracle{m, m.origin.history(e.resource.path)}
		allowed, err := oracle.judge(e)
		if err == nil {
			covered[modelFeature(allowed)]++
			oracle.countFeatures(e, covered)
			continue
		}
		faults++
		summary, _, _ := strings.Cut(err.Error(), ":")
		if kind := (faultKind{e.resource.path, summary}); !reported[kind] {
			reported[kind] = true
			m.t.Errorf("FAULT %s: %v\n%s", e.resource.path, err, oracle.story(e))
		}
	}
	if faults > 0 {
		m.t.Errorf("%d of %d responses were wrong with seed %d", faults, len(m.exchanges), *modelSeed)
	}
	return covered
}

func (o modelOracle) countFeatures(e *viewerExchange, covered map[modelFeature]int) {
	count := func(feature modelFeature, happened bool) {
		if happened {
			covered[feature]++
		}
	}
	hit := e.reply.Hit() && e.method == http.MethodGet
	count(hitByHTTP1, hit && !e.entrance.isHTTP2)
	count(hitByHTTP2, hit && e.entrance.isHTTP2)
	count(collapsedOnFill, e.wasCollapsed())
	count(sentByPeer, e.reply.Route() == "peer")
	count(partFromStore, hit && e.reply.Status == http.StatusPartialContent)
	count(notModified, hit && e.reply.Status == http.StatusNotModified)
	count(largeFromStore, hit && len(e.reply.Body) > modelMaxObjectSize)
	count(revalidated, strings.Contains(e.reply.Header.Get("Cache-Status"), "fwd-status=304"))
}

// expectCoverage keeps a node that caches nothing, or viewers who ask for nothing, from passing.
func (m *modelRun) expectCoverage(covered map[modelFeature]int, nodes int) {
	features := []modelFeature{
		hitByHTTP1, hitByHTTP2, collapsedOnFill, partFromStore, notModified, largeFromStore, revalidated, retiredVersion,
		modelFeature(staleByConsent), modelFeature(staleInOutage),
	}
	if nodes > 1 {
		features = append(features, sentByPeer)
	}
	for _, feature := range features {
		if covered[feature] == 0 {
			m.t.Errorf("the run never exercised this: %s", feature)
		}
	}
	if failures := covered[modelFeature(failedForReason)]; failures > len(m.exchanges)/5 {
		m.t.Errorf("%d of %d requests failed, which leaves too little to judge", failures, len(m.exchanges))
	}
}
