package api

import (
	"maps"
	"slices"

	"mcptt.example/mayday/internal/base/metrics"
)

// Patterns lists the routes that are served.
func Patterns() []string {
	return slices.Sorted(maps.Keys(New(Config{Metrics: metrics.New()}).routes()))
}
