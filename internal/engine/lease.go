package engine

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// shardState is what this replica knows of one shard of the store.
type shardState struct {
	// down sends every batch straight to the journal, so that only the first waits for a hung Redis.
	down atomic.Bool
	// failed is set with down, and cleared by the first renewal of the lease after it.
	failed atomic.Bool
	fault  atomic.Pointer[string]
	live   atomic.Pointer[[]string]
	// recoveredAt is a lease after the last outage. By then the other replicas have renewed their leases and written back what they hold.
	recoveredAt atomic.Int64 // an uptime
	restore     atomic.Pointer[restoreWindow]
	// From leasedSince to leasedUntil, both uptimes, at least half of the lease was left at every moment.
	leasedSince, leasedUntil atomic.Int64
}

// renewed notes a good beat, by the uptimes of its sending and of its answer.
func (s *shardState) renewed(sent, answered, lease time.Duration) {
	if int64(answered) >= s.leasedUntil.Load() {
		s.leasedSince.Store(int64(answered))
	}
	s.leasedUntil.Store(int64(sent + lease/2))
}

// leased reports whether the lease has been safe from one uptime to another.
func (s *shardState) leased(from, to time.Duration) bool {
	return int64(to) < s.leasedUntil.Load() && int64(from) >= s.leasedSince.Load()
}

// recovered reports whether the shard can be taken to hold all that any replica knows.
func (s *shardState) recovered(uptime time.Duration) bool {
	return !s.failed.Load() && int64(uptime) >= s.recoveredAt.Load()
}

// commit tries again if this process, and not Redis, was the one that stalled.
func (e *Engine) commit(shard int, c *store.Commit) (store.Outcome, error) {
	began := time.Now()
	outcome, err := e.cfg.Store.Commit(e.alive, c)
	if err != nil && e.stalledSince(began) {
		outcome, err = e.cfg.Store.Commit(e.alive, c)
	}
	if outcome.Conflict && c.Next != c.Version && outcome.Version == c.Next {
		outcome = store.Outcome{} // It was sent twice, and the first was written.
	}
	result := "stored"
	switch {
	case errors.Is(err, store.ErrRead), errors.Is(err, store.ErrEncode):
		result = "failed" // This concerns one unit. The lease tells whether the shard is well.
	case err != nil:
		result = "failed"
		e.shardAnswered(shard, err)
	case outcome.Conflict:
		result = "conflict"
	case outcome.Unreplicated:
		result = "unreplicated"
	}
	e.cfg.Metrics.Commits.WithLabelValues(result).Inc()
	return outcome, err
}

func (e *Engine) stalledSince(began time.Time) bool {
	return time.Since(began) > e.cfg.Store.Timeout()*3/2
}

func (e *Engine) shardAnswered(shard int, err error) {
	s := &e.shards[shard]
	if err != nil {
		s.fault.Store(new(err.Error()))
		s.failed.Store(true)
	}
	if s.down.Swap(err != nil) == (err != nil) || e.alive.Err() != nil {
		return
	}
	// One line for each outage, and not one for each shard.
	switch down := e.shardsDown(); {
	case err != nil && down == 1:
		e.cfg.Log.Error("Redis is away: emergencies are admitted from memory, and cancels are refused", "error", err)
	case err == nil && down == 0:
		e.cfg.Log.Info("Redis is back")
	}
}

func (e *Engine) shardsDown() (down int) {
	for i := range e.shards {
		if e.shards[i].down.Load() {
			down++
		}
	}
	return down
}

