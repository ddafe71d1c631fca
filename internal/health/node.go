package health

import (
	"fmt"
	"strings"
	"time"
)

// DiskFacts describe the cache directory.
type DiskFacts struct {
	Dir              string
	Stalled, Failing bool
}

func (d DiskFacts) problems() []Problem {
	switch {
	case d.Stalled:
		return []Problem{{
			Disk, Critical, fmt.Sprintf("the disk of %s has stalled, so this node serves from RAM, peers and the origin", d.Dir),
			"Look at the kernel's log and the disk's load. The node recovers by itself when the disk answers.",
			"the disk has stalled; this node serves from RAM, peers and the origin",
		}}
	case d.Failing:
		return []Problem{{
			Disk, Critical, fmt.Sprintf("the cache directory %s cannot be written, so the disk takes nothing new", d.Dir),
			"Free space on the disk or lower cache.size, and check the directory's owner and its mount. The node's log has the error.",
			"the cache directory cannot be written",
		}}
	}
	return nil
}

// SettingsFacts say what has been configured and does not work. Errors are empty if there is none.
type SettingsFacts struct {
	ReloadError    string
	AwaitRestart   []string // keys
	FFmpegError    string
	RadioState     string // empty unless the source is unusable
	RadioLastError string
}

func (s SettingsFacts) problems() (problems []Problem) {
	warn := func(kind Kind, cause, remedy string) {
		problems = append(problems, Problem{Kind: kind, Severity: Warning, Cause: cause, Remedy: remedy})
	}
	if s.ReloadError != "" {
		warn(Reload, "the last reload failed, so the configuration from before it is in force: "+s.ReloadError,
			"Mend the configuration until `ravencache check` passes, and reload again. A restart would fail until then.")
	}
	if len(s.AwaitRestart) > 0 {
		warn(Reload, "a reload could not change "+strings.Join(s.AwaitRestart, ", "), "Restart the node, or put the old values back and reload.")
	}
	if s.FFmpegError != "" {
		warn(FFmpeg, "ffmpeg cannot be used, so nothing is transrated: "+s.FFmpegError,
			"Install ffmpeg with libx264 or set transrate.ffmpeg, and restart. To do without, set transrate.cpu_budget = 0.")
	}
	if s.RadioState != "" {
		warn(Radio, fmt.Sprintf("the radio source cannot be used (%s): %s", s.RadioState, s.RadioLastError),
			"Check the source and the [rni] settings. The cache goes by viewers' requests alone meanwhile.")
	}
	return problems
}

// renewalTime is less than the 30 days before the end at which ACME clients renew.
const renewalTime = 14 * 24 * time.Hour

// CertificateFacts describe one that viewers are shown.
type CertificateFacts struct {
	File                string
	NotBefore, NotAfter time.Time
}

// Problems is empty while the certificate is valid and has two weeks left.
func (c CertificateFacts) Problems(now time.Time) []Problem {
	p := Problem{Kind: Certificate, Severity: Critical, Remedy: "Renew it, and reload the node."}
	const layout = "2006-01-02 15:04 MST"
	switch {
	case now.After(c.NotAfter):
		p.Cause = fmt.Sprintf("the certificate %s expired on %s", c.File, c.NotAfter.UTC().Format(layout))
	case now.Before(c.NotBefore):
		p.Cause = fmt.Sprintf("the certificate %s is not valid before %s", c.File, c.NotBefore.UTC().Format(layout))
		p.Remedy = "Check this host's clock, or use the former certificate until then."
	case c.NotAfter.Sub(now) < renewalTime:
		p.Severity, p.Cause = Warning, fmt.Sprintf("the certificate %s expires on %s", c.File, c.NotAfter.UTC().Format(layout))
	default:
		return nil
	}
	return []Problem{p}
}
