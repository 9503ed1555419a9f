package mcptt

import (
	"maps"
	"sync"
)

// Snapshot returns a function that gives a copy of the settled unit, for reading on any goroutine.
// Snapshot itself copies only pointers. The rest of the work falls to the function's first caller.
func (u *Unit) Snapshot() func() *Unit {
	copied := NewUnit(u.Head.ID)
	copied.storedHead.settled, copied.storedFloor.settled = u.storedHead.settled, u.storedFloor.settled
	from, to := u.tables(), copied.tables()
	fills := make([]func(), len(from))
	for i := range from {
		fills[i] = from[i].share(to[i].storable)
	}
	return sync.OnceValue(func() *Unit {
		copied.Rollback() // This decodes the head and the floor.
		for _, fill := range fills {
			fill()
		}
		return copied
	})
}

// share returns a function that puts the present rows into another table of the same type.
func (t *Table[T]) share(into storable) func() {
	rows := maps.Clone(t.rows)
	return func() {
		for id, row := range rows {
			into.(*Table[T]).set(id, row)
		}
	}
}
