package sim

import (
	"errors"
	"time"
)

// condition is how a link fails.
type condition string

const (
	healthy condition = ""
	cut     condition = "cut"     // Requests fail at once, unsent.
	stalled condition = "stalled" // Requests time out, and all arrive when the stall ends.
	late    condition = "late"    // Answers take about as long as the time-out.
	deaf    condition = "deaf"    // Requests are carried out, and their answers are lost.
)

var (
	errNotSent = errors.New("connection refused")
	errTimeout = errors.New("i/o timeout")
)

// link joins a replica to one peer.
type link struct {
	w       *world
	name    string
	timeout time.Duration

	condition    condition
	since, until time.Time
	// latency is the most that one way takes on a healthy link.
	latency time.Duration
}

func newLink(w *world, name string, timeout time.Duration) *link {
	return &link{w: w, name: name, timeout: timeout, latency: 500 * time.Microsecond, since: time.Now()}
}

func (l *link) fail(c condition, d time.Duration) {
	l.w.logf("link %s is %s for %v", l.name, c, d)
	l.w.mu.Lock()
	defer l.w.mu.Unlock()
	l.condition, l.since, l.until = c, time.Now(), time.Now().Add(d)
}

// state also tells when it last changed, and how long a request takes to arrive.
func (l *link) state(name string) (c condition, since time.Time, way time.Duration) {
	l.w.mu.Lock()
	defer l.w.mu.Unlock()
	switch now := time.Now(); {
	case l.condition == healthy:
		return healthy, l.since, l.w.delay(l.name+name, l.latency)
	case !now.Before(l.until):
		return healthy, l.until, l.w.delay(l.name+name, l.latency)
	case l.condition == stalled: // In the order of their sending.
		return stalled, l.since, l.until.Sub(now) + now.Sub(l.since)/20 + l.w.delay(l.name+name, 20*time.Microsecond)
	}
	return l.condition, l.since, l.w.delay(l.name+name, l.latency)
}

func (l *link) Timeout() time.Duration { return l.timeout }

func (l *link) Call(name string, do func()) error {
	c, _, there := l.state(name)
	back, timeout := there, l.timeout+there%time.Millisecond
	switch c {
	case cut:
		time.Sleep(there)
		return errNotSent
	case stalled:
		back = there % time.Millisecond
	case late:
		back = l.w.delay(l.name+name, l.timeout*5/4)
	case deaf:
		back = timeout
	}
	if there+back > timeout {
		time.AfterFunc(there, do)
		time.Sleep(timeout)
		return errTimeout
	}
	time.Sleep(there)
	do()
	time.Sleep(back)
	return nil
}

func (l *link) Push(name string, do func()) {
	if c, _, way := l.state(name); c != cut && c != deaf {
		time.AfterFunc(way, do)
	}
}

// connection is one process's use of a link. A process that has been killed sends and gets nothing.
type connection struct {
	*link
	p *process
}

func (c connection) Call(name string, do func()) error {
	if c.p.dead.Load() {
		time.Sleep(time.Millisecond)
		return errNotSent
	}
	return c.link.Call(name, do)
}
