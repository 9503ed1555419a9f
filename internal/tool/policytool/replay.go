package policytool

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/mcptt"
)

// Change is a recorded decision that the candidate would make otherwise, or fail on.
type Change struct {
	ID       string    `json:"id"`
	Time     time.Time `json:"time"`
	Question string    `json:"question"`
	Was      Answer    `json:"was"`
	Now      Answer    `json:"now"`
	// Lacks is what the candidate reads, and the record may not have since no rule read it then.
	Lacks mcptt.Facts `json:"lacks,omitempty"`
}

func (c Change) String() string {
	text := fmt.Sprintf("%s\n  was %s\n  now %s", printable(c.Time.Format(time.RFC3339)+" "+c.ID+" "+c.Question), c.Was, c.Now)
	if c.Now.Fault != "" {
		text += "\n  the site rules failed: " + printable(c.Now.Fault)
	}
	return text
}

// Tally counts what a replay read.
type Tally struct {
	Replayed, Changed, Failed, Skipped, Unreadable int
	// Incomplete counts the records that lack some of Lacking, and OtherData those made with another revision of policy_data.
	Incomplete, OtherData int
	Lacking               mcptt.Facts
}

func (t Tally) String() string {
	text := fmt.Sprintf("%d of %d decisions would change", t.Changed, t.Replayed)
	if t.Failed > 0 {
		text += fmt.Sprintf("; the site rules failed on %d", t.Failed)
	}
	if t.Skipped > 0 {
		text += fmt.Sprintf("; records that hold no decision: %d", t.Skipped)
	}
	if t.Incomplete > 0 {
		text += fmt.Sprintf("\n%d of them are in doubt: these rules read input that was not gathered then (%v); policy_shadow can try them", t.Incomplete, t.Lacking)
	}
	if t.OtherData > 0 {
		text += fmt.Sprintf("\n%d of them were made with other data than --policy-data gives now; see their data_revision", t.OtherData)
	}
	return text
}

// Replay decides again each audit record, one JSON object a line, at its recorded
// time. It goes on after a line that it cannot read, and names the first few in its error.
func (c *Candidate) Replay(ctx context.Context, records io.Reader, report func(Change)) (t Tally, err error) {
	const maxNamed = 10
	var errs []error
	lines := bufio.NewScanner(decoded(records))
	lines.Buffer(nil, maxRecord)
	number := 1
	for ; lines.Scan() && ctx.Err() == nil; number++ {
		line := bytes.TrimSpace(lines.Bytes())
		if len(line) == 0 {
			continue
		}
		r, err := readRecord(line)
		switch {
		case err != nil:
			if t.Unreadable++; t.Unreadable <= maxNamed {
				errs = append(errs, fmt.Errorf("line %d: %w", number, err))
			}
		case !replayable(r):
			t.Skipped++
		default:
			c.replay(r, &t, report)
		}
	}
	if t.Unreadable > maxNamed {
		errs = append(errs, fmt.Errorf("and %d more lines", t.Unreadable-maxNamed))
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		errs = append(errs, fmt.Errorf("line %d is longer than %d MiB", number, maxRecord>>20))
	} else if err != nil {
		errs = append(errs, err)
	}
	if t.Replayed == 0 && len(errs) == 0 {
		errs = append(errs, errors.New("no decision to replay; want what `mayday audit --json` prints"))
	}
	return t, errors.Join(append(errs, ctx.Err())...)
}

func (c *Candidate) replay(r *mcptt.Record, t *Tally, report func(Change)) {
	change := Change{ID: r.ID, Time: r.Time, Question: evaluator.Question(r), Was: answerOf(r)}
	change.Now, _ = c.decide(r)
	was, then := change.Was.outcome()
	now, reason := change.Now.outcome()
	t.Replayed++
	if change.Lacks = reason.Reads &^ then.Reads; change.Lacks != 0 {
		t.Incomplete++
		t.Lacking |= change.Lacks
	}
	if reason.DataRevision != then.DataRevision {
		t.OtherData++
	}
	if was != now {
		t.Changed++
	}
	if change.Now.Fault != "" {
		t.Failed++
	}
	if was != now || change.Now.Fault != "" {
		report(change)
	}
}

func readRecord(text []byte) (*mcptt.Record, error) {
	r := new(mcptt.Record)
	err := json.Unmarshal(text, r)
	whole := map[mcptt.RecordKind]bool{
		mcptt.RecordRequest:    r.Input != nil && r.Decision != nil,
		mcptt.RecordFloor:      r.FloorInput != nil && r.FloorDecision != nil,
		mcptt.RecordPreemption: r.PreemptionInput != nil && r.PreemptionDecision != nil,
	}
	complete, isDecision := whole[r.Kind]
	switch {
	case r.Format > mcptt.Format:
		return nil, fmt.Errorf("the record has format %d, and this Mayday reads up to %d", r.Format, mcptt.Format)
	case err != nil:
		return nil, fmt.Errorf("want one JSON audit record a line: %w", err)
	case r.Kind == "":
		return nil, errors.New(`not an audit record: it has no "kind"`)
	case isDecision && (!complete || r.Time.IsZero()):
		return nil, fmt.Errorf("the %s record lacks its time, its input or its decision", r.Kind)
	}
	return r, nil
}

func replayable(r *mcptt.Record) bool {
	return r.Kind == mcptt.RecordRequest || r.Kind == mcptt.RecordFloor || r.Kind == mcptt.RecordPreemption
}
