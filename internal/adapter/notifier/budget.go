package notifier

import (
	"context"
	"errors"
	"sync"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// The proxy keeps a transaction in memory while it is open and for a moment after, so both
// the open requests and the rate are bounded. docs/kamailio.md derives its memory from them.
const (
	// DefaultRate is in requests each second. A second's worth may go at once, as first words.
	DefaultRate = 2000
	// MaxOpen bounds the requests without an answer. Half of it is kept for first words.
	MaxOpen = 4096
	// probeTurn gives probes one turn in so many, or a member who is back would wait out a whole backlog.
	probeTurn = 8
)

// ErrWithdrawn means that a request was no longer wanted when its turn came, and was not sent.
var ErrWithdrawn = errors.New("notifier: withdrawn")

// Budget decides which request is sent next: by class, and within a class by group in turn.
type Budget struct {
	mu sync.Mutex
	// tokens is a bucket that fills at rate, up to burst. It was last filled at filled.
	rate, burst, tokens float64
	filled              time.Time
	timer               *time.Timer
	open, turn          int

	first, dispatchers, further, probes lane
}

// lane is one class's queue.
type lane struct {
	// limit bounds its open requests. It leaves reserve in the bucket for the classes above it.
	limit, open int
	reserve     float64
	groups      map[string]*share
	// turns has the groups with a request waiting, next first.
	turns []*share
}

// share is what one group has in a lane.
type share struct {
	group   string
	open    int
	waiting []*ticket
}

type ticket struct {
	// granted is closed when the request may go.
	granted   chan struct{}
	withdrawn <-chan struct{}
	abandoned bool
}

// NewBudget allows rate requests each second.
func NewBudget(rate int) *Budget {
	burst := max(float64(rate), 4)
	// Only first words go in a burst. The rest trickle, so that none queues at the proxy ahead of an emergency.
	trickle := burst - max(2, burst/100)
	return &Budget{
		rate: float64(rate), burst: burst, tokens: burst, filled: time.Now(),
		first:       lane{limit: MaxOpen},
		dispatchers: lane{limit: MaxOpen / 16, reserve: burst / 4},
		further:     lane{limit: MaxOpen / 4, reserve: trickle},
		probes:      lane{limit: 3 * MaxOpen / 16, reserve: trickle},
	}
}

func (b *Budget) lane(class mcptt.NoticeClass) *lane {
	switch class {
	case mcptt.FirstWord:
		return &b.first
	case mcptt.ToDispatcher:
		return &b.dispatchers
	case mcptt.Probe:
		return &b.probes
	}
	return &b.further
}

// Acquire waits for a request's turn. The caller calls done when it has its answer.
func (b *Budget) Acquire(ctx context.Context, class mcptt.NoticeClass, group string, withdrawn <-chan struct{}) (done func(), err error) {
	l, t := b.lane(class), &ticket{granted: make(chan struct{}), withdrawn: withdrawn}
	b.mu.Lock()
	s := l.join(group, t)
	b.grant()
	b.mu.Unlock()
	done = func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.open, l.open, s.open = b.open-1, l.open-1, s.open-1
		l.forgetIfIdle(s)
		b.grant()
	}
	select {
	case <-t.granted:
		return done, nil
	case <-withdrawn:
		err = ErrWithdrawn
	case <-ctx.Done():
		err = ctx.Err()
	}
	b.mu.Lock()
	t.abandoned = true
	granted := closed(t.granted)
	b.mu.Unlock()
	if granted {
		done()
	}
	return nil, err
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// grant lets go all that may go now, and sets the timer for what lacks only tokens.
func (b *Budget) grant() {
	now := time.Now()
	b.tokens, b.filled = min(b.burst, b.tokens+now.Sub(b.filled).Seconds()*b.rate), now
	for {
		lanes := [...]*lane{&b.first, &b.dispatchers, &b.further, &b.probes}
		if b.turn%probeTurn == probeTurn-1 {
			lanes[2], lanes[3] = lanes[3], lanes[2]
		}
		var next *lane
		for _, l := range lanes {
			if l.ready(MaxOpen - b.open) {
				next = l
				break
			}
		}
		if next == nil {
			return
		}
		// No later lane has a smaller reserve, so none could go instead.
		if lack := next.reserve + 1 - b.tokens; lack > 0 {
			b.wakeIn(time.Duration(lack / b.rate * float64(time.Second)))
			return
		}
		b.tokens, b.open, b.turn = b.tokens-1, b.open+1, b.turn+1
		next.release()
	}
}

func (b *Budget) wakeIn(d time.Duration) {
	d = max(d, time.Millisecond)
	if b.timer != nil {
		b.timer.Reset(d)
		return
	}
	b.timer = time.AfterFunc(d, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.grant()
	})
}

func (l *lane) join(group string, t *ticket) *share {
	s := l.groups[group]
	if s == nil {
		if l.groups == nil {
			l.groups = map[string]*share{}
		}
		s = &share{group: group}
		l.groups[group] = s
	}
	if len(s.waiting) == 0 {
		l.turns = append(l.turns, s)
	}
	s.waiting = append(s.waiting, t)
	return s
}

// ready brings to the front the next group that may send. A group holds at most three times what is
// left free, so that one whose members are all silent cannot take every place.
func (l *lane) ready(free int) bool {
	free = min(free, l.limit-l.open)
	for tried := len(l.turns); tried > 0 && free > 0; tried-- {
		s := l.turns[0]
		for len(s.waiting) > 0 && (s.waiting[0].abandoned || closed(s.waiting[0].withdrawn)) {
			s.waiting = s.waiting[1:]
		}
		if len(s.waiting) > 0 && s.open < 3*free {
			return true
		}
		l.endTurn()
	}
	return false
}

// release lets the request at the front go.
func (l *lane) release() {
	s := l.turns[0]
	close(s.waiting[0].granted)
	s.waiting, s.open, l.open = s.waiting[1:], s.open+1, l.open+1
	l.endTurn()
}

func (l *lane) endTurn() {
	s := l.turns[0]
	l.turns = l.turns[1:]
	if len(s.waiting) > 0 {
		l.turns = append(l.turns, s)
	}
	l.forgetIfIdle(s)
}

func (l *lane) forgetIfIdle(s *share) {
	if s.open == 0 && len(s.waiting) == 0 {
		delete(l.groups, s.group)
	}
}
