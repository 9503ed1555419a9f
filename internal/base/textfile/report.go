package textfile

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
)

// Place is where something is written. Line is 0 when the whole file is meant.
type Place struct {
	File string `json:"file"`
	Line int    `json:"line"`
}

func (p Place) String() string {
	if p.Line == 0 {
		return p.File
	}
	return p.File + ":" + strconv.Itoa(p.Line)
}

// Problem is one thing to mend. A warning does not stop a file from being used.
type Problem struct {
	Place
	Warning bool   `json:"warning"`
	Message string `json:"message"`
}

func (p Problem) String() string {
	if p.Warning {
		return p.Place.String() + ": warning: " + p.Message
	}
	return p.Place.String() + ": " + p.Message
}

// maxListed bounds the errors that a report keeps, and its warnings.
const maxListed = 1000

// Report gathers problems, so that one run shows them all. The zero value is ready.
type Report struct {
	// Errors and Warnings count the problems, those too many to list included.
	Errors, Warnings int
	listed           map[Problem]int // to the order of arrival; an alias repeats its anchor's problems
}

// Errorf adds an error.
func (r *Report) Errorf(at Place, format string, args ...any) {
	r.add(&r.Errors, Problem{Place: at}, format, args...)
}

// Warnf adds a warning.
func (r *Report) Warnf(at Place, format string, args ...any) {
	r.add(&r.Warnings, Problem{Place: at, Warning: true}, format, args...)
}

func (r *Report) add(count *int, p Problem, format string, args ...any) {
	if *count < maxListed {
		p.Message = fmt.Sprintf(format, args...)
		if _, repeated := r.listed[p]; repeated {
			return
		}
		if r.listed == nil {
			r.listed = map[Problem]int{}
		}
		r.listed[p] = len(r.listed)
	}
	*count++
}

// Problems lists the errors and warnings by file and line.
func (r *Report) Problems() []Problem {
	problems := make([]Problem, len(r.listed))
	for p, i := range r.listed {
		problems[i] = p
	}
	slices.SortStableFunc(problems, func(a, b Problem) int {
		return cmp.Or(strings.Compare(a.File, b.File), a.Line-b.Line)
	})
	return problems
}

// Err returns the errors, one to a line, or nil if there are only warnings.
func (r *Report) Err() error {
	if r.Errors == 0 {
		return nil
	}
	var lines []string
	for _, p := range r.Problems() {
		if !p.Warning {
			lines = append(lines, p.String())
		}
	}
	if more := r.Errors - len(lines); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more errors", more))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// Quote makes a user's text short and safe for a message.
func Quote(s string) string {
	const limit = 80
	if len(s) > limit {
		s = strings.ToValidUTF8(s[:limit], "") + "…"
	}
	return strconv.Quote(s)
}

// Cause strips the operation and path from a file error, for a message that has the path already.
func Cause(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	return err
}
