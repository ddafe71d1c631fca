// Package health turns what a node knows of itself into the one list of present problems
// that the dashboard, status, the API and the metrics all show. It does no I/O.
package health

import (
	"cmp"
	"slices"
	"time"
)

// Kind is a problem's label in the metrics.
type Kind string

// The kinds.
const (
	Origin       Kind = "origin"
	Errors       Kind = "errors"
	Disk         Kind = "disk"
	NodeMissing  Kind = "node_missing"
	NodeAvoided  Kind = "node_avoided"
	NameTaken    Kind = "name_taken"
	WrongSecret  Kind = "wrong_secret"
	SiteMismatch Kind = "site_mismatch"
	Reload       Kind = "reload"
	Radio        Kind = "radio"
	FFmpeg       Kind = "ffmpeg"
	Certificate  Kind = "certificate"
	Uncacheable  Kind = "uncacheable"
)

// Kinds lists them all.
func Kinds() []Kind {
	return []Kind{Origin, Errors, Disk, NodeMissing, NodeAvoided, NameTaken, WrongSecret, SiteMismatch, Reload, Radio, FFmpeg, Certificate, Uncacheable}
}

// Severity says how soon a problem needs a person.
type Severity string

// A critical problem costs viewers or the cache something now.
const (
	Critical Severity = "critical"
	Warning  Severity = "warning"
)

// Problem is something that is wrong now.
type Problem struct {
	Kind     Kind     `json:"kind"`
	Severity Severity `json:"severity"`
	Cause    string   `json:"cause"`
	Remedy   string   `json:"remedy"`
	// Degraded is what /readyz says of it, without a token and so without an address. It is
	// empty unless another node might serve this one's viewers better.
	Degraded string `json:"-"`
}

// Facts are what a node knows of itself.
type Facts struct {
	Now          time.Time
	Sites        []SiteFacts
	OutOfReach   bool // the latest fetches, of whatever site, have all failed
	Disk         DiskFacts
	Cluster      ClusterFacts
	Settings     SettingsFacts
	Certificates []CertificateFacts
}

// Assess lists the problems, the critical ones first. It is empty when all is well.
func Assess(f Facts) []Problem {
	problems := f.Disk.problems()
	for _, s := range f.Sites {
		problems = append(problems, s.problems(f.OutOfReach)...)
	}
	problems = slices.Concat(problems, f.Cluster.problems(), f.Settings.problems())
	for _, c := range f.Certificates {
		problems = append(problems, c.Problems(f.Now)...)
	}
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(a.Severity, b.Severity) })
	if len(problems) == 0 {
		return []Problem{} // JSON's [], not null
	}
	return problems
}
