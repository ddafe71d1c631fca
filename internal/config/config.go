// Package config reads a node's settings from a file, the environment and
// flags, and reports each mistake with its place and a remedy.
// config.example.toml documents every key.
package config

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"ravencache/raven"
	"ravencache/rni"
)

// Config is everything that an operator can set.
type Config struct {
	Origin    string    `toml:"origin"`
	Listen    string    `toml:"listen"`
	Name      string    `toml:"name"`
	PublicURL string    `toml:"public_url"`
	TLS       TLS       `toml:"tls"`
	Server    Server    `toml:"server"`
	Upstream  Upstream  `toml:"upstream"`
	Sites     []Site    `toml:"site"`
	Admin     Admin     `toml:"admin"`
	Cache     Cache     `toml:"cache"`
	Transrate Transrate `toml:"transrate"`
	Cluster   Cluster   `toml:"cluster"`
	RNI       RNI       `toml:"rni"`
	Warm      Warm      `toml:"warm"`
	Log       Log       `toml:"log"`
}

// TLS serves HTTPS and HTTP/2 to players.
type TLS struct {
	Listen   string `toml:"listen"`
	CertFile string `toml:"cert_file"`
	KeyFile  string `toml:"key_file"`
	// Certificates are further ones, chosen by the name that a client asks for.
	Certificates []Certificate `toml:"certificate"`
}

// Server bounds what clients may take, and describes the balancer in front.
type Server struct {
	MaxConnections  int      `toml:"max_connections"`
	HeaderTimeout   Duration `toml:"header_timeout"`
	IdleTimeout     Duration `toml:"idle_timeout"`
	SendTimeout     Duration `toml:"send_timeout"`
	DrainDelay      Duration `toml:"drain_delay"`
	ShutdownTimeout Duration `toml:"shutdown_timeout"`
	TrustedProxies  Networks `toml:"trusted_proxies"`
	ProxyProtocol   bool     `toml:"proxy_protocol"`
	HealthPath      string   `toml:"health_path"`
}

// Admin is the listener for the dashboard, the API and metrics.
type Admin struct {
	Listen    string `toml:"listen"`
	Token     Secret `toml:"token"`
	TokenFile string `toml:"token_file"`
}

// Cache sizes the store and chooses what it keeps, and for how long.
type Cache struct {
	Dir              string   `toml:"dir"`
	Size             Size     `toml:"size"`
	Memory           Size     `toml:"memory"`
	IndexMemory      Size     `toml:"index_memory"`
	BlockSize        Size     `toml:"block_size"`
	MaxObjectSize    Size     `toml:"max_object_size"`
	Policy           string   `toml:"policy"`
	Theta            float64  `toml:"theta"`
	Alpha            float64  `toml:"alpha"`
	Beta             float64  `toml:"beta"`
	HalfLife         Duration `toml:"half_life"`
	PositionFactor   bool     `toml:"position_factor"`
	PopularityFile   string   `toml:"popularity_file"`
	IgnoreQuery      []string `toml:"ignore_query"`
	SegmentTTL       Duration `toml:"segment_ttl"`
	LiveSegmentTTL   Duration `toml:"live_segment_ttl"`
	ManifestTTL      Duration `toml:"manifest_ttl"`
	StaleIfError     Duration `toml:"stale_if_error"`
	ClientDirectives bool     `toml:"client_directives"`
	ReadAhead        bool     `toml:"read_ahead"`
}

// Transrate bounds the work of making lower rungs from higher ones.
type Transrate struct {
	CPUBudget   float64   `toml:"cpu_budget"`
	MaxWait     *Duration `toml:"max_wait"`
	WorkAhead   bool      `toml:"work_ahead"`
	FFmpeg      string    `toml:"ffmpeg"`
	MemoryLimit Size      `toml:"memory_limit"`
	JobTimeout  Duration  `toml:"job_timeout"`
}

// Cluster joins nodes into one cache. It is off without a secret.
type Cluster struct {
	Secret           Secret   `toml:"secret"`
	SecretFile       string   `toml:"secret_file"`
	SecondSecret     Secret   `toml:"second_secret"`
	SecondSecretFile string   `toml:"second_secret_file"`
	Listen           string   `toml:"listen"`
	PeerListen       string   `toml:"peer_listen"`
	Advertise        string   `toml:"advertise"`
	PeerAdvertise    string   `toml:"peer_advertise"`
	Join             []string `toml:"join"`
	PeerCost         float64  `toml:"peer_cost"`
	ReplicaShare     float64  `toml:"replica_share"`
	PeerTimeout      Duration `toml:"peer_timeout"`
	EncryptBodies    bool     `toml:"encrypt_bodies"`
}

