// Package release holds this source tree to the two promises in the README. Its tests
// take the latest release from git history, build it, and compare the two.
package release
