// Package version says which release this binary is.
package version

import "runtime/debug"

// The linker sets release in `make dist`, and commit in any build by make, since the
// toolchain can be told to record none.
var release, commit string

// String is the release, else the commit, else "devel".
func String() string {
	switch {
	case release != "":
		return release
	case Commit() != "":
		return "devel-" + Commit()
	}
	return "devel"
}

// Commit ends in "-dirty" if the checkout had changes. It is empty for a build from elsewhere.
func Commit() string {
	if info, ok := debug.ReadBuildInfo(); ok && commit == "" {
		return commitIn(info.Settings)
	}
	return commit
}

func commitIn(settings []debug.BuildSetting) string {
	const digits = 12
	var revision, changed string
	for _, s := range settings {
		switch {
		case s.Key == "vcs.revision":
			revision = s.Value[:min(len(s.Value), digits)]
		case s.Key == "vcs.modified" && s.Value == "true":
			changed = "-dirty"
		}
	}
	if revision == "" {
		return ""
	}
	return revision + changed
}