// keepLease renews the lease on a shard, and acts on what the shard then reports.
// With resume, it has yet to adopt the units that Redis lists under this replica's name.
func (e *Engine) keepLease(shard int, resume bool) {
	s, behind := &e.shards[shard], false
	var answered time.Duration // the uptime of the last good beat
	tick := time.NewTicker(e.cfg.Lease / 5)
	defer tick.Stop()
	for e.alive.Err() == nil {
		began, sent := time.Now(), e.clock.uptime()
		beat, err := e.cfg.Store.Beat(e.alive, shard, e.cfg.Lease)
		if err != nil && e.stalledSince(began) {
			beat, err = e.cfg.Store.Beat(e.alive, shard, e.cfg.Lease)
		}
		if e.shardAnswered(shard, err); err == nil {
			s.live.Store(&beat.Live)
			if beat.Lost {
				e.wentBack(shard, answered, e.cfg.Now())
			}
			if answered = e.clock.uptime(); s.failed.Load() || beat.Lost {
				s.recoveredAt.Store(int64(e.clock.uptime() + e.cfg.Lease))
				s.failed.Store(false)
				// An owner's copy is the newest, so it is written back first.
				e.refresh(shard, func(a *actor) bool { return a.pinned.Load() })
				behind = true
			} else if behind && s.recovered(e.clock.uptime()) {
				e.refresh(shard, func(a *actor) bool { return !a.pinned.Load() })
				// Redis may name this replica as the owner of units that it has finished with, or never knew it had.
				behind, resume = false, true
			}
			s.renewed(sent, answered, e.cfg.Lease)
			for _, unit := range beat.Woken {
				e.woken(unit, nil)
			}
			if !s.recovered(e.clock.uptime()) || e.draining.Load() {
				beat.Gone = nil
			}
			if resume {
				beat.Gone = append(beat.Gone, e.cfg.Replica)
			}
			resume = !e.scanIndex(shard, beat) && resume
		}
		select {
		case <-tick.C:
		case <-e.alive.Done():
		}
	}
}

// refresh has the actors that may differ from the store compare themselves with it.
func (e *Engine) refresh(shard int, pick func(*actor) bool) {
	for _, a := range e.residents(func(a *actor) bool { return a.shard == shard && pick(a) }) {
		a.post(&job{})
	}
}

// scanIndex reads a shard's index if it has to: to adopt the units of replicas that
// have gone, or to count the calls of the others. It reports whether it could.
func (e *Engine) scanIndex(shard int, beat store.Beat) bool {
	if len(beat.Gone) == 0 && (e.capacity == nil || len(beat.Live) < 2 && !e.capacity.countsOthers(shard, e.cfg.Replica)) {
		return true
	}
	entries, complete, err := e.index(e.alive, shard)
	if err != nil {
		e.cfg.Log.Debug("A shard's index could not be read; the next beat tries again", "shard", shard, "error", err)
		return false
	}
	if e.capacity != nil {
		e.capacity.noteOthers(shard, e.cfg.Replica, entries)
	}
	for _, entry := range entries {
		if a := e.resident(entry.Call.ID); entry.Owner == e.cfg.Replica && a != nil && a.owned() {
			continue
		}
		if slices.Contains(beat.Gone, entry.Owner) {
			j := &job{event: mcptt.Adopt{From: entry.Owner}, own: true, urgent: true, check: true}
			_ = e.submit(e.alive, entry.Call.ID, j) // If there is no room, another replica may have some.
		}
	}
	return complete
}

// woken is told that another replica has changed a unit.
func (e *Engine) woken(unit string, signals []mcptt.FloorSignal) {
	_ = e.submit(e.alive, unit, &job{signals: signals, own: len(signals) == 0, urgent: true}) // A floor client asks again.
}

// Settle stops adopting units, and waits, until ctx ends, for the requests in flight
// and for the journal to reach Redis.
func (e *Engine) Settle(ctx context.Context) {
	e.draining.Store(true)
	for tick := time.Tick(20 * time.Millisecond); ctx.Err() == nil && (e.working.Load() > 0 || e.Status().Unsaved > 0); {
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

// Drain settles and stops the engine, and gives up the lease so that another replica takes over at once.
func (e *Engine) Drain(ctx context.Context) {
	e.Settle(ctx)
	if unsaved := e.Status().Unsaved; unsaved > 0 {
		e.cfg.Log.Error("Stopping with state that Redis has not taken", "units", unsaved)
	}
	e.Close()
	for shard := range e.shards {
		if !e.shards[shard].down.Load() {
			_, _ = e.cfg.Store.Beat(context.WithoutCancel(ctx), shard, 0) // The lease ends by itself anyway.
		}
	}
}
