package engine

import (
	"context"
	"errors"
	"slices"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// decode builds a unit from all its stored fields, but those that cannot be read.
func (a *actor) decode(o store.Outcome) (*mcptt.Unit, []mcptt.BadRecord, error) {
	if o.Version.IsZero() {
		return mcptt.NewUnit(a.id), nil, nil
	}
	u, bad, err := mcptt.SalvageUnit(a.id, o.Fields)
	a.e.reportBad(a.id, bad)
	return u, bad, err
}

func (e *Engine) reportBad(unit string, bad []mcptt.BadRecord) {
	for _, record := range bad {
		if e.problems.Addf("The record %q of %q could not be read, and is set aside in the audit: %s", record.Field, unit, record.Error) {
			e.cfg.Metrics.Commits.WithLabelValues("unreadable").Inc()
			e.cfg.Log.Error("A stored record cannot be read; its unit goes on without it", "unit", unit, "field", record.Field, "error", record.Error)
		}
	}
}

// deleteUnreadable has the commit remove the bad records that the repair has not written anew.
func (b *batch) deleteUnreadable(bad []mcptt.BadRecord) {
	for _, record := range bad {
		if !slices.ContainsFunc(b.change.Set, func(f mcptt.Field) bool { return f.Name == record.Field }) {
			b.change.Delete = append(b.change.Delete, record.Field)
		}
	}
}

// index lists a shard's active units. An entry that cannot be read is left out, and written anew
// from its unit. complete is false if any entry is missing.
func (e *Engine) index(ctx context.Context, shard int) (entries []store.Entry, complete bool, err error) {
	entries, err = e.cfg.Store.Active(ctx, shard)
	bad, damaged := errors.AsType[store.BadEntries](err)
	if !damaged {
		return entries, err == nil, err
	}
	for _, entry := range bad {
		records := []mcptt.BadRecord{{Field: "index entry", Value: entry.Value, Error: entry.Error}}
		e.reportBad(entry.Unit, records)
		_ = e.submit(e.alive, entry.Unit, &job{event: mcptt.Repair{Bad: records}, own: true, urgent: true, check: true}) // Else the next scan tries.
	}
	return entries, false, nil
}
