package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

const variablePrefix = "RAVENCACHE_"

// isServiceLink matches what Kubernetes and Docker set for a service whose name starts with ravencache.
var isServiceLink = regexp.MustCompile(`_(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_(TCP|UDP)\w*)?)$`).MatchString

// UnknownVariables warns of each RAVENCACHE_ variable that sets nothing.
func UnknownVariables(environ []string) (warnings []string) {
	known := []string{variablePrefix + "CONFIG"}
	for _, s := range knownSettings() {
		known = append(known, variableName(s.key))
	}
	for _, entry := range environ {
		name, _, _ := strings.Cut(entry, "=")
		if !strings.HasPrefix(name, variablePrefix) || slices.Contains(known, name) || isServiceLink(name) {
			continue
		}
		closest := slices.MinFunc(known, func(a, b string) int {
			return levenshtein.ComputeDistance(name, a) - levenshtein.ComputeDistance(name, b)
		})
		warnings = append(warnings, fmt.Sprintf("the variable %s is not a setting, and is ignored; the nearest is %s", name, closest))
	}
	return warnings
}

// strength ranks the place where a key was set: the file, a variable, the command line.
func (r *report) strength(key string) int {
	switch place := r.places[key]; {
	case place == commandLine:
		return 2
	case place == variableName(key):
		return 1
	}
	return 0
}
