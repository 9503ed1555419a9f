package redis

import (
	"context"
	"fmt"
	"testing"

	"mcptt.example/mayday/internal/rig"
	"mcptt.example/mayday/policy"
)

func TestAnEmergencyPassesEverydayCommitsThatWait(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		const n = 3 * convoyLength
		s.convoy.busy = true // as if a pipeline were on its way
		everyday := func(i int) *Commit {
			id := fmt.Sprintf("sip:group%d@mc.example", i)
			return newCopy(id).prepare(t, edit{"head": head(id, policy.Normal, "a")})
		}
		results := make(chan error, n)
		for i := range n {
			go func(c *Commit) {
				o, err := s.Commit(t.Context(), c)
				if err == nil && (o.Conflict || o.Version != c.Next) {
					err = fmt.Errorf("%s got %+v", c.Unit.Head.ID, o)
				}
				results <- err
			}(everyday(i))
		}
		rig.Await(t, "the commits to wait", func() bool {
			s.convoy.mu.Lock()
			defer s.convoy.mu.Unlock()
			return len(s.convoy.waiting) == n
		})
		newCopy(fire).write(t, s, emergency(fire))

		gone, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := s.Commit(gone, everyday(n))
		fails(t, err, "canceled")

		// The first pipeline finds that Redis has forgotten the script.
		must(t, admin(t, s).ScriptFlush(t.Context()).Err())
		s.drive(s.convoy.next())
		for range n {
			must(t, receive(t, "a commit", results))
		}
		for i := range n + 1 {
			equal(t, fmt.Sprint("unit ", i, " is stored"), !load(t, s, everyday(i).Unit.Head.ID).version.IsZero(), i < n)
		}
	})
}
