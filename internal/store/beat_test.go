package store

import (
	"slices"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

func TestLeases(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, a *Store) {
		b, c := another(t, a, "b"), newCopy(fire)
		beat(t, a, fire, time.Hour)
		c.write(t, a, emergency(fire))
		seen := beat(t, b, fire, time.Hour)
		slices.Sort(seen.Live)
		equal(t, "with both alive", seen, Beat{Live: []string{"a", "b"}, Gone: []string{}, Woken: []string{}})

		beat(t, a, fire, 20*time.Millisecond)
		rig.Await(t, "the lease to end", func() bool { return slices.Equal(beat(t, b, fire, time.Hour).Gone, []string{"a"}) })
		equal(t, "gone once it is back", beat(t, a, fire, time.Hour).Gone, []string{})
		equal(t, "gone once it gives up", beat(t, a, fire, 0).Gone, []string{"a"})

		c.write(t, b, edit{"head": head(fire, mcptt.Emergency, "b")})
		equal(t, "after the takeover", beat(t, b, fire, time.Hour), Beat{Live: []string{"b"}, Gone: []string{}, Woken: []string{}})

		must(t, b.client.HSet(t.Context(), b.key(fire, "replicas"), "a", time.Now().Add(-25*time.Hour).UnixMilli()).Err())
		beat(t, b, fire, time.Hour)
		for _, key := range []string{"replicas", "marks"} {
			equal(t, key+" a day later", b.client.HKeys(t.Context(), b.key(fire, key)).Val(), []string{"b"})
		}
	})
}

func TestOwnerIsWoken(t *testing.T) { onBoth(t, Config{}, ownerIsWoken) }

func ownerIsWoken(t *testing.T, a *Store) {
	const id = "sip:woken@mc.example"
	b, c, wakes := another(t, a, "b"), newCopy(id), listen(t, a)
	awaitHeard(t, b, "a", wakes)
	signals := []mcptt.FloorSignal{{}, {}}
	c.write(t, a, emergency(id)) // Its own commit must not come first below.
	c.write(t, b, edit{"x": "1"}, func(c *Commit) { c.Signals = signals })
	equal(t, "wake with a change", receive(t, "a wake", wakes), wake{id, signals})
	equal(t, "woken, for a third replica", beat(t, b, id, time.Hour).Woken, []string{})
	equal(t, "woken, in case the message was lost", beat(t, a, id, time.Hour).Woken, []string{id})
	equal(t, "woken a second time", beat(t, a, id, time.Hour).Woken, []string{})

	c.write(t, b, nil, func(c *Commit) { c.Next, c.Signals = c.Version, signals[:1] })
	equal(t, "wake with signals alone", receive(t, "a wake", wakes), wake{id, signals[:1]})
	c.write(t, b, edit{"head": head(id, mcptt.Emergency, "b")})
	equal(t, "wake of the earlier owner", receive(t, "a wake", wakes), wake{unit: id})
}

func TestLostWritesAreNoticed(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		c := newCopy(fire)
		c.write(t, s, emergency(fire))
		equal(t, "Lost at first", beat(t, s, fire, time.Hour).Lost, false)
		must(t, admin(t, s).FlushAll(t.Context()).Err())
		equal(t, "Lost after a flush", beat(t, s, fire, time.Hour).Lost, true)
		equal(t, "Lost a second time", beat(t, s, fire, time.Hour).Lost, false)
		o, err := c.check(t, s)
		must(t, err)
		equal(t, "outcome", o, Outcome{Conflict: true, Whole: true, Fields: map[string]string{}})

		// Later commits must not hide the loss of one write.
		must(t, s.client.HIncrBy(t.Context(), s.key(fire, "marks"), "a", -1).Err())
		c.write(t, s, emergency(fire))
		c.write(t, s, emergency(fire))
		equal(t, "Lost after one write", beat(t, s, fire, time.Hour).Lost, true)
	})
}
