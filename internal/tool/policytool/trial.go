package policytool

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
	"mcptt.example/mayday/internal/mcptt"
)

// trial puts made-up requests to a candidate, and reports each rule that fails on one.
type trial struct {
	CheckOptions
	ctx       context.Context
	candidate *Candidate
	findings  *Findings
	builtin   *evaluator.Evaluator
	// conditions is the candidate with a constant message in each deny. It may be nil.
	conditions *evaluator.Evaluator
	// standIns is set when Directory is made up.
	standIns bool

	rules map[mcptt.Action][]*evaluator.Definition
	// passed holds the inputs that were allowed, reduced to what the rules read of them.
	passed   map[string]bool
	reported map[string]bool
	// tooSlow ends the trial, which would otherwise take hours.
	tooSlow bool
}

func (c *Candidate) newTrial(ctx context.Context, options CheckOptions, f *Findings) (t *trial, err error) {
	t = &trial{
		CheckOptions: options, ctx: ctx, candidate: c, findings: f,
		rules: map[mcptt.Action][]*evaluator.Definition{}, passed: map[string]bool{}, reported: map[string]bool{},
	}
	if t.standIns = t.Directory == nil; t.standIns {
		t.Directory = standInDirectory()
	}
	if t.builtin, err = evaluator.New(evaluator.Config{}); err != nil || c.loaded.Rules == nil {
		return t, err
	}
	for _, action := range evaluator.Actions() {
		t.rules[action] = c.loaded.Rules.For(dialect.Request, action)
	}
	if t.conditions, err = c.denyConditions(); err != nil {
		f.Notes = append(f.Notes, "the messages of the denies were not tried: "+err.Error())
	}
	return t, nil
}

// standInDirectory has two users who may do everything, and a group of them.
func standInDirectory() *mcptt.Directory {
	const group = "sip:any-group@mayday.invalid"
	rights := append(evaluator.Actions(), mcptt.ReceiveEmergencyPrivateCall)
	g := &mcptt.Group{ID: group, Type: mcptt.Prearranged, Allow: rights}
	d := &mcptt.Directory{Users: map[string]*mcptt.User{}, Groups: map[string]*mcptt.Group{group: g}}
	for _, id := range []string{"sip:any-user@mayday.invalid", "sip:other-user@mayday.invalid"} {
		d.Users[id] = &mcptt.User{ID: id, Allow: rights, Groups: []string{group}}
		g.Members = append(g.Members, mcptt.Member{ID: id, Affiliated: true})
	}
	return d
}

// counts is false for a rule that asks who someone is, when nobody real is asking.
func (t *trial) counts(d *evaluator.Definition) bool {
	return !t.standIns || !slices.ContainsFunc([]string{
		"input.user.id", "input.user.organization", "input.user.attributes", "input.user.allow", "input.user.priority",
		"input.user.emergency_group", "input.user.imminent_peril_group", "input.user.alert_group",
		"input.user.emergency_recipient", "input.user.alert_recipient", "input.target", "input.request.alert_owner",
		"input.group.id", "input.group.attributes", "input.group.priority", "input.group.allow",
		"input.requester", "input.holder", "input.group_attributes", "input.candidates",
	}, d.ReadsInput)
}

func (t *trial) over() bool { return t.tooSlow || t.ctx.Err() != nil }

// verdict is what became of one request.
type verdict struct {
	mcptt.Decision
	// bySite is set when only the site's rules refused it, with these codes.
	bySite bool
	codes  []string
}

// try decides a request. An allowed one that the rules cannot tell from an earlier one is not evaluated again.
func (t *trial) try(in *mcptt.Input) verdict {
	allowed := verdict{Decision: mcptt.Decision{Allow: true}}
	if t.over() {
		return allowed
	}
	alone, rules := t.builtin.Decide(in, t.Now), t.rules[in.Action]
	if len(rules) == 0 {
		return verdict{Decision: alone}
	}
	t.Directory.AddAttributes(in)
	in.User.Recent = []mcptt.Declaration{}
	r := &mcptt.Record{Time: t.Now, Input: in}
	key := projection(r, rules)
	if alone.Allow && t.passed[key] {
		return allowed
	}
	answer, outcomes := t.ask(r)
	v := verdict{Decision: *answer.Decision}
	t.tryMessages(r, outcomes)
	for _, o := range outcomes {
		if o.Hook.Name == "deny" && t.counts(o.Definition) {
			v.codes = append(v.codes, o.Codes()...)
		}
	}
	slices.Sort(v.codes)
	v.codes = slices.Compact(v.codes)
	if v.bySite = !v.Allow && (alone.Allow || slices.Contains(v.codes, v.Code)); v.bySite && len(v.codes) == 0 {
		return allowed
	}
	if v.Allow && alone.Allow {
		t.passed[key] = true
	}
	return v
}

func projection(r *mcptt.Record, rules []*evaluator.Definition) string {
	input, _ := evaluator.InputTerm(r)
	var key strings.Builder
	key.WriteString(string(r.Input.Action))
	for _, d := range rules {
		for _, ref := range d.Inputs {
			key.WriteByte(0)
			if value, err := input.Value.Find(ref[1:]); err == nil {
				key.WriteString(value.String())
			}
		}
	}
	return key.String()
}

