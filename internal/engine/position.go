package engine

import (
	"slices"
	"sync"

	"mcptt.example/mayday/internal/mcptt"
)

// Moved takes a position report, whichever replica it came to. Each unit that this
// replica owns, and in which the user is in distress, follows it. It does not block.
func (e *Engine) Moved(user string, p mcptt.Position) {
	for _, a := range e.distress.actorsOf(user) {
		a.post(&job{event: mcptt.Located{User: user, Position: p}})
	}
}

// InDistress reports whether a user's emergency, peril or alert stands in a unit that this replica owns.
func (e *Engine) InDistress(user string) bool { return len(e.distress.actorsOf(user)) > 0 }

// distressIndex finds the owned units in which a user is in distress, so that no other report touches a unit.
type distressIndex struct {
	mu     sync.Mutex
	actors map[string][]*actor // by user; a slice is replaced, never changed
}

func (x *distressIndex) actorsOf(user string) []*actor {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.actors[user]
}

func (x *distressIndex) set(user string, a *actor, stands bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.actors == nil {
		x.actors = map[string][]*actor{}
	}
	actors := slices.DeleteFunc(slices.Clone(x.actors[user]), func(other *actor) bool { return other == a })
	if stands {
		actors = append(actors, a)
	}
	if x.actors[user] = actors; len(actors) == 0 {
		delete(x.actors, user)
	}
}

// followed is an actor's part of the distressIndex.
type followed struct {
	users []string
	mark  distressMark
}

// distressMark changes whenever the users in distress do, and costs nothing to take.
type distressMark struct {
	declared, cancelled, cleared int64
	initiators, alerts           int
}

// followDistress brings the index up to date, and asks a user who is new to it where they are (TS 24.379 13.2.3).
func (a *actor) followDistress(owner bool) {
	head := &a.unit.Head
	mark := distressMark{head.Declared, head.Cancelled, head.Cleared, len(head.Initiators), a.unit.Alerts.Len()}
	if mark == a.followed.mark && !a.reloaded {
		return
	}
	var users []string
	if owner {
		users = a.unit.InDistress()
	}
	before := a.followed.users
	a.followed = followed{users, mark}
	for _, user := range before {
		if _, stands := slices.BinarySearch(users, user); !stands {
			a.e.distress.set(user, a, false)
		}
	}
	for _, user := range users {
		if _, known := slices.BinarySearch(before, user); !known {
			if a.e.distress.set(user, a, true); a.e.links.Distressed != nil {
				a.e.links.Distressed(user)
			}
		}
	}
}
