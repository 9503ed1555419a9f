// Package version names this build.
package version

import "runtime/debug"

// stamp is set by the linker, in dist.mk.
var stamp string

// String is the stamped version, or else the one that the go command recorded, or "devel".
func String() string {
	if stamp != "" {
		return stamp
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
