package evaluator

import (
	"fmt"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
)

// absentRoot is the first top-level key of data that the definition reads and data lacks, or nil.
func (d *Definition) absentRoot(data ast.Object) ast.Ref {
	for _, ref := range d.Data {
		if len(ref) > 1 && data.Get(ref[1]) == nil {
			return ref[:2]
		}
	}
	return nil
}

// Loses names a top-level key that a rule reads, which before has and after lacks, or is "".
func (r *Rules) Loses(before, after ast.Object) string {
	for _, d := range r.definitions {
		for _, ref := range d.Data {
			if len(ref) > 1 && before.Get(ref[1]) != nil && after.Get(ref[1]) == nil {
				return fmt.Sprintf("%v, which %v reads", ref[:2], d)
			}
		}
	}
	return ""
}

// Warnings lists, by file and line, what will quietly not do what its author meant.
func (r *Rules) Warnings(data ast.Object) (warnings []string) {
	warn := func(at *ast.Location, format string, args ...any) {
		if text := fmt.Sprintf("%s:%d: ", at.File, at.Row) + fmt.Sprintf(format, args...); !slices.Contains(warnings, text) {
			warnings = append(warnings, text)
		}
	}
	for _, module := range r.modules {
		for _, rule := range module.Rules {
			ast.WalkTerms(rule, func(term *ast.Term) bool {
				at := rule.Location
				if term.Location != nil && term.Location.File == at.File && term.Location.Row > at.Row {
					at = term.Location
				}
				switch value := term.Value.(type) {
				case ast.Ref:
					if !r.isData(value) {
						break
					}
					if absent := absentPrefix(data, value.GroundPrefix()); absent != nil {
						warn(at, "%v is not there, so what reads it is undefined%s", absent, misplaced(data, absent))
					}
				case *ast.Array:
					if value.Len() > 1 && value.Elem(1).Equal(ast.StringTerm("Local")) {
						warn(at, `the zone "Local" is UTC here, on every host; name the zone, as in "Europe/Oslo"`)
					}
				}
				return false
			})
		}
	}
	return warnings
}

// absentPrefix is the shortest part of a reference that leads nowhere, or nil.
func absentPrefix(data ast.Object, ref ast.Ref) ast.Ref {
	if len(ref) > 1 && ref[1].Equal(ast.StringTerm("mayday")) {
		return ref
	}
	for n := 2; n <= len(ref); n++ {
		if _, err := data.Find(ref[1:n]); err != nil {
			return ref[:n]
		}
	}
	return nil
}

// misplaced recognises data that an archive has put one folder too deep.
func misplaced(data ast.Object, absent ast.Ref) string {
	for _, key := range data.Keys() {
		if _, err := data.Get(key).Value.Find(absent[1:]); err == nil {
			return fmt.Sprintf("; there is %v, since a data file's folder is its place: pack a bundle from inside the policy folder",
				ast.DefaultRootRef.Append(key).Concat(absent[1:]))
		}
	}
	return ""
}
