package diamserver

import (
	"context"
	"slices"
	"sync"
)

// HistoryLimit is how many of the latest requests a Journal keeps.
const HistoryLimit = 10000

// Journal is a stand-in's history of requests. The zero value is ready.
type Journal[R any] struct {
	mu      sync.Mutex
	history []R
	count   int
	changed chan struct{}
}

// Record adds a request, and wakes those who wait.
func (j *Journal[R]) Record(r R) {
	j.mu.Lock()
	j.history = append(j.history[max(0, len(j.history)+1-HistoryLimit):], r)
	j.count++
	j.mu.Unlock()
	j.Touch()
}

// Touch wakes those who wait, after a change that was no request.
func (j *Journal[R]) Touch() {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.changed != nil {
		close(j.changed)
		j.changed = nil
	}
}

// Requests is the latest requests, oldest first. A restart keeps them.
func (j *Journal[R]) Requests() []R {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.history)
}

// Count is how many requests have ever come.
func (j *Journal[R]) Count() int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.count
}

// Wait returns once done does, which it asks now and after each change.
// done may call the stand-in's methods.
func (j *Journal[R]) Wait(ctx context.Context, done func() bool) error {
	for {
		j.mu.Lock()
		if j.changed == nil {
			j.changed = make(chan struct{})
		}
		changed := j.changed
		j.mu.Unlock()
		if done() {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
