// Package chaos holds the tests that break a running deployment: one for each failure
// in docs/failures.md, a linearizability check, and the seeded run of `make chaos`.
package chaos
