package engine

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// capacityLedger counts the running calls: this replica's exactly, and the others' as of the last beat.
//
// A step reads it without holding its lock, since it may ask Rego. What the step has taken is booked
// afterwards if it still fits, and otherwise the step runs again.
type capacityLedger struct {
	maxCalls, maxLegs int

	mu     sync.Mutex
	shards [store.Shards]map[string]ledgerEntry
	used   usage
}

type ledgerEntry struct {
	store.Entry
	// preemptedBy is the unit that has been promised this call's room.
	preemptedBy string
}

type usage struct{ calls, legs int }

func (u usage) plus(call mcptt.CallSummary, sign int) usage {
	return usage{u.calls + sign*min(call.Legs, 1), u.legs + sign*call.Legs}
}

// counted is the call as far as it takes room.
func (e ledgerEntry) counted() mcptt.CallSummary {
	if e.preemptedBy != "" {
		return mcptt.CallSummary{}
	}
	return e.Call
}

func newCapacityLedger(maxCalls, maxLegs int) *capacityLedger {
	c := &capacityLedger{maxCalls: cmp.Or(maxCalls, math.MaxInt32), maxLegs: cmp.Or(maxLegs, math.MaxInt32)}
	for i := range c.shards {
		c.shards[i] = map[string]ledgerEntry{}
	}
	return c
}

func (c *capacityLedger) get(id string) ledgerEntry { return c.shards[store.Shard(id)][id] }

func (c *capacityLedger) put(id string, entry ledgerEntry) {
	shard := c.shards[store.Shard(id)]
	c.used = c.used.plus(shard[id].counted(), -1).plus(entry.counted(), +1)
	if shard[id] = entry; entry.Call.Legs == 0 {
		delete(shard, id)
	}
}

// capacityView is one step's view of the ledger. It takes the unit's own call from the unit,
// and never from the ledger, so a call cannot compete with an older record of itself.
type capacityView struct {
	*capacityLedger
	own mcptt.CallSummary
	// seen is what the other units used when the step first asked, if it has.
	seen  usage
	asked bool
}

func (c *capacityLedger) viewFor(u *mcptt.Unit) *capacityView {
	return &capacityView{capacityLedger: c, own: u.Summary()}
}

func (v *capacityView) others() usage { return v.used.plus(v.get(v.own.ID).counted(), -1) }

func (v *capacityView) Free() (calls, legs int) {
	if !v.asked {
		v.mu.Lock()
		v.seen, v.asked = v.others(), true
		v.mu.Unlock()
	}
	used := v.seen.plus(v.own, +1)
	return v.maxCalls - used.calls, v.maxLegs - used.legs
}

func (v *capacityView) Calls() []mcptt.CallSummary {
	v.mu.Lock()
	defer v.mu.Unlock()
	calls := make([]mcptt.CallSummary, 0, v.used.calls)
	for _, shard := range v.shards {
		for id, entry := range shard {
			if entry.preemptedBy == "" && id != v.own.ID {
				calls = append(calls, entry.Call)
			}
		}
	}
	return calls
}

// booking is what an open batch has done to the ledger.
type booking struct {
	open    bool
	before  ledgerEntry
	victims []string
}

// book enters what the step has taken and freed. It reports false, and enters nothing, if others have taken that room meanwhile.
func (v *capacityView) book(u *mcptt.Unit, effects []mcptt.Effect, into *booking, insist bool) bool {
	entry, id := store.EntryOf(u), v.own.ID
	var victims []string
	for _, effect := range effects {
		if effect.Preempt != "" {
			victims = append(victims, effect.Preempt)
		}
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.asked && !insist && entry.Call.Legs > v.own.Legs && !v.stillFits(entry.Call, victims) {
		return false
	}
	if !into.open {
		*into = booking{open: true, before: v.get(id)}
	}
	v.put(id, ledgerEntry{Entry: entry})
	for _, victim := range victims {
		if call := v.get(victim); call.preemptedBy == "" {
			v.put(victim, ledgerEntry{call.Entry, id})
			into.victims = append(into.victims, victim)
		}
	}
	return true
}

func (v *capacityView) stillFits(call mcptt.CallSummary, victims []string) bool {
	used := v.others()
	unchanged := used == v.seen
	for _, victim := range victims {
		freed := v.get(victim).counted()
		used, unchanged = used.plus(freed, -1), unchanged && freed.Legs > 0
	}
	used = used.plus(call, +1)
	return unchanged || used.legs <= v.maxLegs && (v.own.Legs > 0 || used.calls <= v.maxCalls)
}

// unbook undoes the bookings of a batch that was rolled back.
func (c *capacityLedger) unbook(id string, b *booking) {
	if !b.open {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(id, b.before)
	for _, victim := range b.victims {
		if call := c.get(victim); call.preemptedBy == id {
			c.put(victim, ledgerEntry{Entry: call.Entry})
		}
	}
	*b = booking{}
}

// note records a unit as its last batch has left it.
func (c *capacityLedger) note(entry store.Entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(entry.Call.ID, ledgerEntry{Entry: entry})
}

func (c *capacityLedger) countsOthers(shard int, me string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, entry := range c.shards[shard] {
		if entry.Owner != me {
			return true
		}
	}
	return false
}

// noteOthers replaces what is known of the other replicas' calls in a shard.
func (c *capacityLedger) noteOthers(shard int, me string, entries []store.Entry) {
	entries = slices.DeleteFunc(slices.Clone(entries), func(e store.Entry) bool { return e.Owner == me })
	c.mu.Lock()
	defer c.mu.Unlock()
	for id, entry := range c.shards[shard] {
		if entry.Owner != me {
			c.put(id, ledgerEntry{})
		}
	}
	for _, entry := range entries {
		if _, mine := c.shards[shard][entry.Call.ID]; !mine {
			c.put(entry.Call.ID, ledgerEntry{Entry: entry})
		}
	}
}
