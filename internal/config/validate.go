package config

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ravencache/raven"
	"ravencache/rni"
)

const minSecretLength = 16

var isName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,127}$`).MatchString

const nameRule = "use up to 128 letters, digits, dots, dashes and underscores"

func (c *Config) validate(r *report, offline bool) {
	c.validateCache(r)
	r.between("transrate.cpu_budget", c.Transrate.CPUBudget, 0, 4096)
	r.between("cluster.peer_cost", c.Cluster.PeerCost, 0, 1)
	r.between("cluster.replica_share", c.Cluster.ReplicaShare, 0, 1)
	if offline {
		return
	}
	r.need("origin", c.Origin != "" || len(c.Sites) > 0, "no origin is set; pass --origin URL, or set origin or a [[site]] in the file")
	r.need("name", isName(c.Name), nameRule)
	if c.Origin != "" {
		r.baseURL("origin", c.Origin)
	}
	if c.PublicURL != "" {
		r.baseURL("public_url", c.PublicURL)
	}
	r.upstream("upstream", c.Upstream)
	r.positive("upstream.connect_timeout", c.Upstream.ConnectTimeout)
	r.positive("upstream.response_timeout", c.Upstream.ResponseTimeout)
	c.validateSites(r)
	c.validateListeners(r)
	c.validateCluster(r)
	c.validateDistinct(r)
	r.need("transrate.memory_limit", c.Transrate.MemoryLimit >= 256<<20, "ffmpeg needs 256MiB or more")
	r.positive("transrate.job_timeout", c.Transrate.JobTimeout)
	var radio *rni.ConfigError
	if err := c.RNI.Poller().Validate(); errors.As(err, &radio) {
		r.add("rni."+radio.Key, radio.Problem)
	}
	if c.Warm.Window != "" {
		_, err := ParseWindow(c.Warm.Window)
		r.check("warm.window", err)
		r.need("warm.window", len(c.Warm.Manifests) > 0 || c.Cache.PopularityFile != "", "nothing to warm; set warm.manifests or cache.popularity_file")
	}
	r.oneOf("log.level", c.Log.Level, "debug", "info", "warn", "error")
	r.oneOf("log.format", c.Log.Format, "auto", "json", "text")
}

func (c *Config) validateCache(r *report) {
	cache := &c.Cache
	r.oneOf("cache.policy", cache.Policy, string(raven.Raven), string(raven.SWP), string(raven.LRU), string(raven.Highest))
	r.between("cache.theta", cache.Theta, -4, 4)
	r.between("cache.alpha", cache.Alpha, 0.001, 1000)
	r.between("cache.beta", cache.Beta, 0, 1000)
	r.need("cache.dir", cache.Dir != "", "name a directory")
	r.need("cache.size", cache.Size >= 64<<10, `give it 64KiB or more, with a unit, like "10GiB"`)
	r.need("cache.index_memory", cache.IndexMemory >= 1<<20, "give it 1MiB or more")
	r.need("cache.block_size", cache.BlockSize >= 4<<10 && cache.BlockSize <= cache.MaxObjectSize, "choose between 4KiB and cache.max_object_size")
	r.need("cache.max_object_size", cache.MaxObjectSize <= 1<<30, "at most 1GiB; larger files are cached in blocks")
	if cache.PopularityFile != "" {
		_, err := ReadPopularity(cache.PopularityFile)
		r.check("cache.popularity_file", err)
	}
}

func (c *Config) validateListeners(r *report) {
	r.address("listen", c.Listen)
	r.need("server.max_connections", c.Server.MaxConnections > 0, "must be above 0")
	r.positive("server.header_timeout", c.Server.HeaderTimeout)
	r.positive("server.idle_timeout", c.Server.IdleTimeout)
	r.positive("server.send_timeout", c.Server.SendTimeout)
	c.validateFront(r)
	if c.Admin.Listen != "" && r.address("admin.listen", c.Admin.Listen) {
		host, _, _ := net.SplitHostPort(c.Admin.Listen)
		r.need("admin.listen", IsLoopback(host) || c.Admin.Token != "", "this address is not loopback; set admin.token or admin.token_file")
	}
}

func (c *Config) validateCluster(r *report) {
	cluster := &c.Cluster
	if cluster.Secret == "" {
		r.need("cluster.join", len(cluster.Join) == 0, "joining needs cluster.secret or cluster.secret_file")
		r.need("cluster.second_secret", cluster.SecondSecret == "", "a second secret needs cluster.secret or cluster.secret_file")
		return
	}
	r.need("cluster.second_secret", cluster.SecondSecret == "" || len(cluster.SecondSecret) >= minSecretLength,
		fmt.Sprintf("use %d characters or more", minSecretLength))
	r.need("cluster.secret", len(cluster.Secret) >= minSecretLength, fmt.Sprintf("use %d characters or more", minSecretLength))
	r.address("cluster.listen", cluster.Listen)
	r.address("cluster.peer_listen", cluster.PeerListen)
	r.positive("cluster.peer_timeout", cluster.PeerTimeout)
	for key, addresses := range map[string][]string{
		"cluster.join": cluster.Join, "cluster.advertise": {cluster.Advertise}, "cluster.peer_advertise": {cluster.PeerAdvertise},
	} {
		for _, address := range addresses {
			r.need(key, !strings.ContainsAny(address, "/ "), fmt.Sprintf("%q: write HOST or HOST:PORT", address))
		}
	}
}

func (r *report) need(key string, holds bool, remedy string) {
	if !holds {
		r.add(key, remedy)
	}
}

func (r *report) check(key string, err error) {
	if err != nil {
		r.add(key, err.Error())
	}
}

func (r *report) positive(key string, d Duration) { r.need(key, d > 0, "must be above 0") }

func (r *report) between(key string, value, low, high float64) {
	r.need(key, value >= low && value <= high, fmt.Sprintf("%g is not between %g and %g", value, low, high))
}

func (r *report) oneOf(key, value string, allowed ...string) {
	r.need(key, slices.Contains(allowed, value), fmt.Sprintf("%q is not one of %s", value, strings.Join(allowed, ", ")))
}

func (r *report) address(key, address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	r.need(key, err == nil, fmt.Sprintf(`%q is not an address; write it like ":8080" or "127.0.0.1:8080"`, address))
	return err == nil
}

// baseURL does not quote the value, which might hold a password.
func (r *report) baseURL(key, text string) {
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		r.add(key, `write a URL like "https://origin.example"`)
	case u.User != nil || u.RawQuery != "" || u.Fragment != "":
		r.add(key, "give only a scheme, a host and perhaps a path")
	case strings.HasSuffix(u.Path, ".mpd"):
		r.add(key, "this names a manifest; give the server, and ask the node for the manifest's path")
	}
}

// IsLoopback reports whether host names this machine only.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// ReadCAs reads a PEM bundle of certificate authorities.
func ReadCAs(path string) (*x509.CertPool, error) {
	pem, err := readText(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}

// ReadPopularity reads a provider's file of titles and weights.
func ReadPopularity(path string) (map[string]float64, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	weights, err := raven.ParsePopularity(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return weights, nil
}
