// Package bench measures `mayday serve` beside a baseline for each kind of work, with
// real Redis. `make bench` runs it, and docs/performance.md has the results.
package bench
