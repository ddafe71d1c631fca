package integration

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	bb "ravencache/internal/blackbox"
	"ravencache/internal/mediatest"
	"ravencache/internal/origin/s3test"
)

var (
	fencedBlock = regexp.MustCompile("(?s)```(\\w+)\n(.*?)```")
	anyServer   = regexp.MustCompile(`(?:https?://|server edge-1 |bind )([^/:\s"']*)`)
)

// recipe is a section of docs/recipes.md, moved to loopback and to a directory of its own.
type recipe struct {
	t      *testing.T
	dir    string
	blocks map[string]string // by language
	local  []string          // pairs: what the page says, and what stands for it here
}

func (r *recipe) block(language string) string {
	text := strings.NewReplacer(r.local...).Replace(r.blocks[language])
	for _, server := range anyServer.FindAllStringSubmatch(text, -1) {
		if server[1] != "127.0.0.1" {
			r.t.Fatalf("the recipe would contact %q", server[0])
		}
	}
	return text
}

func (r *recipe) shell(script string, variables ...string) (string, error) {
	cmd := exec.CommandContext(r.t.Context(), "bash", "-euo", "pipefail", "-c", script)
	cmd.Env = append([]string{"PATH=" + filepath.Dir(bb.Binary()) + ":" + os.Getenv("PATH"), "HOME=" + r.dir}, variables...)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func (r *recipe) run() {
	t := r.t
	if output, err := r.shell(r.block("sh")); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	node := bb.StartNode(t, "", "--config="+writeFile(t, filepath.Join(r.dir, "config.toml"), r.block("toml")), "server.drain_delay=0s")
	address := strings.TrimPrefix(node.URL, "http://")
	r.local = append([]string{"localhost:8080", address}, r.local...)
	if r.blocks["haproxy"] != "" {
		balancer := freeAddress(t)
		r.local = append([]string{"192.0.2.21:8080", address, "bind :80", "bind " + balancer, "//192.0.2.10", "//" + balancer,
			"curl ", "curl --interface " + farViewer + " ", "198.51.100.7", farViewer}, r.local...)
		startHAProxy(t, r.block("haproxy"), balancer)
	}
	steps := strings.Split("\n"+r.block("console"), "\n$ ")[1:]
	equal(t, "the recipe has commands", len(steps) > 0, true)
	for _, step := range steps {
		command, want, _ := strings.Cut(strings.TrimSpace(step), "\n")
		var output string
		bb.Eventually(t, command, func() bool {
			var err error
			output, err = r.shell(command, "RAVENCACHE_ADMIN_LISTEN="+node.Admin.Address)
			return err == nil || !strings.HasPrefix(command, "grep") // the log is written a moment later
		})
		if want == "" || !strings.Contains(output, want) {
			t.Errorf("$ %s\n%.500s\nlacks %q", command, output, want)
		}
	}
}

// recipeOrigins are what each recipe says of its origin.
func recipeOrigins(dir string) map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"A private bucket": s3test.Bucket("my-bucket", library(3)),
		"Signed URLs": func(w http.ResponseWriter, r *http.Request) {
			if key, _ := os.ReadFile(filepath.Join(dir, "origin-key")); r.Header.Get("X-Origin-Key")+"\n" != string(key) {
				w.WriteHeader(http.StatusForbidden)
				return
			}
			library(3)(w, r)
		},
		"Session ids in paths": library(3, "Cache-Control: no-cache"),
		"Behind a balancer":    library(3),
	}
}

func TestTheRecipesWorkAsWritten(t *testing.T) {
	mediatest.Need(t, "curl")
	mediatest.Need(t, "openssl")
	sections := strings.Split(string(readFile(t, "../docs/recipes.md")), "\n## ")[1:]
	equal(t, "recipes", len(sections), len(recipeOrigins("")))
	for _, section := range sections {
		title, _, _ := strings.Cut(section, "\n")
		t.Run(title, func(t *testing.T) {
			r := &recipe{t: t, dir: t.TempDir(), blocks: map[string]string{}}
			for _, block := range fencedBlock.FindAllStringSubmatch(section, -1) {
				r.blocks[block[1]] = block[2]
			}
			origin := bb.NewOrigin(t, recipeOrigins(r.dir)[title])
			writeFile(t, filepath.Join(r.dir, "s3-secret"), s3test.SecretKey+"\n")
			r.local = []string{
				"/etc/ravencache", r.dir, "/var/log/ravencache", r.dir, "192.0.2.10", "127.0.0.1",
				"https://origin.example", origin.URL, "https://s3.eu-west-1.amazonaws.com", origin.URL,
			}
			r.run()
		})
	}
}
