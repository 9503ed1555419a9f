package store

import (
	"context"
	"fmt"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// queue has n commits wait in a pipeline, as if others were on its way.
func queue(t *testing.T, s *Store, in *commitPipeline, n int, commit func(int) *Commit) chan error {
	in.busy = true
	results := make(chan error, n)
	for i := range n {
		go func(c *Commit) {
			o, err := s.Commit(t.Context(), c)
			if err == nil && (o.Conflict || o.Version != c.Next) {
				err = fmt.Errorf("%s got %+v", c.Unit.Head.ID, o)
			}
			results <- err
		}(commit(i))
	}
	rig.Await(t, "the commits to wait", func() bool {
		in.mu.Lock()
		defer in.mu.Unlock()
		return len(in.waiting) == n
	})
	return results
}

func TestEmergenciesThatWaitAllGoInTheNextPipeline(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		const n = 3 * ordinaryLength
		results := queue(t, s, &s.urgent, n, func(i int) *Commit {
			id := fmt.Sprintf("sip:group%d@mc.example", i)
			return newCopy(id).prepare(t, emergency(id))
		})
		next := s.urgent.next()
		equal(t, "commits in the pipeline", len(next), n)
		s.flush(&s.urgent, next)
		for range n {
			must(t, receive(t, "a commit", results))
		}
		newCopy(fire).write(t, s, emergency(fire))
	})
}

func TestAnEmergencyPassesOrdinaryCommitsThatWait(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		const n = 3 * ordinaryLength
		ordinary := func(i int) *Commit {
			id := fmt.Sprintf("sip:group%d@mc.example", i)
			return newCopy(id).prepare(t, edit{"head": head(id, mcptt.Normal, "a")})
		}
		results := queue(t, s, &s.ordinary, n, ordinary)
		newCopy(fire).write(t, s, emergency(fire))

		gone, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := s.Commit(gone, ordinary(n))
		fails(t, err, "canceled")

		// The first pipeline finds that Redis has forgotten the script.
		must(t, admin(t, s).ScriptFlush(t.Context()).Err())
		s.flush(&s.ordinary, s.ordinary.next())
		for range n {
			must(t, receive(t, "a commit", results))
		}
		for i := range n + 1 {
			equal(t, fmt.Sprint("unit ", i, " is stored"), !load(t, s, ordinary(i).Unit.Head.ID).version.IsZero(), i < n)
		}
	})
}
