package integration

import (
	"debug/elf"
	"net/http"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/config"
	"ravencache/internal/mediatest"
)

// checkedConfig passes a file and variables through `check`, and returns what they amount to.
func checkedConfig(t testing.TB, text string, variables ...string) *config.Config {
	t.Helper()
	file := writeFile(t, filepath.Join(t.TempDir(), "config.toml"), text)
	if out := bb.Run(t, slices.Concat(variables, []string{"check", "--config", file, "--set=cache.dir=" + t.TempDir(), "--set=log.access=off"})...); out.Code != 0 {
		t.Fatalf("check refused it: %s", out.Stderr)
	}
	c, err := config.Load(config.Sources{File: file, Environ: variables})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func expectTimeToDrain(t testing.TB, c *config.Config, seconds string) {
	t.Helper()
	allowed, err := time.ParseDuration(seconds + "s")
	if needed := time.Duration(c.Server.DrainDelay + c.Server.ShutdownTimeout); err != nil || allowed <= needed {
		t.Errorf("the node is killed after %s s, but may drain for %s", seconds, needed)
	}
}

func TestThePackagedConfigurationNeedsOnlyAnOrigin(t *testing.T) {
	contains(t, bb.Run(t, "check", "--config", "../packaging/config.toml").Stderr, "no origin is set")
	text, unit := packagedFile(t, "config.toml"), packagedFile(t, "ravencache.service")
	c := checkedConfig(t, strings.Replace(text, "# origin", "origin", 1))
	equal(t, "cache.dir", c.Cache.Dir, "/var/cache/"+findAll(t, `CacheDirectory=(.*)`, unit)[0])
	expectTimeToDrain(t, c, findAll(t, `TimeoutStopSec=(\d+)s`, unit)[0])

	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "admin-token"), scrapeToken)
	writeFile(t, filepath.Join(dir, "secret"), bb.Secret)
	uncommented := regexp.MustCompile(`(?m)^# (\w+ = )`).ReplaceAllString(text, "$1")
	equal(t, "the suggested secret", checkedConfig(t, strings.ReplaceAll(uncommented, "/etc/ravencache", dir)).Cluster.Secret, bb.Secret)
}

func imageVariables(t testing.TB) []string {
	return findAll(t, `(?m)^ENV (\S+)$`, packagedFile(t, "Dockerfile"))
}

func TestTheImageNeedsOnlyAnOrigin(t *testing.T) {
	c := checkedConfig(t, "", append(imageVariables(t), "RAVENCACHE_ORIGIN=https://origin.example")...)
	equal(t, "cache.dir", c.Cache.Dir, findAll(t, `(?m)^VOLUME (.*)`, packagedFile(t, "Dockerfile"))[0])
}

func TestTheDaemonSetConfiguresAClusterMember(t *testing.T) {
	manifest, secrets := packagedFile(t, "kubernetes.yml"), t.TempDir()
	mount := func(volume string) string { return findAll(t, `name: `+volume+`, mountPath: ([^,}]+)`, manifest)[0] }
	for _, key := range findAll(t, `--from-file=([\w-]+)`, string(readFile(t, "../docs/installing.md"))) {
		writeFile(t, filepath.Join(secrets, key), "the value of "+key)
	}
	pod := map[string]string{"spec.nodeName": "mec-7.example", "status.podIP": "192.0.2.7"}
	variables := imageVariables(t)
	for _, m := range regexp.MustCompile(`name: (\w+)\n +valueFrom: .*fieldPath: ([\w.]+)`).FindAllStringSubmatch(manifest, -1) {
		variables = append(variables, m[1]+"="+pod[m[2]])
	}
	text := findAll(t, `(?s)config.toml: \|\n(.*?)\n---`, manifest)[0]
	cert, key, _ := bb.Certify(t, t.TempDir(), "edge.example")
	mounted := strings.NewReplacer(mount("secrets"), secrets, mount("tls")+"/tls.crt", cert, mount("tls")+"/tls.key", key)
	c := checkedConfig(t, mounted.Replace(text), variables...)
	docs := string(readFile(t, "../docs/installing.md"))
	contains(t, docs, strings.Replace(findAll(t, `nodeSelector:\n +(.*)`, manifest)[0], ": ", "=", 1))
	for _, secret := range findAll(t, `secretName: ([\w-]+)`, manifest) {
		findAll(t, `create secret \w+ (`+secret+`) `, docs)
	}

	// Unknown variables are ignored, so passing the check does not show that they took effect.
	equal(t, "name", c.Name, pod["spec.nodeName"])
	equal(t, "cluster.advertise", c.Cluster.Advertise, pod["status.podIP"])
	equal(t, "cluster.secret", c.Cluster.Secret, "the value of cluster-secret")
	equal(t, "cache.dir", c.Cache.Dir, mount("cache"))
	equal(t, "the file", findAll(t, `RAVENCACHE_CONFIG\n +value: (.*)`, manifest)[0], mount("config")+"/config.toml")
	port := func(name string) string { return ":" + findAll(t, `name: `+name+`, containerPort: (\d+)`, manifest)[0] }
	equal(t, "listen", c.Listen, port("http"))
	equal(t, "tls.listen", c.TLS.Listen, port("https"))
	equal(t, "admin.listen", c.Admin.Listen, port("admin"))
	equal(t, "cluster.listen", c.Cluster.Listen, "0.0.0.0"+port("gossip"))
	equal(t, "cluster.peer_listen", c.Cluster.PeerListen, "0.0.0.0"+port("peers"))
	headless := findAll(t, `name: (.*)\nspec:\n +clusterIP: None\n +publishNotReadyAddresses: true`, manifest)[0]
	equal(t, "cluster.join", strings.Join(c.Cluster.Join, ","), headless+port("gossip"))
	expectTimeToDrain(t, c, findAll(t, `terminationGracePeriodSeconds: (\d+)`, manifest)[0])
}

