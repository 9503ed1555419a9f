package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/directory"
)

func directoryCommands() []*cli.Command {
	return []*cli.Command{{
		Name:  "directory",
		Usage: "work with the directory of users and groups",
		Subcommands: []*cli.Command{{
			Name:      "check",
			Usage:     "read a directory as the server would, and list its problems",
			ArgsUsage: "PATH",
			Description: "mayday directory check directory.yaml\n" +
				"mayday directory check --json exports/\n\n" +
				"PATH is a YAML, JSON, 3GPP XML, CSV or .xlsx file, or a folder of them. The exit\n" +
				"status is 1 if there are errors, and 0 if there are at most warnings.",
			Flags:  []cli.Flag{&cli.BoolFlag{Name: "json", Usage: "print the result as JSON"}},
			Action: directoryCheck,
		}},
	}}
}

// directoryResult is what "directory check" prints.
type directoryResult struct {
	OK          bool               `json:"ok"`
	Revision    string             `json:"revision,omitempty"`
	Users       int                `json:"users"`
	Groups      int                `json:"groups"`
	Memberships int                `json:"memberships"`
	Errors      int                `json:"errors"`
	Warnings    int                `json:"warnings"`
	Problems    []textfile.Problem `json:"problems"`
}

func directoryCheck(c *cli.Context) error {
	// The flag parser stops at PATH, and people write --json after it too.
	paths := slices.DeleteFunc(c.Args().Slice(), func(arg string) bool { return arg == "--json" })
	if len(paths) != 1 {
		return cli.Exit("want one file or folder: mayday directory check [--json] PATH", 2)
	}
	d, report := directory.Check(paths[0])
	result := directoryResult{OK: d != nil, Errors: report.Errors, Warnings: report.Warnings, Problems: report.Problems()}
	if d != nil {
		result.Revision, result.Users, result.Groups = d.Revision, len(d.Users), len(d.Groups)
		for _, g := range d.Groups {
			result.Memberships += len(g.Members)
		}
	}
	if c.Bool("json") || c.NArg() > len(paths) {
		encoder := json.NewEncoder(c.App.Writer)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(result); err != nil {
			return err
		}
	} else {
		result.print(c.App.Writer)
	}
	if !result.OK {
		return cli.Exit("", 1)
	}
	return nil
}

func (r directoryResult) print(w io.Writer) {
	for _, p := range r.Problems {
		fmt.Fprintln(w, p)
	}
	if more := r.Errors + r.Warnings - len(r.Problems); more > 0 {
		fmt.Fprintf(w, "and %d more\n", more)
	}
	warnings := directoryCount(r.Warnings, "warning")
	if !r.OK {
		fmt.Fprintf(w, "refused: %s, %s\n", directoryCount(r.Errors, "error"), warnings)
		return
	}
	fmt.Fprintf(w, "ok: %s, %s, %s, %s; revision %s\n", directoryCount(r.Users, "user"), directoryCount(r.Groups, "group"),
		directoryCount(r.Memberships, "membership"), warnings, r.Revision)
}

func directoryCount(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
