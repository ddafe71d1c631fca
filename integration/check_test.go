package integration

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	bb "ravencache/internal/blackbox"
)

func TestCheckNamesTheLineOfAMistake(t *testing.T) {
	file := writeFile(t, filepath.Join(t.TempDir(), "c.toml"), "origin = \"https://origin.example\"\n\n[admin]\nlisten = \"0.0.0.0:8081\"\n")
	for _, command := range []string{"check", "serve"} {
		out := bb.Run(t, command, "--config", file)
		equal(t, "exit status", out.Code, 1)
		contains(t, out.Stderr, "c.toml:4", "admin.listen", "admin.token")
	}
	equal(t, "with a token", bb.Run(t, "RAVENCACHE_ADMIN_TOKEN=x", "check", "--config", file).Code, 0)
	contains(t, bb.Run(t, "serve").Stderr, "--origin URL")
}

func check(t *testing.T, variables []string, settings ...string) bb.Output {
	args := slices.Concat(variables, []string{"check", "--origin=https://origin.example", "--set=cache.dir=" + t.TempDir(), "--set=cache.size=1MiB", "--set=transrate.cpu_budget=0"})
	for _, setting := range settings {
		args = append(args, "--set="+setting)
	}
	return bb.Run(t, args...)
}

func TestCheckRefusesWhatCannotRun(t *testing.T) {
	file := writeFile(t, filepath.Join(t.TempDir(), "file"), "")
	for setting, want := range map[string]string{
		"cache.dir=" + file + "/cache":   "cache.dir: ",
		"log.access=" + file + "/a.log":  "log.access: ",
		"admin.listen=127.0.0.1:8080":    `admin.listen: 127.0.0.1:8080 is taken by listen = ":8080"`,
		"cluster.peer_listen=[::1]:7946": "taken by cluster.listen",
	} {
		out := check(t, nil, setting, "cluster.secret="+bb.Secret)
		equal(t, "exit status with "+setting, out.Code, 1)
		contains(t, out.Stderr, want)
	}
}

func TestCheckWarnsOfWhatWasNotMeant(t *testing.T) {
	dir := t.TempDir()
	lacks(t, check(t, []string{"RAVENCACHE_PEERS_PORT_7946_TCP=tcp://192.0.2.1:7946"}, "cache.segment_ttl=7d", "listen=127.0.0.2:8081").Stdout+" ", "warning", "ravencache:")
	cert, key, _ := bb.CertifyUntil(t, dir, "edge.example", time.Now().Add(-time.Hour))
	out := check(t, []string{"RAVENCACHE_CACHE_SISE=1GiB"}, "tls.cert_file="+cert, "tls.key_file="+key, "transrate.cpu_budget=4000", "transrate.ffmpeg="+dir+"/none",
		"cache.size=900PiB", "rni.source=file", "rni.file="+writeFile(t, dir+"/radio.csv", "not,the,columns\n1,2,3\n"))
	equal(t, "exit status", out.Code, 0)
	contains(t, out.Stdout, "warning: the certificate "+cert+" expired", "warning: transrate.ffmpeg", "warning: transrate.cpu_budget", "warning: cache.size",
		"warning: rni.file", "RAVENCACHE_CACHE_SISE is not a setting, and is ignored; the nearest is RAVENCACHE_CACHE_SIZE")
}

func TestATokenThatIsExportedForTheCommandsBreaksNothing(t *testing.T) {
	dir := t.TempDir()
	token := writeFile(t, filepath.Join(dir, "token"), "the token\n")
	inFile := writeFile(t, filepath.Join(dir, "a.toml"), "[admin]\ntoken_file = \""+token+"\"\n")
	inline := writeFile(t, filepath.Join(dir, "b.toml"), "[admin]\ntoken = \"the token\"\n")
	for _, variables := range [][]string{
		{"RAVENCACHE_CONFIG=" + inFile, "RAVENCACHE_ADMIN_TOKEN=the token"},
		{"RAVENCACHE_CONFIG=" + inline, "RAVENCACHE_ADMIN_TOKEN_FILE=" + token},
		{"RAVENCACHE_ADMIN_TOKEN=the token", "RAVENCACHE_ADMIN_TOKEN_FILE=" + token},
	} {
		equal(t, "the complaint", check(t, variables).Stderr, "")
	}
	node := bb.StartNode(t, "https://origin.example", "--config="+inFile, "admin.token=the token")
	equal(t, "ready", node.Status().Ready, true)
}
