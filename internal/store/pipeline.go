package store

import (
	"context"
	"slices"
	"sync"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	// ordinaryLength bounds the ordinary commits that Redis has in hand, and so the
	// time that an emergency's commit can wait behind them.
	ordinaryLength = 16
	// urgentLength is so large that an emergency waits only for the pipeline that is on its way.
	urgentLength = 1024
)

// commitPipeline sends commits in Redis pipelines, one at a time. Those that arrive meanwhile wait
// here, as they would for Redis's fsync, and then share one write and one fsync.
type commitPipeline struct {
	length int

	mu      sync.Mutex
	busy    bool
	waiting []*queuedCommit
}

type queuedCommit struct {
	ctx  context.Context
	keys []string
	args []any
	done chan *goredis.Cmd
}

// ordinary reports whether a commit has nothing to do with an emergency, a peril, an alert or a system call.
func (c *Commit) ordinary() bool {
	return !c.Durable && len(c.Priority) == 0 && mcptt.UrgencyOf(c.subject.Standing(), nil) == mcptt.Routine
}

// commitInPipeline runs the commit script at once if no other commit of c is on its way.
func (s *Store) commitInPipeline(ctx context.Context, c *commitPipeline, keys []string, args []any, hurry <-chan struct{}) ([]any, error) {
	c.mu.Lock()
	if !c.busy {
		c.busy = true
		c.mu.Unlock()
		reply := s.commit.Run(ctx, s.client, keys, args...)
		if next := c.next(); next != nil {
			go s.flush(c, next)
		}
		return reply.Slice()
	}
	p := &queuedCommit{ctx: ctx, keys: keys, args: args, done: make(chan *goredis.Cmd, 1)}
	c.waiting = append(c.waiting, p)
	c.mu.Unlock()
	for {
		select {
		case reply := <-p.done:
			if goredis.HasErrorPrefix(reply.Err(), "NOSCRIPT") {
				reply = s.commit.Run(ctx, s.client, keys, args...)
			}
			return reply.Slice()
		case <-hurry:
			if hurry = nil; c.withdraw(p) {
				return s.commitInPipeline(ctx, &s.urgent, keys, args, nil)
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// withdraw takes a commit out of the queue, unless it has been sent.
func (c *commitPipeline) withdraw(p *queuedCommit) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.Index(c.waiting, p)
	if i >= 0 {
		c.waiting = slices.Delete(c.waiting, i, i+1)
	}
	return i >= 0
}

// next takes the commits to send together or, with nil, marks the pipeline idle.
func (c *commitPipeline) next() (taken []*queuedCommit) {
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

func (s *Store) flush(c *commitPipeline, commits []*queuedCommit) {
	for ; commits != nil; commits = c.next() {
		ctx, cancel := s.bounded(context.Background())
		pipe := s.client.Pipeline()
		replies := make([]*goredis.Cmd, len(commits))
		for i, p := range commits {
			replies[i] = s.commit.EvalSha(ctx, pipe, p.keys, p.args...)
		}
		_, _ = pipe.Exec(ctx) // Each command has its own error.
		cancel()
		for i, p := range commits {
			p.done <- replies[i]
		}
	}
}
