package engine

import (
	"cmp"
	"math"
	"sync"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// capacityLedger counts the running calls: this replica's exactly, and the others' as of the last beat.
type capacityLedger struct {
	maxCalls, maxLegs int

	mu          sync.Mutex
	shards      [store.Shards]map[string]store.Entry
	calls, legs int
}

func newCapacityLedger(maxCalls, maxLegs int) *capacityLedger {
	c := &capacityLedger{maxCalls: cmp.Or(maxCalls, math.MaxInt32), maxLegs: cmp.Or(maxLegs, math.MaxInt32)}
	for i := range c.shards {
		c.shards[i] = map[string]store.Entry{}
	}
	return c
}

// ledgerView is one step's view of the ledger. It locks at its first question, so two
// calls cannot both take the last place, and a step that asks nothing waits for nobody.
type ledgerView struct {
	*capacityLedger
	locked bool
}

func (c *ledgerView) lock() {
	if !c.locked {
		c.mu.Lock()
		c.locked = true
	}
}

func (c *ledgerView) Free() (calls, legs int) {
	c.lock()
	return c.maxCalls - c.calls, c.maxLegs - c.legs
}

func (c *ledgerView) Calls() []mcptt.CallSummary {
	c.lock()
	calls := make([]mcptt.CallSummary, 0, c.calls)
	for _, shard := range c.shards {
		for _, entry := range shard {
			calls = append(calls, entry.Call)
		}
	}
	return calls
}

// step books what an event takes and frees before anyone else can count on it.
func (c *capacityLedger) step(u *mcptt.Unit, env *mcptt.Env, event mcptt.Event) mcptt.Result {
	view := &ledgerView{capacityLedger: c}
	env.Capacity = view
	result := u.Step(env, event)
	view.lock()
	defer c.mu.Unlock()
	c.put(store.EntryOf(u))
	for _, effect := range result.Effects {
		if effect.Preempt != "" {
			c.put(store.Entry{Call: mcptt.CallSummary{ID: effect.Preempt}})
		}
	}
	return result
}

func (c *capacityLedger) note(entry store.Entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(entry)
}

func (c *capacityLedger) put(entry store.Entry) {
	id := entry.Call.ID
	shard := c.shards[store.Shard(id)]
	if old, ok := shard[id]; ok {
		c.calls, c.legs = c.calls-1, c.legs-old.Call.Legs
		delete(shard, id)
	}
	if entry.Call.Legs > 0 {
		c.calls, c.legs = c.calls+1, c.legs+entry.Call.Legs
		shard[id] = entry
	}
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
	c.mu.Lock()
	defer c.mu.Unlock()
	for id, entry := range c.shards[shard] {
		if entry.Owner != me {
			c.put(store.Entry{Call: mcptt.CallSummary{ID: id}})
		}
	}
	for _, entry := range entries {
		if _, mine := c.shards[shard][entry.Call.ID]; !mine && entry.Owner != me {
			c.put(entry)
		}
	}
}
