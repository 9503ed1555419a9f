package engine

import (
	"cmp"
	"math"
	"sync"

	"mcptt.example/mayday/policy"
	"mcptt.example/mayday/redis"
)

// census counts the running calls: this replica's exactly, and the others' as of the last beat.
type census struct {
	maxCalls, maxLegs int

	mu          sync.Mutex
	shards      [redis.Shards]map[string]redis.Entry
	calls, legs int
}

func newCensus(maxCalls, maxLegs int) *census {
	c := &census{maxCalls: cmp.Or(maxCalls, math.MaxInt32), maxLegs: cmp.Or(maxLegs, math.MaxInt32)}
	for i := range c.shards {
		c.shards[i] = map[string]redis.Entry{}
	}
	return c
}

// claim is one step's view of the census. It locks at its first question, so two
// calls cannot both take the last place, and a step that asks nothing waits for nobody.
type claim struct {
	*census
	locked bool
}

func (c *claim) lock() {
	if !c.locked {
		c.mu.Lock()
		c.locked = true
	}
}

func (c *claim) Free() (calls, legs int) {
	c.lock()
	return c.maxCalls - c.calls, c.maxLegs - c.legs
}

func (c *claim) Calls() []policy.CallSummary {
	c.lock()
	calls := make([]policy.CallSummary, 0, c.calls)
	for _, shard := range c.shards {
		for _, entry := range shard {
			calls = append(calls, entry.Call)
		}
	}
	return calls
}

// step books what an event takes and frees before anyone else can count on it.
func (c *census) step(u *policy.Unit, env *policy.Env, event policy.Event) policy.Result {
	view := &claim{census: c}
	env.Capacity = view
	result := u.Step(env, event)
	view.lock()
	defer c.mu.Unlock()
	c.put(redis.EntryOf(u))
	for _, effect := range result.Effects {
		if effect.Preempt != "" {
			c.put(redis.Entry{Call: policy.CallSummary{ID: effect.Preempt}})
		}
	}
	return result
}

func (c *census) note(entry redis.Entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.put(entry)
}

func (c *census) put(entry redis.Entry) {
	id := entry.Call.ID
	shard := c.shards[redis.Shard(id)]
	if old, ok := shard[id]; ok {
		c.calls, c.legs = c.calls-1, c.legs-old.Call.Legs
		delete(shard, id)
	}
	if entry.Call.Legs > 0 {
		c.calls, c.legs = c.calls+1, c.legs+entry.Call.Legs
		shard[id] = entry
	}
}

func (c *census) countsOthers(shard int, me string) bool {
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
func (c *census) noteOthers(shard int, me string, entries []redis.Entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for id, entry := range c.shards[shard] {
		if entry.Owner != me {
			c.put(redis.Entry{Call: policy.CallSummary{ID: id}})
		}
	}
	for _, entry := range entries {
		if _, mine := c.shards[shard][entry.Call.ID]; !mine && entry.Owner != me {
			c.put(entry)
		}
	}
}
