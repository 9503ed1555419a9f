package roster

import (
	"cmp"
	"context"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Origin is what a request shows of the device that sent it. All but Address may be empty.
type Origin struct {
	// Address is the SIP identity that the proxy verified.
	Address                             string
	ClientID, Instance, Contact, Source string
}

// Find returns the index of the client that a request came from, or -1. A device's requests do not all
// carry the same names, so the surest that both sides have decides.
func (o Origin) Find(clients []store.Client) int {
	differs := func(a, b string) bool { return a != "" && b != "" && a != b }
	same := func(a, b string) bool { return a != "" && a == b }
	possible := func(c store.Client) bool { return !differs(o.Instance, c.Instance) && !differs(o.ClientID, c.ID) }
	for _, match := range []func(store.Client) bool{
		func(c store.Client) bool { return same(o.Instance, c.Instance) },
		func(c store.Client) bool { return same(o.ClientID, c.ID) && possible(c) },
		func(c store.Client) bool { return same(o.Contact, c.Contact) && !differs(o.Instance, c.Instance) },
		func(c store.Client) bool { return same(o.Source, c.Source) && possible(c) },
	} {
		// Behind a P-CSCF all devices have one source, which then tells nothing.
		if at := slices.IndexFunc(clients, match); at >= 0 && !slices.ContainsFunc(clients[at+1:], match) {
			return at
		}
	}
	if len(clients) == 1 && possible(clients[0]) && !differs(o.Contact, clients[0].Contact) {
		return 0
	}
	return -1
}

// Session is a client with its SIP identity.
type Session struct {
	Address string
	store.Client
}

// Device is the session as the state machines know it.
func (s Session) Device() mcptt.Device { return mcptt.Device{Key: s.Key, ClientID: s.ID} }

// IsOn reports whether a client has logged on, and that has not run out.
func IsOn(c store.Client, now time.Time) bool { return c.LoggedOn.After(now) && ends(c).After(now) }

// Proven reports whether an access token vouches for a binding's user.
func Proven(b store.Binding, now time.Time) bool {
	return slices.ContainsFunc(b.Clients, func(c store.Client) bool { return c.Verified && IsOn(c, now) })
}

// UserAt returns who was last bound to an address, and whether a token still vouches for that.
func (r *Roster) UserAt(address string) (user string, proven bool) {
	b := r.binding(address)
	return b.User, len(b.Clients) > 0 && Proven(b, r.Now())
}

// Sessions lists a user's clients, the last heard of first.
func (r *Roster) Sessions(user string) []Session {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.sessions(user)
}

func (r *Roster) sessions(user string) (all []Session) {
	now, directory := r.Now(), r.Directory()
	for _, address := range r.addresses[user] {
		if b := r.bindings[address]; Proven(b, now) || cmp.Or(directory.ByAddress[address], address) == user {
			for _, c := range present(b.Clients, now) {
				all = append(all, Session{address, c})
			}
		}
	}
	slices.SortStableFunc(all, func(a, b Session) int { return b.Seen.Compare(a.Seen) })
	return all
}

// index works out a user's devices, so that a call to a thousand members only looks them up.
func (r *Roster) index(user string) {
	var devices []mcptt.Device
	for _, s := range r.sessions(user) {
		again := s.ID != "" && slices.ContainsFunc(devices, func(d mcptt.Device) bool { return d.ClientID == s.ID })
		if !s.Away && !again && len(devices) < MaxDevices {
			devices = append(devices, s.Device())
		}
	}
	if r.devices[user] = devices; devices == nil {
		delete(r.devices, user)
	}
}

// Devices lists where a user can be reached, the last heard of first. The caller must not change it.
func (r *Roster) Devices(user string) []mcptt.Device {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.devices[user]
}

// SessionOf finds the client of a user that a request came from.
func (r *Roster) SessionOf(user string, o Origin) (Session, bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if b := r.bindings[o.Address]; b.User == user {
		if at := o.Find(b.Clients); at >= 0 {
			return Session{o.Address, b.Clients[at]}, true
		}
	}
	// One device may have several identities, and register with one and call with another.
	for _, address := range r.addresses[user] {
		for _, c := range r.bindings[address].Clients {
			if o.Instance != "" && o.Instance == c.Instance || o.Contact != "" && o.Contact == c.Contact {
				return Session{address, c}, true
			}
		}
	}
	return Session{}, false
}

// Route is where a request for a user goes.
type Route struct {
	// Address is empty if the user cannot be reached.
	Address string
	// Client picks one of the devices registered at Address, in the proxy's terms. Empty means all of them.
	Client string
}

// Reach finds one device of a user or, with no key, the address at which the user was last heard of.
func (r *Roster) Reach(user, key string) Route {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if devices := r.devices[user]; key != "" || len(devices) > 0 {
		for _, address := range r.addresses[user] {
			clients := r.bindings[address].Clients
			for _, c := range clients {
				switch {
				case key == "" && c.Key == devices[0].Key, c.Key == key && len(clients) == 1:
					return Route{Address: address}
				case c.Key == key:
					return Route{address, cmp.Or(c.Instance, c.Contact, c.Source)}
				}
			}
		}
		return Route{}
	}
	address := r.Directory().Address(user)
	if b, bound := r.bindings[address]; bound && b.User != user && Proven(b, r.Now()) {
		return Route{} // Somebody else has logged on at the user's own radio.
	}
	return Route{Address: address}
}

// Address is where a device is called or, if that has just gone, where its user is.
func (r *Roster) Address(user, key string) string {
	if address := r.Reach(user, key).Address; address != "" || key == "" {
		return address
	}
	return r.Reach(user, "").Address
}

// registering is how long after its REGISTER passed the hook a device may be unknown to the registrar.
const registering = 2 * time.Second

// NotRegistered takes the proxy's word that a device has gone. It is not called again until it is heard of.
func (r *Roster) NotRegistered(ctx context.Context, user, key string) {
	for _, s := range r.Sessions(user) {
		if s.Key == key && !s.Away && r.Now().Sub(s.Seen) > registering {
			r.Edit(ctx, s, func(c *store.Client) { c.Away = c.Away || c.Seen.Equal(s.Seen) })
		}
	}
}

// Edit changes one client, if it is still there.
func (r *Roster) Edit(ctx context.Context, s Session, edit func(*store.Client)) {
	r.Change(ctx, s.Address, func(b *store.Binding) {
		if at := slices.IndexFunc(b.Clients, func(c store.Client) bool { return c.Key == s.Key }); at >= 0 {
			edit(&b.Clients[at])
		}
	})
}
