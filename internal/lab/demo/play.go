package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"sync"

	"mcptt.example/mayday/internal/tool/radio"
)

// play is a scenario in progress. As in a Go test, a failure ends the script's goroutine.
type play struct {
	Site
	ctx    context.Context
	ladder *ladder
	out    io.Writer

	cast          []*user
	steps, passed int
	// claims are the checks of this step that have passed, and follow its ladder.
	claims []string
	err    error
}

func (s Scenario) play(ctx context.Context, site Site, l *ladder, out io.Writer) (passed int, err error) {
	p := &play{Site: site, ctx: ctx, ladder: l, out: out}
	var script sync.WaitGroup
	script.Go(func() { s.script(p) })
	script.Wait()
	p.endStep()
	if p.err != nil {
		return p.passed, fmt.Errorf("step %d failed: %w", p.steps, p.err)
	}
	return p.passed, nil
}

// step begins the next part of the story. Checks see only what the radios get from now on.
func (p *play) step(title string) {
	p.endStep()
	p.steps++
	fmt.Fprintf(p.out, "\n%s\n\n", wrap(fmt.Sprintf("%d. ", p.steps), "   ", title))
	for _, u := range p.cast {
		u.Drain()
	}
}

func (p *play) endStep() {
	p.ladder.settle(p.ctx)
	for _, u := range p.cast {
		u.reportFloor()
	}
	if p.ladder.flush(p.out) && len(p.claims) > 0 {
		fmt.Fprintln(p.out)
	}
	for _, claim := range p.claims {
		fmt.Fprintln(p.out, wrap("   ok  ", "       ", claim))
	}
	p.claims = nil
}

// condition waits until something is so, or says why it is not.
type condition func(context.Context) error

// do runs an action, or waits for a condition that is not worth a line.
func (p *play) do(what string, conditions ...condition) {
	ctx, cancel := context.WithTimeout(p.ctx, p.Patience)
	defer cancel()
	errs := make([]error, len(conditions))
	var waits sync.WaitGroup
	for i, c := range conditions {
		waits.Go(func() { errs[i] = c(ctx) })
	}
	waits.Wait()
	p.must(what, errors.Join(errs...))
}

func (p *play) must(what string, err error) {
	if err != nil {
		p.err = fmt.Errorf("%s: %w", strings.TrimSuffix(what, "."), err)
		runtime.Goexit()
	}
}

// check waits for all the conditions at once, which together are what claim says.
func (p *play) check(claim string, conditions ...condition) {
	p.do(claim, conditions...)
	p.passed, p.claims = p.passed+1, append(p.claims, claim)
}

// hangUp ends every call. One that the other side has ended meanwhile is no failure.
func (p *play) hangUp() {
	var hangups []condition
	for _, u := range p.cast {
		for _, call := range u.Calls() {
			hangups = append(hangups, func(ctx context.Context) error {
				if _, err := call.Hangup(ctx); !errors.Is(err, radio.ErrCallEnded) {
					return err
				}
				return nil
			})
		}
	}
	p.do("hanging up", hangups...)
}

// finish is the last step of a scenario that has calls.
func (p *play) finish(units ...string) {
	p.step("Everyone hangs up.")
	p.hangUp()
	conditions := []condition{p.noBearers()}
	for _, unit := range units {
		conditions = append(conditions, p.isIdle(unit))
	}
	p.check("No call, state or Rx session is left.", conditions...)
}