// maxFaults keeps a rule that fails otherwise for each user from filling the screen.
const maxFaults = 20

// ask reports each way in which a rule fails, and rules that the server would not wait for.
func (t *trial) ask(r *mcptt.Record) (Answer, []evaluator.Outcome) {
	var answer Answer
	var outcomes []evaluator.Outcome
	// A busy machine makes one attempt slow, and seldom three.
	for attempt := 1; ; attempt++ {
		began := time.Now()
		answer, outcomes = t.candidate.decide(r)
		took := time.Since(began)
		if t.tooSlow = slices.ContainsFunc(outcomes, func(o evaluator.Outcome) bool { return errors.Is(o.Err, evaluator.ErrOverrun) }); t.tooSlow || took < evaluator.DefaultDeadline {
			break
		}
		if t.tooSlow = attempt == 3; t.tooSlow {
			t.once(&t.findings.Warnings, "slow", "%s: the rules took %v, and the server by default waits %v; nothing more was tried",
				evaluator.Question(r), took.Round(time.Millisecond), evaluator.DefaultDeadline)
			break
		}
	}
	for _, o := range outcomes {
		if o.Err != nil && (t.tooSlow || t.counts(o.Definition)) && len(t.findings.Errors) < maxFaults {
			t.once(&t.findings.Errors, o.String()+o.Err.Error(), "%v fails for %s: %s", o.Definition, evaluator.Question(r), printable(o.Err.Error()))
		}
	}
	return answer, outcomes
}

func (t *trial) once(list *[]string, key, format string, args ...any) {
	if !t.reported[key] {
		t.reported[key], *list = true, append(*list, fmt.Sprintf(format, args...))
	}
}

// tryMessages finds a deny whose conditions hold, and which refuses nothing for want of a message.
func (t *trial) tryMessages(r *mcptt.Record, outcomes []evaluator.Outcome) {
	if t.conditions == nil || t.tooSlow {
		return
	}
	session := t.conditions.NewSession()
	session.Decide(r.Input, r.Time)
	for _, o := range outcomes {
		// A stand-in is in none of the site's data, and has no attributes.
		if o.Hook.Name != "deny" || o.Err != nil || !t.counts(o.Definition) && (len(o.Data) > 0 || o.ReadsInput("input.user") || o.ReadsInput("input.group.attributes")) {
			continue
		}
		holds := slices.ContainsFunc(session.Outcomes, func(c evaluator.Outcome) bool { return c.Value != nil && samePlace(c.At, o.At) })
		switch {
		case o.Value == nil && holds:
			t.once(&t.findings.Warnings, "message "+o.String(), "%v holds for %s, but its message is undefined, so it refuses nothing", o.Definition, evaluator.Question(r))
		case o.Value != nil && strings.Contains(o.Value.String(), "<undefined>"):
			t.once(&t.findings.Warnings, "message "+o.String(), "%v has an undefined part in its message for %s: %v", o.Definition, evaluator.Question(r), o.Value)
		}
	}
}

func samePlace(a, b *ast.Location) bool { return a.File == b.File && a.Row == b.Row && a.Col == b.Col }

// tryTheRest asks a few of the questions that lock nobody out, to see whether a rule fails on them.
func (t *trial) tryTheRest() {
	const sample = 50
	d := t.Directory
	for _, id := range first(sample, d.Groups) {
		members := d.Groups[id].Members
		for i, m := range members[:min(len(members), sample)] {
			other := members[(i+1)%len(members)]
			for _, action := range []mcptt.Action{mcptt.GroupCall, mcptt.Affiliate, mcptt.SystemCall} {
				t.try(d.Input(action, m.ID, id))
			}
			t.try(privateInput(d, mcptt.PrivateCall, m.ID, other.ID))
			talker := func(m mcptt.Member) mcptt.Talker {
				in := d.Input(mcptt.GroupCall, m.ID, id)
				d.AddAttributes(in)
				return mcptt.Talker{ID: m.ID, Priority: m.Priority, Queueing: true, Attributes: in.User.Attributes}
			}
			for _, state := range []mcptt.State{mcptt.Normal, mcptt.Emergency} {
				in := &mcptt.FloorInput{Group: id, GroupAttributes: d.Groups[id].Attributes, CallType: state, Requester: talker(m), Holder: talker(other)}
				if in.Requester.Emergency = state == mcptt.Emergency; !t.over() {
					t.ask(&mcptt.Record{Time: t.Now, FloorInput: in})
				}
			}
		}
		room := &mcptt.PreemptionInput{
			Call:       mcptt.CallSummary{ID: id, CallType: mcptt.Emergency, Legs: 1, Started: t.Now.Unix()},
			Candidates: []mcptt.CallSummary{{ID: "sip:another-call@mayday.invalid", CallType: mcptt.Normal, Legs: 2, Started: t.Now.Unix() - 60}},
		}
		if !t.over() {
			t.ask(&mcptt.Record{Time: t.Now, PreemptionInput: room})
		}
	}
}
