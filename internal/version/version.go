// Package version says which release this binary is.
package version

import "runtime/debug"

// release is set by the linker in `make dist`.
var release string

// String is the release, else what the Go toolchain recorded.
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
