package evaluator

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"

	"mcptt.example/mayday/internal/mcptt"
)

// slowSort stands for a sort of many rows: it takes as long as it is told, and heeds no cancel.
type slowSort struct{ takes, running, most atomic.Int64 }

func newSlowSort(t *testing.T) *slowSort {
	s, stock := &slowSort{}, topdown.GetBuiltin(ast.Sort.Name)
	s.takes.Store(int64(10 * time.Second))
	topdown.RegisterBuiltinFunc(ast.Sort.Name, func(c topdown.BuiltinContext, operands []*ast.Term, iter func(*ast.Term) error) error {
		s.most.Store(max(s.most.Load(), s.running.Add(1)))
		time.Sleep(time.Duration(s.takes.Load()))
		s.running.Add(-1)
		return stock(c, operands, iter)
	})
	t.Cleanup(func() { topdown.RegisterBuiltinFunc(ast.Sort.Name, stock) })
	return s
}

// onFakeTime runs a test against a slow grant, and two quick rules that come after it.
func onFakeTime(t *testing.T, test func(t *testing.T, e *Evaluator, sort *slowSort)) {
	if _, err := loadBuiltin(); err != nil {
		t.Fatal(err)
	}
	sort := newSlowSort(t)
	synctest.Test(t, func(t *testing.T) {
		e, _ := policyWith(t, Config{Deadline: DefaultDeadline}, `grant contains "system_call" if count(sort(input.user.allow)) > 0
grant contains input.action
priority := "mcpttp.14"`, "")
		e.config.OnFault = func(error) {}
		test(t, e, sort)
		time.Sleep(time.Minute) // for the workers to end
	})
}

func ungranted(action mcptt.Action) *mcptt.Input {
	in := request(action)
	in.User.Allow = nil
	return in
}

func TestTheDeadlineHoldsForAWholeRequestAndInsideAFunction(t *testing.T) {
	onFakeTime(t, func(t *testing.T, e *Evaluator, _ *slowSort) {
		session, began := e.Begin(), time.Now()
		for _, action := range []mcptt.Action{mcptt.EmergencyCall, mcptt.RaiseAlert, mcptt.EmergencyCall, mcptt.ImminentPerilCall} {
			if d := session.Decide(ungranted(action), began); effect(d) != "allowed at mcpttp.14" || d.Failed != "site.rego:2: grant" {
				t.Errorf("%s got %+v", action, d)
			}
		}
		if took := time.Since(began); took > DefaultDeadline {
			t.Errorf("the request took %v", took)
		}
	})
}

func TestRulesJustInTimeShareOneDeadline(t *testing.T) {
	onFakeTime(t, func(t *testing.T, e *Evaluator, sort *slowSort) {
		sort.takes.Store(int64(DefaultDeadline * 6 / 10))
		session, began := e.Begin(), time.Now()
		first, second := session.Decide(ungranted(mcptt.EmergencyCall), began), session.Decide(ungranted(mcptt.RaiseAlert), began)
		if took := time.Since(began); first.Fallback || !second.Fallback || !second.Allow || took > DefaultDeadline {
			t.Errorf("got %+v and %+v in %v", first, second, took)
		}
	})
}

func TestARuleThatKeepsOverrunningIsSetAsideUntilItIsQuickAgain(t *testing.T) {
	onFakeTime(t, func(t *testing.T, e *Evaluator, sort *slowSort) {
		decide := func() (mcptt.Decision, time.Duration) {
			began := time.Now()
			return e.Decide(ungranted(mcptt.EmergencyCall), began), time.Since(began)
		}
		var burst sync.WaitGroup
		for range 50 {
			burst.Go(func() {
				if d, took := decide(); !d.Allow || took > DefaultDeadline {
					t.Errorf("got %+v in %v", d, took)
				}
			})
		}
		burst.Wait()
		if aside := e.SetAside(); aside != nil {
			t.Errorf("one stall set aside %v", aside)
		}
		for range maxOverruns - 1 {
			decide()
		}
		if aside := fmt.Sprint(e.SetAside()); aside != "[site.rego:2: grant (for emergency_call)]" {
			t.Errorf("set aside: %s", aside)
		}
		for range 600 {
			if d, took := decide(); effect(d) != "allowed at mcpttp.14" || !strings.Contains(d.Failed, "grant") || took > 0 {
				t.Fatalf("got %+v in %v", d, took)
			}
			time.Sleep(time.Second)
		}
		if most := sort.most.Load(); most > maxRunning {
			t.Errorf("%d sorts ran at once", most)
		}

		sort.takes.Store(0)
		for range 300 {
			e.SetAside()
			time.Sleep(time.Second)
		}
		if d, _ := decide(); d.Fallback || e.SetAside() != nil {
			t.Errorf("a rule that is quick again gave %+v", d)
		}
	})
}
