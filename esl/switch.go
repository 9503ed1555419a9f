package esl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

const (
	defaultTimeout = 5 * time.Second
	firstRetry     = 50 * time.Millisecond
	longestRetry   = time.Second
	maxEvents      = 1 << 15
)

// Config says how to reach one FreeSWITCH.
type Config struct {
	// Addr is the event socket's host:port.
	Addr     string
	Password string
	// Proxy is the SIP URI of the next hop for calls, such as sip:192.0.2.1:5060.
	Proxy string
	// SessionsPerSecond is this client's share of FreeSWITCH's sessions-per-second.
	// Calls are paced under it. The limit is read on connecting; zero, or a share
	// above the limit, means all of it.
	SessionsPerSecond int
	// Timeout bounds connecting and each command; zero means 5 s. A connection
	// that is silent for twice as long, in spite of pings, is dead.
	Timeout time.Duration
	// Log may be nil.
	Log *slog.Logger
	// OnEvent gets the events in order on one goroutine, and may send commands.
	// If it falls 32,768 events behind, the link is dropped and OnUp follows.
	OnEvent func(Event)
	// OnUp is called whenever all connections are up and subscribed. Events may have
	// been missed, so it should reconcile; a new coreUUID means that FreeSWITCH has
	// restarted. It runs beside OnEvent, one call at a time, and may send commands.
	OnUp func(coreUUID string)
}

// Status is the health of the link.
type Status struct {
	Up       bool
	Since    time.Time // When Up last changed.
	CoreUUID string    // Of the FreeSWITCH last reached.
	Error    string    // Why the link is down.
}

// Switch is a link to one FreeSWITCH that mends itself. It is safe for concurrent use.
type Switch struct {
	cfg    Config
	stop   context.CancelFunc
	tasks  sync.WaitGroup
	events chan Event
	ups    chan string
	link   atomic.Pointer[link] // Nil while down.
	status atomic.Pointer[Status]
}

// Start returns at once, and keeps connecting until [Switch.Close].
func Start(cfg Config) *Switch {
	if cfg.Timeout <= 0 {
		cfg.Timeout = defaultTimeout
	}
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)).With("freeswitch", cfg.Addr)
	ctx, stop := context.WithCancel(context.Background())
	s := &Switch{cfg: cfg, stop: stop, events: make(chan Event, maxEvents), ups: make(chan string, 1)}
	s.status.Store(&Status{Since: time.Now(), Error: "not connected yet"})
	s.tasks.Go(func() { s.maintain(ctx) })
	s.tasks.Go(func() { deliver(ctx, s.events, cfg.OnEvent) })
	s.tasks.Go(func() { deliver(ctx, s.ups, cfg.OnUp) })
	return s
}

// Status reports the link's health.
func (s *Switch) Status() Status { return *s.status.Load() }

// Close drops the link and leaves calls and mutes as they are. It waits for
// OnEvent and OnUp to return, so they must not call it.
func (s *Switch) Close() {
	s.stop()
	s.tasks.Wait()
}

func deliver[T any](ctx context.Context, queue <-chan T, to func(T)) {
	for ctx.Err() == nil {
		select {
		case v := <-queue:
			if to != nil {
				to(v)
			}
		case <-ctx.Done():
		}
	}
}

func (s *Switch) maintain(ctx context.Context) {
	for wait := firstRetry; ; wait = min(2*wait, longestRetry) {
		l, err := connect(ctx, s.cfg, s.events)
		if err == nil {
			s.setUp(l)
			err = l.wait()
			wait = firstRetry
		}
		if ctx.Err() != nil {
			s.setDown(errors.New("closed"))
			return
		}
		if s.setDown(err) {
			s.cfg.Log.Warn("FreeSWITCH is unreachable", "error", err)
		}
		select {
		case <-time.After(wait/2 + rand.N(wait/2)):
		case <-ctx.Done():
		}
	}
}

func (s *Switch) setUp(l *link) {
	s.link.Store(l)
	s.status.Store(&Status{Up: true, Since: time.Now(), CoreUUID: l.coreUUID})
	s.cfg.Log.Info("FreeSWITCH is connected", "core_uuid", l.coreUUID)
	select {
	case <-s.ups: // One reconciliation covers both.
	default:
	}
	s.ups <- l.coreUUID
}

// setDown reports whether the error is news.
func (s *Switch) setDown(err error) bool {
	s.link.Store(nil)
	old := s.Status()
	now := Status{Since: old.Since, CoreUUID: old.CoreUUID, Error: err.Error()}
	if old.Up {
		now.Since = time.Now()
	}
	s.status.Store(&now)
	return now != old
}

// floor is the connection for mutes, and general the one for other commands.
func (s *Switch) floor() conn {
	if l := s.link.Load(); l != nil {
		return l.floor
	}
	return absent{s.downError()}
}

func (s *Switch) general() conn {
	if l := s.link.Load(); l != nil {
		return l.general
	}
	return absent{s.downError()}
}

func (s *Switch) downError() error {
	return fmt.Errorf("%w: %s", ErrDown, cmp.Or(s.Status().Error, errLinkLost.Error()))
}

// absent takes a connection's place while the link is down.
type absent struct{ err error }

func (a absent) do(_ context.Context, commands ...command) ([]string, error) {
	return nil, cmp.Or(firstError(commands), a.err)
}

func (a absent) run(context.Context, func(string)) error { return a.err }
