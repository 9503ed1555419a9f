package engine

import (
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	// directoryPoll is how soon a reload reaches the calls.
	directoryPoll = 100 * time.Millisecond
	// reviewInterval is how soon the owner makes up for a step at a replica that had another directory.
	reviewInterval = 2 * time.Second
)

// reviewUnits holds the units that this replica owns to the directory: all of them at a reload,
// each once after it has come here, and regularly those in which something stands.
func (e *Engine) reviewUnits() {
	directory, loaded, reviewed := e.cfg.Directory(), e.cfg.Now(), time.Now()
	for tick := time.Tick(directoryPoll); ; {
		select {
		case <-tick:
		case <-e.alive.Done():
			return
		}
		current := e.cfg.Directory()
		reloaded := current != directory
		if reloaded {
			directory, loaded = current, e.cfg.Now()
		} else if time.Since(reviewed) < reviewInterval {
			continue
		}
		reviewed = time.Now()
		for _, a := range e.residents((*actor).owned) {
			stands := mcptt.UrgencyOf(a.entry.Load().Standing(), nil) > mcptt.Routine
			if a.reviewed.Swap(directory) != directory || stands && !e.shards[a.shard].down.Load() {
				a.post(&job{event: mcptt.Review{Loaded: loaded}, urgent: reloaded})
			}
		}
	}
}
