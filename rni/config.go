package rni

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
	"time"
)

const (
	sourceNone       = "none"
	sourceMEC012     = "mec012"
	sourcePrometheus = "prometheus"
	sourceFile       = "file"

	defaultInterval = 5 * time.Second
	minInterval     = 10 * time.Millisecond
	maxInterval     = time.Hour
)

// Config says where radio throughput comes from. The zero value is no source.
type Config struct {
	// Source is "none" (or empty), "mec012", "prometheus" or "file".
	Source string
	// URL is the MEC 012 base, ending in /rni/v2, or the root of a Prometheus server.
	URL string
	// Unit is that of the source's values, such as "bit/s" or "bytes/s". Empty means "kbit/s".
	Unit string
	// Interval is the time between polls. Zero means 5 s.
	Interval time.Duration
	// Cells limits mec012 and file to these cell ids. Empty means every cell.
	Cells []string
	// Discover makes URL the Mp1 root, whose registry names the MEC 012 base.
	Discover bool

	// Token is a fixed bearer token.
	Token string
	// TokenURL, ClientID and ClientSecret obtain bearer tokens by OAuth 2 client credentials instead.
	TokenURL, ClientID, ClientSecret string
	// Scope lists the scopes to ask the token endpoint for, separated by spaces.
	Scope string
	// CAFile holds the PEM certificates to trust in place of the system's.
	CAFile string

	// Query is a PromQL expression that gives one series for each UE.
	Query string
	// UELabel is the label that names the UE. Empty means that every series is a UE of its own.
	UELabel string

	// File is the CSV file to replay.
	File string
}

// ConfigError names a key of the [rni] table and what to do about it.
type ConfigError struct {
	Key     string
	Problem string
}

func (e *ConfigError) Error() string { return "rni." + e.Key + ": " + e.Problem }

// Validate returns the first problem as a *ConfigError, or nil. It opens no
// file, and its messages quote neither secrets nor URLs.
func (c Config) Validate() error {
	if kbpsPerUnit(c.Unit) == 0 {
		return &ConfigError{"unit", fmt.Sprintf("unknown unit %q; use bit/s, kbit/s, Mbit/s, bytes/s, kB/s or MB/s", c.Unit)}
	}
	if c.Interval != 0 && (c.Interval < minInterval || c.Interval > maxInterval) {
		return &ConfigError{"interval", fmt.Sprintf("%v is out of range; use 10ms to 1h", c.Interval)}
	}
	switch c.Source {
	case "", sourceNone:
		return nil
	case sourceMEC012, sourcePrometheus, sourceFile:
	default:
		return &ConfigError{"source", fmt.Sprintf("unknown source %q; use none, mec012, prometheus or file", c.Source)}
	}
	for _, cell := range c.Cells {
		if strings.TrimSpace(cell) == "" {
			return &ConfigError{"cells", "a cell id is empty; remove it"}
		}
	}
	switch {
	case c.Discover && c.Source != sourceMEC012:
		return &ConfigError{"discover", "only the mec012 source can be discovered; remove this key"}
	case c.Source == sourcePrometheus && len(c.Cells) > 0:
		return &ConfigError{"cells", "the prometheus source has no cell filter; select cells in rni.query"}
	case c.Source == sourcePrometheus && strings.TrimSpace(c.Query) == "":
		return &ConfigError{"query", "the prometheus source needs a query that gives one series for each UE"}
	case c.Source == sourceFile && c.File == "":
		return &ConfigError{"file", "the file source needs the path of a CSV file"}
	case c.Source == sourceFile:
		return nil
	}
	return c.validateHTTP()
}

func (c Config) validateHTTP() error {
	oauth := c.TokenURL != "" || c.ClientID != "" || c.ClientSecret != "" || c.Scope != ""
	switch {
	case httpURL(c.URL) == nil && c.Source == sourcePrometheus:
		return &ConfigError{"url", "needs an http or https URL, such as http://prometheus.example:9090"}
	case httpURL(c.URL) == nil:
		return &ConfigError{"url", "needs an http or https URL, such as https://mec.example/rni/v2"}
	case strings.ContainsFunc(c.Token, func(r rune) bool { return r <= ' ' || r > '~' }):
		return &ConfigError{"token", `has a space, line break or non-ASCII character; give the token alone, without "Bearer"`}
	case !oauth:
		return nil
	case c.Token != "":
		return &ConfigError{"token", "cannot be combined with OAuth 2; remove it, or token_url, client_id and client_secret"}
	case httpURL(c.TokenURL) == nil:
		return &ConfigError{"token_url", "OAuth 2 needs the http or https URL of the token endpoint"}
	case c.ClientID == "":
		return &ConfigError{"client_id", "OAuth 2 needs a client id"}
	case c.ClientSecret == "":
		return &ConfigError{"client_secret", "OAuth 2 needs a client secret"}
	}
	return nil
}

// httpURL returns nil unless text is an absolute http or https URL.
func httpURL(text string) *url.URL {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil
	}
	return u
}

// kbpsPerUnit returns 0 for an unknown unit. Case matters: it tells bits from bytes.
func kbpsPerUnit(unit string) float64 {
	switch unit {
	case "bit/s", "bits/s", "bps":
		return 0.001
	case "", "kbit/s", "kbits/s", "kbps":
		return 1
	case "Mbit/s", "Mbits/s", "Mbps":
		return 1000
	case "bytes/s", "byte/s", "B/s":
		return 0.008
	case "kB/s":
		return 8
	case "MB/s":
		return 8000
	}
	return 0
}

func (c Config) interval() time.Duration { return cmp.Or(c.Interval, defaultInterval) }
