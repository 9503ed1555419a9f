package notifier

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// sender takes turns on a fake clock, and notes the order in which they come.
type sender struct {
	*Budget
	ctx  context.Context
	mu   sync.Mutex
	sent []string
}

func withBudget(t *testing.T, rate int, test func(t *testing.T, s *sender)) {
	synctest.Test(t, func(t *testing.T) { test(t, &sender{Budget: NewBudget(rate), ctx: t.Context()}) })
}

// queue adds n requests, each of which is answered after a while.
func (s *sender) queue(n int, class mcptt.NoticeClass, group string, answer time.Duration) {
	for range n {
		go func() {
			done, err := s.Acquire(s.ctx, class, group, nil)
			if err != nil {
				return
			}
			defer done()
			s.mu.Lock()
			s.sent = append(s.sent, group)
			s.mu.Unlock()
			select {
			case <-time.After(answer):
			case <-s.ctx.Done():
			}
		}()
	}
	synctest.Wait()
}

// after returns what has been sent since the last call.
func (s *sender) after(d time.Duration) []string {
	time.Sleep(d)
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	sent := s.sent
	s.sent = nil
	return sent
}

func count(sent []string, group string) int {
	return len(slices.DeleteFunc(slices.Clone(sent), func(g string) bool { return g != group }))
}

func TestFirstWordsGoFirstThenDispatchersThenTheRestThenProbes(t *testing.T) {
	withBudget(t, 10, func(t *testing.T, s *sender) {
		s.queue(10, mcptt.FirstWord, "spent", 0)
		s.after(0)
		s.queue(1, mcptt.Probe, "probe", 0)
		s.queue(1, mcptt.FurtherNotice, "further", 0)
		s.queue(1, mcptt.ToDispatcher, "dispatcher", 0)
		s.queue(2, mcptt.FirstWord, "first", 0)
		if got := strings.Join(s.after(time.Minute), " "); got != "first first dispatcher further probe" {
			t.Errorf("sent in the order: %s", got)
		}
	})
}

func TestTheRateHoldsAndGroupsShareIt(t *testing.T) {
	withBudget(t, 1000, func(t *testing.T, s *sender) {
		s.queue(3000, mcptt.FurtherNotice, "large", time.Millisecond)
		s.queue(400, mcptt.FurtherNotice, "small", time.Millisecond)
		s.queue(400, mcptt.Probe, "silent", time.Hour)
		sent := s.after(time.Second)
		if len(sent) < 990 || len(sent) > 1020 || count(sent, "small") != 400 || count(sent, "silent") < 100 || count(sent, "silent") > 130 {
			t.Errorf("in a second %d went, %d of the small group and %d probes", len(sent), count(sent, "small"), count(sent, "silent"))
		}
		s.queue(900, mcptt.FirstWord, "emergency", time.Millisecond)
		if got := count(s.after(0), "emergency"); got != 900 {
			t.Errorf("beside a backlog, %d of 900 first words went at once", got)
		}
	})
}

func TestSilentGroupsLeaveRoomForAnother(t *testing.T) {
	withBudget(t, 100_000, func(t *testing.T, s *sender) {
		for i, class := range []mcptt.NoticeClass{mcptt.Probe, mcptt.FurtherNotice, mcptt.ToDispatcher, mcptt.FirstWord} {
			s.queue(MaxOpen, class, fmt.Sprint("silent", i), time.Hour)
		}
		if open := len(s.after(time.Second)); open > MaxOpen || open < MaxOpen/2 {
			t.Errorf("%d requests are open", open)
		}
		s.queue(100, mcptt.FirstWord, "emergency", time.Hour)
		if got := count(s.after(0), "emergency"); got != 100 {
			t.Errorf("%d of 100 first words went at once", got)
		}
	})
}

func TestAWithdrawnRequestIsNotSentAndCostsNothing(t *testing.T) {
	withBudget(t, 10, func(t *testing.T, s *sender) {
		s.queue(10, mcptt.FirstWord, "spent", 0)
		s.after(0)
		withdrawn, result := make(chan struct{}), make(chan error)
		go func() {
			_, err := s.Acquire(s.ctx, mcptt.FirstWord, "fire", withdrawn)
			result <- err
		}()
		synctest.Wait()
		s.queue(1, mcptt.FirstWord, "fire", 0)
		close(withdrawn)
		if err := <-result; !errors.Is(err, ErrWithdrawn) {
			t.Errorf("got %v", err)
		}
		if sent := s.after(101 * time.Millisecond); len(sent) != 1 || s.open != 0 || len(s.first.groups) != 0 {
			t.Errorf("after one token %v went, and %d are open in %d groups", sent, s.open, len(s.first.groups))
		}
	})
}