func TestTheDebHoldsAStaticBinaryThatServes(t *testing.T) {
	mediatest.Need(t, "dpkg-deb")
	out, root := t.TempDir(), t.TempDir()
	// Without -trimpath it shares Go's cache with `make build`, and only links.
	runTool(t, "", "env", "GOFLAGS=-trimpath=false", "VERSION=v1.2.3-rc1", "ARCHES="+runtime.GOARCH, "OUT="+out, "../packaging/dist")
	deb := filepath.Join(out, "ravencache_1.2.3~rc1_"+runtime.GOARCH+".deb")
	archive := "ravencache_1.2.3-rc1_linux_" + runtime.GOARCH
	contains(t, runTool(t, "", "env", "-C", out, "sha256sum", "--check", "SHA256SUMS"), filepath.Base(deb), archive)
	contains(t, runTool(t, "", "tar", "-tf", filepath.Join(out, archive+".tar.gz")), archive+"/ravencache\n",
		"man/ravencache.1", "completion/ravencache.bash", "THIRD-PARTY-LICENCES.txt")
	contains(t, runTool(t, "", "dpkg-deb", "--info", deb, "control", "conffiles"), "Recommends: ffmpeg", "/etc/ravencache/config.toml")
	contains(t, runTool(t, "", "dpkg-deb", "--vextract", deb, root), "system/ravencache.service", "completions/ravencache\n", "/_ravencache\n",
		"ravencache.fish", "share/ravencache/grafana.json", "share/ravencache/alerts.yml", "docs/installing.md", "man1/ravencache.1.gz")

	binary := filepath.Join(root, "usr/bin/ravencache")
	contains(t, runTool(t, "", binary, "version"), "ravencache v1.2.3-rc1 ", "commit "+runTool(t, "", "git", "rev-parse", "HEAD")[:12])
	licences := string(readFile(t, root, "usr/share/ravencache/THIRD-PARTY-LICENCES.txt"))
	contains(t, licences, findAll(t, `(?m)^\tdep\t(\S+)`, runTool(t, "", "go", "version", "-m", binary))...)
	contains(t, runTool(t, "", "zcat", filepath.Join(root, "usr/share/man/man1/ravencache.1.gz")), ".TH RAVENCACHE 1", "ravencache warm cancel ID", `\-\-no\-count`)
	program, err := elf.Open(binary)
	if err != nil {
		t.Fatal(err)
	}
	defer program.Close()
	equal(t, "dynamically linked", program.Section(".interp") != nil, false)

	origin := bb.NewOrigin(t, library(3))
	node := bb.Spawn(t, "env", "-C", root, binary, "serve", "--config=etc/ravencache/config.toml", "--origin="+origin.URL, "--listen=127.0.0.1:0",
		"--set=admin.listen=127.0.0.1:0", "--set=cache.dir="+t.TempDir(), "--set=server.drain_delay=0s", "--set=transrate.cpu_budget=0")
	serving := regexp.MustCompile(`"msg":"serving".*"listen":"([^"]+)"`)
	bb.Eventually(t, "the packaged node to serve", func() bool { return serving.MatchString(node.Log()) })
	const target = "/film/400/1.m4s"
	expect(t, bb.Get(t, "http://"+serving.FindStringSubmatch(node.Log())[1]+target), http.StatusOK, segmentAt(target))
	equal(t, "exit status", node.Stop(), 0)
}
