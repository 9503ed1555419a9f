package policytool

import (
	"context"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Findings is what Check has to say of a policy that compiles.
type Findings struct {
	Errors   []string `json:"errors"`
	Warnings []string `json:"warnings"`
	// Notes tells of refusals that may well be meant.
	Notes []string `json:"notes"`
}

// CheckOptions says what Check tries.
type CheckOptions struct {
	// Directory may be nil. Only the rules that do not ask who the user is are then tried.
	Directory *mcptt.Directory
	Now       time.Time
	// Accept lists the codes of refusals that are meant, and so are only noted.
	Accept []string
}

// Check compiles the site's tests, looks for rules that cannot do what they say, and tries
// each declaration and cancel in each state.
func (c *Candidate) Check(ctx context.Context, options CheckOptions) (Findings, error) {
	f := Findings{Errors: []string{}, Notes: []string{}}
	if _, err := c.compileWith(c.site.Tests); err != nil {
		f.Errors = append(f.Errors, err.Error())
	}
	var err error
	if f.Warnings, err = c.lint(options.Directory); err != nil {
		return f, err
	}
	f.Warnings = append(f.Warnings, c.site.Warnings...)
	if rules := c.loaded.Rules; rules != nil {
		f.Warnings = append(f.Warnings, rules.Warnings(c.loaded.Data)...)
	}
	t, err := c.newTrial(ctx, options, &f)
	if err != nil {
		return f, err
	}
	t.findLockouts()
	t.tryTheRest()
	for _, list := range [][]string{f.Warnings, f.Notes} {
		for i := range list {
			list[i] = printable(list[i])
		}
	}
	f.Warnings = slices.Compact(f.Warnings)
	return f, ctx.Err()
}
