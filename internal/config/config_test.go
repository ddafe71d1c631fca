package config

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const origin = "origin = \"https://origin.example\"\n"

func write(t testing.TB, text string) string {
	path := filepath.Join(t.TempDir(), "c.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustLoad(t *testing.T, from Sources) *Config {
	t.Helper()
	c, err := Load(from)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestTheExampleEqualsTheDefaultsAndHasEveryKey(t *testing.T) {
	const example = "../../config.example.toml"
	defaults := Defaults()
	if differing := Changed(&defaults, mustLoad(t, Sources{File: example, Offline: true})); differing != nil {
		t.Errorf("these differ from the defaults: %v", differing)
	}
	text, _ := os.ReadFile(example)
	r := &report{places: map[string]string{}}
	r.locate(regexp.MustCompile(`(?m)^# (\w+ =|\[\[)`).ReplaceAll(text, []byte("$1")))
	for _, s := range defaults.settings() {
		if r.places[s.key] == "" && r.places[s.key+"[1]"] == "" {
			t.Errorf("%s is not in the example", s.key)
		}
	}
}

func TestFlagsBeatVariablesWhichBeatTheFile(t *testing.T) {
	c := mustLoad(t, Sources{
		File:    write(t, origin+"name = \"file\"\n[cache]\nsize = 5000000\nmemory = \"500 MB\"\ntheta = -1\n[transrate]\nmax_wait = \"1.5s\"\n"),
		Environ: []string{"RAVENCACHE_NAME=env", "RAVENCACHE_CACHE_MEMORY=1GiB", "RAVENCACHE_SERVICE_HOST=10.0.0.1", "RAVENCACHE_CACHE_IGNORE_QUERY=a,b"},
		Sets:    []string{"name=flag", "cluster.secret=1234567890123456", `cluster.join=["[::1]:1", "b"]`, "rni.cells=[x,y]"},
	})
	if c.Name != "flag" || c.Cache.Size != 5e6 || c.Cache.Memory != 1<<30 || c.Cache.Theta != -1 || c.Transrate.MaxWait.Std() != 1500*time.Millisecond ||
		!slices.Equal(slices.Concat(c.Cache.IgnoreQuery, c.Cluster.Join, c.RNI.Cells), []string{"a", "b", "[::1]:1", "b", "x", "y"}) {
		t.Errorf("%+v", c)
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	clean := origin + "# café\n[cache]\nsize = \"1GiB\"\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	want := mustLoad(t, Sources{File: write(t, clean)})
	for _, saved := range []string{"\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"), utf16, strings.TrimSpace(clean), strings.Replace(clean, "é", "\xe9", 1)} {
		if differing := Changed(want, mustLoad(t, Sources{File: write(t, saved)})); differing != nil {
			t.Errorf("%q: %v differ", saved, differing)
		}
	}
}

func TestMistakesNameTheirLineKeyAndRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"[cache]\nsise = \"1GiB\"":                             `:3: cache.sise: unknown key; did you mean "cache.size"?`,
		"[cahce]\nsize = \"1GiB\"":                             `:2: cahce: unknown key; did you mean "cache"?`,
		"cpu_budget = 1":                                       `:2: cpu_budget: unknown key; did you mean "transrate.cpu_budget"?`,
		"[[site]]\norigin = \"http://a\"":                      `:3: site.origin: unknown key; did you mean "site.origins"?`,
		"[cache]\nsize = \"big\"":                              `:3: cache.size: "big" is not a size`,
		"[cache]\nsize = \"1,5 GB\"":                           `:3: cache.size: "1,5 GB" is not a size`,
		"[cache]\nsize = 10GiB":                                `:3: cache.size: `,
		"[cache]\ntheta = \"low\"":                             `:3: cache.theta: this key takes a number`,
		"[cache]\ntheta =\u00a00.5":                            `:3: cache.theta: this line has a no-break space`,
		"[cache]\ntheta = nan":                                 `:3: cache.theta: NaN is not between`,
		"[cache]\n\npolicy = \"lfu\"":                          `:4: cache.policy: "lfu" is not one of raven, swp, lru, highest`,
		"[transrate]\nmax_wait = 2":                            `:3: transrate.max_wait: this key takes a span of time`,
		"[cluster]\nsecret = \"short\"":                        `:3: cluster.secret: use 16 characters`,
		"[cluster]\njoin = [\"a\"]":                            `:3: cluster.join: joining needs cluster.secret`,
		"[cluster]\njoin = \"a\"":                              `:3: cluster.join: this key takes a list`,
		"[rni]\nsource = \"mec012\"":                           `:2: rni.url: `,
		"listen = \"8080\"":                                    `:2: listen: "8080" is not an address`,
		"[[site]]\norigins = [\"http://a\"]":                   `:2: site[1]: another site, or the top-level origin`,
		"[[site]]\nprefix = \"/a\"\norigins = [\"a.test\"]":    `:4: site[1].origins: write a URL`,
		"[admin]\ntoken_file = \"/no/such/file\"":              `:3: admin.token_file: open /no/such/file`,
		"[warm]\nwindow = \"night\"\nmanifests = [\"/m.mpd\"]": `:3: warm.window: "night" is not a daily window`,
	} {
		if _, err := Load(Sources{File: write(t, origin+text)}); err == nil || !strings.Contains(err.Error(), "c.toml"+want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestSecretsComeFromFilesAndNeverShow(t *testing.T) {
	const secret = "sixteen characters or more"
	c := mustLoad(t, Sources{Sets: []string{"origin=http://a", "cluster.secret_file=" + write(t, "\ufeff"+secret+"\r\n")}})
	if string(c.Cluster.Secret) != secret || strings.Contains(c.Cluster.Secret.String(), secret) {
		t.Errorf("secret %q", string(c.Cluster.Secret))
	}
	for _, text := range []string{"origin = \"http://user:hunter2@a\"", origin + "[cluster]\nsecret = \"hunter2\"", origin + "[admin]\ntoken = hunter2"} {
		if _, err := Load(Sources{File: write(t, text)}); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestAWindowMayCrossMidnight(t *testing.T) {
	w, _ := ParseWindow("23:00-02:30")
	at := func(day, hour, minute int) time.Time { return time.Date(2030, 1, day, hour, minute, 0, 0, time.UTC) }
	for now, day := range map[time.Time]int{at(10, 1, 0): 9, at(10, 2, 30): 10, at(10, 23, 30): 10} {
		if opens, closes := w.Next(now); !opens.Equal(at(day, 23, 0)) || !closes.Equal(at(day+1, 2, 30)) {
			t.Errorf("at %v: %v to %v", now, opens, closes)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(origin+"[[site]]\nhosts = [\"a\"]\n[cache]\nsize = \"1GiB\"\nx.y = {a = 1}\n", "cluster.join=[a,b]")
	f.Fuzz(func(_ *testing.T, text, set string) {
		c, r := Defaults(), &report{places: map[string]string{}}
		c.decode([]byte(text), r)
		c.applySets([]string{set}, r)
		_, _ = ParseWindow(set)
	})
}
