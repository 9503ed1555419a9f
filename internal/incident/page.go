package incident

import (
	_ "embed"
	"html/template"
	"io"
	"strings"
	"time"
)

//go:embed page.html
var page string

// WritePage writes an HTML page that needs no other file, runs no script, and prints.
func (r *Record) WritePage(w io.Writer) error {
	t, err := template.New("page").Funcs(template.FuncMap{
		"plain": Plain,
		"place": Place,
		"who":   func(user string) string { return Plain(Who(user, r.Names[user])) },
		"words": func(code string) string { return strings.ReplaceAll(code, "_", " ") },
		"when": func(at time.Time) string {
			if at.IsZero() {
				return "–"
			}
			return at.UTC().Format("2006-01-02 15:04:05.0")
		},
	}).Parse(page)
	if err != nil {
		return err
	}
	return t.Execute(w, r)
}
