// Package keeper does the housekeeping of incidents' records. It removes those past their retention,
// and finds the ones that no step will put right: see mcptt.ReviewIncident.
package keeper

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	reviewPeriod = 5 * time.Second
	// overdue is how late a unit's owner may be with an incident's timer before another replica fires it.
	overdue = time.Second
)

// Keeper runs on every replica. All that it does can be done twice.
type Keeper struct {
	Engine *engine.Engine
	Store  *store.Store
	// Retention is how long a record is kept after its end, and Limit how many are.
	Retention time.Duration
	Limit     int
	Now       func() time.Time
	Log       *slog.Logger

	// suspects are the open records that had no unit at the last review.
	suspects map[string]bool
}

// Run lasts until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	reviews, purges := time.Tick(reviewPeriod), time.Tick(min(time.Minute, k.Retention))
	for {
		var err error
		select {
		case <-reviews:
			err = k.Review(ctx)
		case <-purges:
			err = k.Store.PurgeIncidents(ctx, k.Now().Add(-k.Retention), k.Limit)
		case <-ctx.Done():
			return
		}
		// An outage has its own alarm, and the next round tries again.
		if err != nil && ctx.Err() == nil && k.Engine.Status().ShardsDown == 0 {
			k.Log.Warn("The records of incidents could not be kept in order", "error", err)
		}
	}
}

// Review compares the open records with the index of what stands.
func (k *Keeper) Review(ctx context.Context) error {
	open, err := k.Store.Incidents(ctx, store.IncidentQuery{Open: true})
	if err != nil && !errors.Is(err, mcptt.ErrFormat) {
		return err
	}
	entries, complete := k.Engine.Active(ctx)
	if !complete {
		return err
	}
	standing, records := map[string]store.Entry{}, map[string]int{}
	for _, entry := range entries {
		if entry.State != mcptt.Normal || entry.Alerts > 0 {
			standing[entry.Call.ID] = entry
		}
	}
	for i := range open {
		records[open[i].Unit]++
	}
	suspects, late := map[string]bool{}, k.Now().Add(-overdue)
	for _, in := range open {
		entry, stands := standing[in.Unit]
		switch next := in.NextTimer(); {
		case !stands || records[in.Unit] > 1:
			// A replica may be about to write back what the store has lost, so it gets one round for that.
			if suspects[in.ID] = true; k.suspects[in.ID] {
				k.Engine.Post(in.Unit, mcptt.ReviewIncident{Stored: in}, false)
			}
		case entry.State != in.Noted.State || entry.Alerts != in.Noted.Alerts || !next.IsZero() && next.Before(late):
			k.Engine.Post(in.Unit, mcptt.ReviewIncident{}, false)
		}
	}
	k.suspects = suspects
	for unit := range standing {
		if records[unit] == 0 {
			k.Engine.Post(unit, mcptt.ReviewIncident{}, false)
		}
	}
	return err
}
