package config

import (
	"fmt"
	"slices"
	"strings"
)

// Warnings lists what is allowed but may not be meant.
func (c *Config) Warnings() (warnings []string) {
	sites := c.AllSites()
	for _, s := range sites {
		if slices.ContainsFunc(s.Origins, func(origin string) bool { return strings.HasSuffix(origin, ".m3u8") }) {
			warnings = append(warnings, fmt.Sprintf("an origin of %s names a playlist; give the server, and ask the node for the playlist's path", s.Route()))
		}
	}
	for _, guarded := range sites {
		for _, open := range sites {
			if guarded.Token.IsRequired() && !open.Token.IsRequired() && open.reachesFilesOf(guarded) {
				warnings = append(warnings, fmt.Sprintf("%s needs a token, but %s serves the same files without one; give it a token, a prefix or another origin", guarded.Route(), open.Route()))
			}
		}
	}
	return warnings
}

// Route is the hosts and the prefix that a site takes.
func (s Site) Route() string {
	return strings.Join(s.Hosts, ",") + "/" + strings.TrimPrefix(s.Prefix, "/")
}

// reachesFilesOf reports that s serves all that another site does, under a URL which that
// site does not take.
func (s Site) reachesFilesOf(other Site) bool {
	otherTakesHosts := len(other.Hosts) == 0 && len(s.Hosts) == 0 ||
		len(s.Hosts) > 0 && !slices.ContainsFunc(s.Hosts, func(host string) bool { return !slices.Contains(other.Hosts, host) })
	for _, ours := range s.Origins {
		for _, theirs := range other.Origins {
			below, reaches := strings.CutPrefix(other.rootAt(theirs), s.rootAt(ours))
			otherTakesPath := directory(s.Prefix)+below == directory(other.Prefix)
			if reaches && s.HostHeader == other.HostHeader && (!otherTakesHosts || !otherTakesPath) {
				return true
			}
		}
	}
	return false
}

// rootAt is the URL at an origin under which the site's files lie.
func (s Site) rootAt(origin string) string {
	if s.StripPrefix {
		return directory(origin)
	}
	return strings.TrimSuffix(origin, "/") + directory(s.Prefix)
}

func directory(path string) string { return strings.TrimSuffix(path, "/") + "/" }
