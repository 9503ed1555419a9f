package esl

import (
	"context"
	"errors"
	"sync"
)

// link is the three connections to one run of FreeSWITCH. They fail together, so
// that there is one moment at which to reconcile.
type link struct {
	floor, general conn
	coreUUID       string
	pacer          *pacer

	alive context.Context
	fail  context.CancelCauseFunc
	tasks sync.WaitGroup
	out   chan<- Event
	jobs  sync.Map // Job-UUID to chan string, for as long as Originate waits.
}

func connect(ctx context.Context, cfg Config, out chan<- Event) (*link, error) {
	l := &link{out: out}
	l.alive, l.fail = context.WithCancelCause(ctx)
	if err := l.open(cfg); err != nil {
		l.fail(err)
		return nil, l.wait()
	}
	return l, nil
}

func (l *link) open(cfg Config) error {
	var events conn
	for _, place := range []*conn{&l.floor, &l.general, &events} {
		c, err := dial(l.alive, cfg.Addr, cfg.Password, cfg.Timeout)
		if err != nil {
			return err
		}
		l.tasks.Go(func() { l.fail(c.run(l.alive, l.onEvent)) })
		core, err := query(l.alive, c, build("api global_getvar core_uuid"))
		if err != nil {
			return err
		}
		if l.coreUUID != "" && l.coreUUID != core[0] {
			return errors.New("esl: the address leads to more than one FreeSWITCH")
		}
		*place, l.coreUUID = c, core[0]
	}
	_, perSecond, err := limits(l.alive, l.general)
	if err != nil {
		return err
	}
	if cfg.SessionsPerSecond > 0 {
		perSecond = min(perSecond, cfg.SessionsPerSecond)
	}
	l.pacer = newPacer(perSecond)
	l.tasks.Go(func() { l.pacer.run(l.alive) })
	return expect(l.alive, events, subscription()...)
}

// wait returns the reason for the link's end, once all its goroutines have gone.
func (l *link) wait() error {
	l.tasks.Wait()
	return context.Cause(l.alive)
}

// onEvent never blocks: a job's result must get past a busy OnEvent.
func (l *link) onEvent(text string) {
	ev, job := decodeEvent(text)
	if job.id != "" {
		if result, ok := l.jobs.LoadAndDelete(job.id); ok {
			result.(chan string) <- job.text
		}
	}
	if ev.Kind == 0 {
		return
	}
	select {
	case l.out <- ev:
	default:
		l.fail(errors.New("esl: events came faster than they were handled"))
	}
}
