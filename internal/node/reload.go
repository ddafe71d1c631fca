package node

import (
	"fmt"
	"slices"
	"strings"

	"go.uber.org/zap"

	"ravencache/internal/config"
	"ravencache/internal/health"
	"ravencache/internal/logging"
	"ravencache/internal/site"
	"ravencache/proxy"
	"ravencache/transrate"
)

// needsRestart reports a key that a running node cannot change.
func needsRestart(key string) bool {
	table, _, _ := strings.Cut(key, ".")
	return table == "cluster" || table == "rni" || slices.Contains([]string{
		"listen", "name", "tls.listen", "admin.listen", "log.format",
		"server.max_connections", "server.header_timeout", "server.idle_timeout", "server.send_timeout",
		"cache.dir", "cache.size", "cache.memory", "cache.index_memory", "cache.block_size",
		"cache.policy", "cache.theta", "cache.alpha", "cache.beta", "cache.half_life", "cache.position_factor",
		"transrate.ffmpeg", "transrate.memory_limit", "transrate.job_timeout",
	}, key)
}

// Reload applies a validated configuration, reads certificates and the
// popularity file again, and reopens the access log. It returns the changed keys
// that wait for a restart. After an error nothing has changed.
func (n *Node) Reload(c *config.Config) (waiting []string, err error) {
	n.changing.Lock()
	old := n.settings.Load()
	waiting = slices.DeleteFunc(config.Changed(old.Config, c), func(key string) bool { return !needsRestart(key) })
	if (len(old.TLS.AllCertificates()) == 0) != (len(c.TLS.AllCertificates()) == 0) {
		waiting = append(waiting, "tls.cert_file", "tls.key_file", "tls.certificate")
	}
	if c.Admin.Token == "" && slices.Contains(waiting, "admin.listen") { // the old address may need the old token
		waiting = append(waiting, "admin.token")
	}
	c.Keep(old.Config, waiting)
	next, err := n.settingsFor(c, old)
	if err != nil {
		n.changing.Unlock()
		return nil, err
	}
	_ = n.level.UnmarshalText([]byte(c.Log.Level))
	n.apply(next)
	n.trustBalancers(c)
	n.changing.Unlock()
	n.faults.change(func(f *health.SettingsFacts) { f.ReloadError, f.AwaitRestart = "", waiting })
	retire(old)
	n.cluster.SetSites(next.Table.Digest())
	if next.Engine != nil {
		next.Engine.SetBudget(c.Transrate.CPUBudget)
	} else if old.Transrate.CPUBudget == 0 {
		n.startEngine(c)
	}
	return waiting, nil
}

func (n *Node) apply(s *proxy.Settings) {
	n.settings.Store(s)
	n.proxy.Configure(s)
}

// settingsFor does all that can fail before it changes anything.
func (n *Node) settingsFor(c *config.Config, old *proxy.Settings) (*proxy.Settings, error) {
	s := &proxy.Settings{Config: c, Engine: old.Engine}
	var err error
	if s.Table, err = site.NewTable(c, old.Table, &n.counters); err != nil {
		return nil, err
	}
	loaded, err := loadCertificates(&c.TLS)
	if err != nil {
		return nil, err
	}
	var popularity map[string]float64
	if c.Cache.PopularityFile != "" {
		if popularity, err = config.ReadPopularity(c.Cache.PopularityFile); err != nil {
			return nil, fmt.Errorf("cache.popularity_file: %w", err)
		}
	}
	if s.Access, err = logging.OpenAccess(c.Log.Access, c.Name, &n.counters.DroppedLogLines); err != nil {
		return nil, err
	}
	n.certificates.Store(&loaded)
	n.policy.SetPopularity(popularity)
	return s, nil
}

func (n *Node) startEngine(c *config.Config) {
	if c.Transrate.CPUBudget == 0 {
		return
	}
	engine, err := transrate.New(n.ctx, transrate.Options{
		FFmpeg: c.Transrate.FFmpeg, Budget: c.Transrate.CPUBudget, Log: n.log,
		MemoryLimit: int64(c.Transrate.MemoryLimit), JobTimeout: c.Transrate.JobTimeout.Std(),
	})
	if err != nil {
		if n.ctx.Err() == nil {
			n.faults.change(func(f *health.SettingsFacts) { f.FFmpegError = err.Error() })
			n.log.Warn("transrating is off, and this node serves as a plain cache", zap.Error(err))
		}
		return
	}
	n.faults.change(func(f *health.SettingsFacts) { f.FFmpegError = "" })
	n.changing.Lock()
	defer n.changing.Unlock()
	s := *n.settings.Load()
	s.Engine = engine
	engine.SetBudget(s.Transrate.CPUBudget)
	n.apply(&s)
	n.policy.SetCPU(n.clusterCPU())
}

func (n *Node) freeCPU() float64 {
	if engine := n.settings.Load().Engine; engine != nil {
		return engine.Free()
	}
	return 0
}
