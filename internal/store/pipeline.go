package store

import (
	"context"
	"sync"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	// everydayLength bounds the everyday commits that Redis has in hand, and so the
	// time that an emergency's commit can wait behind them.
	everydayLength = 16
	// graveLength is so large that an emergency waits only for the pipeline that is on its way.
	graveLength = 1024
)

// convoy sends commits one pipeline at a time. Those that arrive meanwhile wait
// here, as they would for Redis's fsync, and then share one write and one fsync.
type convoy struct {
	length int

	mu      sync.Mutex
	busy    bool
	waiting []*passenger
}

type passenger struct {
	ctx  context.Context
	keys []string
	args []any
	done chan *goredis.Cmd
}

// everyday reports whether a commit has nothing to do with an emergency, a peril, an alert or a system call.
func (c *Commit) everyday() bool {
	u := c.Unit
	return !c.Durable && len(c.Priority) == 0 && u.CallType() == mcptt.Normal && u.Alerts.Len() == 0
}

// commitInConvoy runs the commit script at once if no other commit of c is on its way.
func (s *Store) commitInConvoy(ctx context.Context, c *convoy, keys []string, args []any) ([]any, error) {
	c.mu.Lock()
	if !c.busy {
		c.busy = true
		c.mu.Unlock()
		reply := s.commit.Run(ctx, s.client, keys, args...)
		if next := c.next(); next != nil {
			go s.drive(c, next)
		}
		return reply.Slice()
	}
	p := &passenger{ctx: ctx, keys: keys, args: args, done: make(chan *goredis.Cmd, 1)}
	c.waiting = append(c.waiting, p)
	c.mu.Unlock()
	select {
	case reply := <-p.done:
		if goredis.HasErrorPrefix(reply.Err(), "NOSCRIPT") {
			reply = s.commit.Run(ctx, s.client, keys, args...)
		}
		return reply.Slice()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// next takes the passengers of the next pipeline or, with nil, leaves the convoy idle.
func (c *convoy) next() (taken []*passenger) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.waiting) > 0 && len(taken) < c.length {
		if p := c.waiting[0]; p.ctx.Err() == nil {
			taken = append(taken, p)
		}
		c.waiting[0], c.waiting = nil, c.waiting[1:]
	}
	c.busy = taken != nil
	return taken
}

func (s *Store) drive(c *convoy, passengers []*passenger) {
	for ; passengers != nil; passengers = c.next() {
		ctx, cancel := s.bounded(context.Background())
		pipe := s.client.Pipeline()
		replies := make([]*goredis.Cmd, len(passengers))
		for i, p := range passengers {
			replies[i] = s.commit.EvalSha(ctx, pipe, p.keys, p.args...)
		}
		_, _ = pipe.Exec(ctx) // Each command has its own error.
		cancel()
		for i, p := range passengers {
			p.done <- replies[i]
		}
	}
}
