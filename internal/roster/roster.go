// Package roster knows who is logged on at which device, and where each user last was.
//
// Each replica holds a copy in memory and follows Redis, so a call never waits to learn either.
// A change goes into the copy whether or not Redis takes it, and is written again until it does.
package roster

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

const (
	followEvery = 250 * time.Millisecond
	sweepEvery  = 10 * time.Second
	// keepEmpty outlasts any outage after which a replica could write a binding back that has since ended.
	keepEmpty = 24 * time.Hour
	// MaxDevices bounds the devices at one address, and those of one user. The longest silent gives way.
	MaxDevices = 8
)

// Config is what a Roster needs.
type Config struct {
	Store     *store.Store
	Directory func() *mcptt.Directory
	Now       func() time.Time
	Log       *slog.Logger
}

// Roster is safe for concurrent use.
type Roster struct {
	Config
	// turns keeps two changes of one address from crossing.
	turns [256]sync.Mutex

	mu        sync.RWMutex
	bindings  map[string]store.Binding // by address; never changed in place
	addresses map[string][]string      // by user
	devices   map[string][]mcptt.Device
	unsaved   map[string]bool

	following sync.Mutex
	cursor    store.BindingCursor
}

// New returns a roster that is empty until Follow or Run.
func New(cfg Config) *Roster {
	return &Roster{
		Config: cfg, bindings: map[string]store.Binding{}, addresses: map[string][]string{},
		devices: map[string][]mcptt.Device{}, unsaved: map[string]bool{},
	}
}

// Change edits the binding of an address. edit may be called again, with a later version from another replica.
func (r *Roster) Change(ctx context.Context, address string, edit func(*store.Binding)) store.Binding {
	turn := &r.turns[turnOf(address)]
	turn.Lock()
	defer turn.Unlock()
	for try := 1; ; try++ {
		held, now := r.binding(address), r.Now()
		b := held
		b.Address, b.Clients = address, present(held.Clients, now)
		edit(&b)
		if b.User != held.User || !slices.Equal(b.Clients, held.Clients) {
			seal(&b, now)
		}
		newer, err := r.Store.Bind(ctx, b, held.Stamp, now)
		if newer != nil && try < 4 {
			r.take(*newer, false)
			continue
		}
		if b.Stamp != held.Stamp {
			r.take(b, err != nil || newer != nil)
		}
		return b
	}
}

func turnOf(address string) (sum uint8) {
	for i := range len(address) {
		sum = sum*31 + address[i]
	}
	return sum
}

// seal makes an edited binding the next version.
func seal(b *store.Binding, now time.Time) {
	slices.SortStableFunc(b.Clients, func(a, b store.Client) int { return b.Seen.Compare(a.Seen) })
	b.Clients = present(b.Clients[:min(len(b.Clients), MaxDevices)], now)
	b.Stamp, b.Keep = max(b.Stamp+1, now.UnixMilli()), now.Add(keepEmpty)
	for _, c := range b.Clients {
		if keep := ends(c).Add(keepEmpty); keep.After(b.Keep) {
			b.Keep = keep
		}
	}
}

// ends is when a client goes: a binding ends with the registration, where that is known.
func ends(c store.Client) time.Time { return cmp.Or(c.Registered, c.LoggedOn) }

// present copies the clients that have not run out.
func present(clients []store.Client, now time.Time) []store.Client {
	return slices.DeleteFunc(slices.Clone(clients), func(c store.Client) bool { return !ends(c).After(now) })
}

func (r *Roster) binding(address string) store.Binding {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.bindings[address]
}

// take puts a binding in the copy, unless that has a later one.
func (r *Roster) take(b store.Binding, unsaved bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	old := r.bindings[b.Address]
	if b.Stamp <= old.Stamp {
		return
	}
	if r.bindings[b.Address] = b; unsaved {
		r.unsaved[b.Address] = true
	}
	if old.User != b.User {
		r.unlist(old)
		r.addresses[b.User] = append(r.addresses[b.User], b.Address)
	}
	r.index(b.User)
}

func (r *Roster) unlist(b store.Binding) {
	r.addresses[b.User] = slices.DeleteFunc(r.addresses[b.User], func(address string) bool { return address == b.Address })
	if r.index(b.User); len(r.addresses[b.User]) == 0 {
		delete(r.addresses, b.User)
	}
}

// Follow takes in the other replicas' changes, and writes those of its own that Redis lacks.
func (r *Roster) Follow(ctx context.Context) (failure error) {
	r.following.Lock()
	defer r.following.Unlock()
	for more := true; more; {
		page, err := r.Store.Bindings(ctx, &r.cursor)
		if err != nil && !errors.Is(err, mcptt.ErrFormat) {
			return err
		}
		for _, b := range page.Bindings {
			r.take(b, false)
		}
		if more, failure = page.More, cmp.Or(err, failure); page.Lost {
			r.mu.Lock()
			for address := range r.bindings {
				r.unsaved[address] = true
			}
			r.mu.Unlock()
		}
	}
	return cmp.Or(r.save(ctx), failure)
}

func (r *Roster) save(ctx context.Context) error {
	r.mu.RLock()
	addresses := slices.Collect(maps.Keys(r.unsaved))
	r.mu.RUnlock()
	for _, address := range addresses {
		b := r.binding(address)
		newer, err := r.Store.Bind(ctx, b, b.Stamp-1, r.Now())
		if err != nil {
			return err
		}
		r.mu.Lock()
		if r.bindings[address].Stamp == b.Stamp {
			delete(r.unsaved, address)
		}
		r.mu.Unlock()
		if newer != nil {
			r.take(*newer, false)
		}
	}
	return nil
}

// Run follows Redis until ctx ends.
func (r *Roster) Run(ctx context.Context) {
	follow, sweep, directory := time.Tick(followEvery), time.Tick(sweepEvery), r.Directory()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-sweep:
			r.sweep(false)
		case <-follow:
			if current := r.Directory(); current != directory {
				directory = current
				r.sweep(true)
			}
			err := r.Follow(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				r.Log.Warn("Log-ons are not shared with other replicas; this one's copy stays in use", "error", err)
			}
			failing = err != nil
		}
	}
}

// sweep drops what has run out. After a change of directory, an address may also be another user's.
func (r *Roster) sweep(all bool) {
	now := r.Now()
	var due []string
	r.mu.RLock()
	for address, b := range r.bindings {
		if all || b.Keep.Before(now) || slices.ContainsFunc(b.Clients, func(c store.Client) bool { return !ends(c).After(now) }) {
			due = append(due, address)
		}
	}
	r.mu.RUnlock()
	for _, address := range due { // The lock is given back each time, since calls wait for it.
		r.mu.Lock()
		if b := r.bindings[address]; b.Keep.Before(now) {
			delete(r.bindings, address)
			delete(r.unsaved, address)
			r.unlist(b)
		} else {
			b.Clients = present(b.Clients, now)
			r.bindings[address] = b
			r.index(b.User)
		}
		r.mu.Unlock()
	}
}