// RNI names the source of radio throughput.
type RNI struct {
	Source           string   `toml:"source"`
	URL              string   `toml:"url"`
	Unit             string   `toml:"unit"`
	Interval         Duration `toml:"interval"`
	Cells            []string `toml:"cells"`
	Discover         bool     `toml:"discover"`
	Token            Secret   `toml:"token"`
	TokenFile        string   `toml:"token_file"`
	TokenURL         string   `toml:"token_url"`
	ClientID         string   `toml:"client_id"`
	ClientSecret     Secret   `toml:"client_secret"`
	ClientSecretFile string   `toml:"client_secret_file"`
	Scope            string   `toml:"scope"`
	CAFile           string   `toml:"ca_file"`
	Query            string   `toml:"query"`
	UELabel          string   `toml:"ue_label"`
	File             string   `toml:"file"`
}

// Warm fetches titles before viewers ask for them.
type Warm struct {
	Window    string   `toml:"window"`
	Manifests []string `toml:"manifests"`
	Budget    Size     `toml:"budget"`
	Rate      Size     `toml:"rate"`
}

// Log chooses what is written, and where.
type Log struct {
	Level  string `toml:"level"`
	Format string `toml:"format"`
	Access string `toml:"access"`
}

// Defaults is the configuration of a node on this machine that sets nothing.
func Defaults() Config {
	policy := raven.DefaultOptions()
	return Config{
		Listen: ":8080",
		Name:   hostName(),
		Server: Server{
			MaxConnections:  20000,
			HeaderTimeout:   Duration(10 * time.Second),
			IdleTimeout:     Duration(2 * time.Minute),
			SendTimeout:     Duration(time.Minute),
			ShutdownTimeout: Duration(20 * time.Second),
		},
		Upstream: Upstream{
			ConnectTimeout:  Duration(3 * time.Second),
			ResponseTimeout: Duration(15 * time.Second),
			CORS:            CORSAuto,
		},
		Admin: Admin{Listen: "127.0.0.1:8081"},
		Cache: Cache{
			Dir:              CacheDir(),
			Size:             10 << 30,
			Memory:           256 << 20,
			IndexMemory:      256 << 20,
			BlockSize:        1 << 20,
			MaxObjectSize:    64 << 20,
			Policy:           string(policy.Policy),
			Theta:            policy.Theta,
			Alpha:            policy.Alpha,
			Beta:             policy.Beta,
			HalfLife:         Duration(policy.HalfLife),
			PositionFactor:   !policy.NoPosition,
			SegmentTTL:       Duration(24 * time.Hour),
			LiveSegmentTTL:   Duration(10 * time.Minute),
			ManifestTTL:      Duration(time.Minute),
			StaleIfError:     Duration(time.Hour),
			ClientDirectives: true,
		},
		Transrate: Transrate{
			CPUBudget:   float64(runtime.GOMAXPROCS(0)) / 2,
			WorkAhead:   true,
			FFmpeg:      "ffmpeg",
			MemoryLimit: 2 << 30,
			JobTimeout:  Duration(10 * time.Second),
		},
		Cluster: Cluster{
			Listen:        "0.0.0.0:7946",
			PeerListen:    "0.0.0.0:7947",
			PeerCost:      policy.PeerCost,
			ReplicaShare:  policy.ReplicaShare,
			PeerTimeout:   Duration(750 * time.Millisecond),
			EncryptBodies: true,
		},
		RNI:  RNI{Source: "none", Unit: "kbit/s", Interval: Duration(5 * time.Second)},
		Warm: Warm{Rate: 50 << 20},
		Log:  Log{Level: "info", Format: "auto", Access: "off"},
	}
}

// CacheDir is the default cache directory of this user.
func CacheDir() string {
	base, err := os.UserCacheDir()
	if err != nil {
		return "/var/cache/ravencache"
	}
	return filepath.Join(base, "ravencache")
}

func hostName() string {
	name, err := os.Hostname()
	if err != nil || !isName(name) {
		return "ravencache"
	}
	return strings.ToLower(name)
}

// Policy is what package raven needs of the configuration, for a given capacity.
func (c *Config) Policy(capacity int64) raven.Options {
	o := raven.DefaultOptions()
	o.Policy = raven.Policy(c.Cache.Policy)
	o.Capacity = capacity
	o.Theta, o.Alpha, o.Beta = c.Cache.Theta, c.Cache.Alpha, c.Cache.Beta
	o.HalfLife = c.Cache.HalfLife.Std()
	o.NoPosition = !c.Cache.PositionFactor
	o.PeerCost, o.ReplicaShare = c.Cluster.PeerCost, c.Cluster.ReplicaShare
	return o
}

// Poller is what package rni needs of the configuration.
func (r *RNI) Poller() rni.Config {
	return rni.Config{
		Source: r.Source, URL: r.URL, Unit: r.Unit, Interval: r.Interval.Std(),
		Cells: r.Cells, Discover: r.Discover,
		Token: string(r.Token), TokenURL: r.TokenURL, ClientID: r.ClientID, ClientSecret: string(r.ClientSecret), Scope: r.Scope,
		CAFile: r.CAFile, Query: r.Query, UELabel: r.UELabel, File: r.File,
	}
}
