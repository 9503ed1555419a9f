package sitepolicy

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	// maxUnsaved bounds the declarations that wait for Redis.
	maxUnsaved = 20_000
	// After so many failed reads in a row, nothing waits for Redis during historyPause.
	maxFailedReads = 3
	historyPause   = time.Second
)

var errHistoryPaused = errors.New("the store has not been answering")

// HistoryStore is where declarations are kept for all replicas.
type HistoryStore interface {
	AddDeclarations(ctx context.Context, declarations []store.Declaration) (failed []store.Declaration, err error)
	Declarations(ctx context.Context, user string, since time.Time) ([]store.Declaration, error)
}

// history is what input.user.recent shows. A declaration is written after its answer, so that
// an emergency never waits for it. Until then this replica remembers it.
type history struct {
	store HistoryStore
	now   func() time.Time
	wake  chan struct{}

	mu          sync.Mutex
	unsaved     []store.Declaration
	failedReads int
	pausedUntil time.Time
}

// note takes the declaration of a record, if it holds a new one. It reports false if there is no room.
// One from off the network does not count, since anyone could have sent it in the user's name.
func (h *history) note(r *mcptt.Record) bool {
	in := r.Input
	if in == nil || r.Decision == nil || !r.Decision.Allow || !in.Action.Declares() || r.Repeat || in.Via == mcptt.ViaOffNetwork {
		return true
	}
	d := store.Declaration{ID: r.ID, User: in.User.ID, Action: in.Action, At: r.Time}
	if in.Group != nil {
		d.To = in.Group.ID
	} else if in.Target != nil {
		d.To = in.Target.ID
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.unsaved) >= maxUnsaved {
		return false
	}
	h.unsaved = append(h.unsaved, d)
	select {
	case h.wake <- struct{}{}:
	default:
	}
	return true
}

// run writes until ctx ends. What Redis does not take is tried again.
func (h *history) run(ctx context.Context) {
	var retry <-chan time.Time
	for wake := h.wake; ; {
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-retry:
		}
		if wake, retry = h.wake, nil; h.flush(ctx) != nil {
			wake, retry = nil, time.After(historyPause)
		}
	}
}

// flush is for one goroutine at a time.
func (h *history) flush(ctx context.Context) error {
	h.mu.Lock()
	batch := slices.Clip(h.unsaved)
	h.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	failed, err := h.store.AddDeclarations(ctx, batch)
	stale := h.now().Add(-store.DeclarationLife)
	failed = slices.DeleteFunc(failed, func(d store.Declaration) bool { return d.At.Before(stale) })
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unsaved = append(failed, h.unsaved[len(batch):]...)
	return err
}

// recent lists a user's declarations as they were at a time, newest first. With before,
// it leaves out those of that very moment and later.
func (h *history) recent(ctx context.Context, user string, at time.Time, before bool) ([]mcptt.Declaration, error) {
	// The unsaved are taken first: one that is written meanwhile is then seen twice, and never missed.
	var found []store.Declaration
	h.mu.Lock()
	for _, d := range h.unsaved {
		if d.User == user {
			found = append(found, d)
		}
	}
	paused := h.now().Before(h.pausedUntil)
	h.mu.Unlock()
	if paused {
		return nil, errHistoryPaused
	}
	since := at.Add(-store.DeclarationLife)
	stored, err := h.store.Declarations(ctx, user, since)
	if h.noteRead(err); err != nil {
		return nil, err
	}
	found = append(found, stored...)
	slices.SortFunc(found, func(a, b store.Declaration) int {
		return cmp.Or(cmp.Compare(b.At.UnixMicro(), a.At.UnixMicro()), cmp.Compare(a.ID, b.ID))
	})
	recent, seen := []mcptt.Declaration{}, map[string]bool{}
	for _, d := range found {
		if !seen[d.ID] && !d.At.Before(since) && len(recent) < store.MaxDeclarations && (!before || d.At.UnixMicro() < at.UnixMicro()) {
			seen[d.ID], recent = true, append(recent, mcptt.Declaration{Action: d.Action, To: d.To, Age: mcptt.Age(d.At, at)})
		}
	}
	return recent, nil
}

func (h *history) noteRead(err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.failedReads++; err == nil {
		h.failedReads = 0
	} else if h.failedReads >= maxFailedReads {
		h.pausedUntil = h.now().Add(historyPause)
	}
}
