package compose

import (
	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/roster"
)

// OneClient returns the header by which the proxy picks one of the devices at an address, if the route names one.
func OneClient(route roster.Route) []notifier.Header {
	if route.Client == "" {
		return nil
	}
	return []notifier.Header{{Name: "X-Client", Value: route.Client}}
}
