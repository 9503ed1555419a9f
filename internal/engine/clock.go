package engine

import (
	"slices"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/store"
)

// Deadlines are stored as times, and any replica may set one that another acts on. So all replicas keep
// one time: it starts from the first one's wall clock, runs on each one's monotonic clock, and is kept in
// Redis as an offset from Redis's clock. No step of any host's clock, Redis's included, moves it.

const (
	// clockSlack is the difference below which the shared time is not corrected.
	clockSlack = 50 * time.Millisecond
	// settleTime is how long the wall clock and Redis's must agree against the shared time, before it follows them.
	settleTime = time.Minute
)

// sharedClock is this replica's reading of the deployment's time.
type sharedClock struct {
	wall func() time.Time
	// origin is the wall time at started.
	origin, started time.Time
	correction      atomic.Int64

	// These belong to syncClock. outvoted is since when both other clocks have said that the time is wrong.
	joined   bool
	outvoted time.Time
}

func (c *sharedClock) start(wall func() time.Time) {
	c.wall, c.origin, c.started = wall, wall().Round(0), time.Now()
}

// uptime never steps.
func (c *sharedClock) uptime() time.Duration { return time.Since(c.started) }

func (c *sharedClock) now() time.Time {
	return c.origin.Add(c.uptime() + time.Duration(c.correction.Load()))
}

// wallAhead is how far this host's clock is ahead of the shared time.
func (c *sharedClock) wallAhead() time.Duration { return c.wall().Round(0).Sub(c.now()) }

// Now is the time that the replicas share.
func (e *Engine) Now() time.Time { return e.clock.now() }

// keepClock runs until the engine stops.
func (e *Engine) keepClock() {
	tick := time.NewTicker(e.cfg.Lease / 5)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			_ = e.syncClock() // The leases report an outage, and the time runs on by itself.
		case <-e.alive.Done():
			return
		}
	}
}

func (e *Engine) syncClock() error {
	c, asked := &e.clock, time.Now()
	stored, err := e.cfg.Store.Clock(e.alive, c.now(), nil)
	took := time.Since(asked)
	if err != nil || took > store.ClockTolerance {
		return err
	}
	e.restoreMarked(stored.Restored)
	now, redis := c.now(), stored.Time.Add(took/2)
	behind := redis.Add(stored.Offset).Sub(now)
	switch {
	case stored.Confirmed.IsZero():
		return e.proposeOffset(stored, now.Sub(redis))
	case behind.Abs() <= store.ClockTolerance:
		if behind.Abs() > clockSlack+took/2 {
			c.correction.Add(int64(behind))
		}
	case !c.joined || stored.Time.Sub(stored.Confirmed).Abs() <= 2*store.ClockTolerance:
		e.jump(behind) // Another replica vouches for the stored time.
	default:
		return e.proposeOffset(stored, now.Sub(redis)) // Redis's clock has stepped.
	}
	c.joined = true
	if stored.Offset.Abs() <= store.ClockTolerance || c.wall().Round(0).Sub(redis).Abs() > store.ClockTolerance {
		c.outvoted = time.Time{}
	} else if c.outvoted.IsZero() {
		c.outvoted = time.Now()
	} else if time.Since(c.outvoted) > settleTime && e.allIdle() {
		// The shared time is wrong, as after a start before the hosts' clocks were set. No deadline depends on it now.
		if err := e.proposeOffset(stored, 0); err != nil {
			return err
		}
		return e.syncClock()
	}
	return nil
}

func (e *Engine) proposeOffset(stored store.Clock, offset time.Duration) error {
	_, err := e.cfg.Store.Clock(e.alive, e.clock.now(), &store.ClockChange{From: stored.Offset, To: offset})
	e.clock.outvoted = time.Time{}
	return err
}

func (e *Engine) jump(by time.Duration) {
	e.clock.correction.Add(int64(by))
	e.cfg.Log.Warn("This replica's time was set to that of the deployment", "by", by.Round(time.Millisecond).String())
	if e.clock.joined && by > longPause {
		e.resumed.Store(int64(e.clock.uptime())) // The host was suspended, which its monotonic clock does not count.
	}
	for _, a := range e.residents((*actor).owned) {
		a.post(&job{}) // Its timer was set by the old time.
	}
}

func (e *Engine) allIdle() bool {
	if len(e.residents((*actor).owned)) > 0 {
		return false
	}
	entries, complete := e.Active(e.alive)
	if complete && !slices.ContainsFunc(entries, func(entry store.Entry) bool { return entry.Owner != "" }) {
		return true
	}
	e.clock.outvoted = time.Now() // The indexes are not read again for a while.
	return false
}
