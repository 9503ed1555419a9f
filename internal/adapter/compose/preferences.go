package compose

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/store"
)

// Preferences is a copy of how users have chosen to be notified (TS 22.179
// R-5.7.2.4.1-011), so that an alert never waits for Redis to learn it.
type Preferences struct {
	store   *store.Store
	choices atomic.Pointer[map[string][]string]

	mu       sync.Mutex
	revision string
}

// NewPreferences returns a copy that is empty until Run or Set.
func NewPreferences(store *store.Store) *Preferences { return &Preferences{store: store} }

// Chosen is a user's own choice, or nil.
func (p *Preferences) Chosen(user string) []string {
	if choices := p.choices.Load(); choices != nil {
		return (*choices)[user]
	}
	return nil
}

// Set stores a user's choice. No ways means as the administrator has it.
func (p *Preferences) Set(ctx context.Context, user string, ways []string) error {
	if err := p.store.SetNotify(ctx, user, ways); err != nil {
		return err
	}
	p.refresh(ctx)
	return nil
}

// Run follows the choices made through other replicas, until ctx ends.
func (p *Preferences) Run(ctx context.Context) {
	for tick := time.Tick(time.Second); ctx.Err() == nil; {
		p.refresh(ctx)
		select {
		case <-tick:
		case <-ctx.Done():
		}
	}
}

// refresh keeps the last copy while Redis is away.
func (p *Preferences) refresh(ctx context.Context) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if choices, revision, err := p.store.Notify(ctx, p.revision); err == nil && choices != nil {
		p.revision = revision
		p.choices.Store(&choices)
	}
}
