package main

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

// The scripts ask "mayday completion --words", and never run the line being typed:
// package cli's own way does run it if it holds "--", and it may be a cancel.
const (
	bashCompletion = `_mayday() {
	local typed=("${COMP_WORDS[@]:1:COMP_CWORD}")
	mapfile -t COMPREPLY < <("${COMP_WORDS[0]}" completion --words -- "${typed[@]}" 2>/dev/null)
}
complete -o default -F _mayday mayday
`
	zshCompletion = `#compdef mayday
_mayday() {
	local -a found
	found=(${(f)"$("${words[1]}" completion --words -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	compadd -a found || _files
}
if [[ $funcstack[1] == _mayday ]]; then _mayday; else compdef _mayday mayday; fi
`
	fishCompletion = `function __mayday_words
	set -l typed (commandline -opc)
	set -l current (commandline -ct)
	$typed[1] completion --words -- $typed[2..] "$current" 2>/dev/null
end
complete -c mayday -a '(__mayday_words)'
`
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:            "completion",
		Usage:           "print the completion script for bash, zsh or fish",
		UsageText:       "source <(mayday completion bash)\nmayday completion fish | source",
		ArgsUsage:       "bash|zsh|fish",
		HideHelpCommand: true,
		Flags:           []cli.Flag{&cli.BoolFlag{Name: "words", Hidden: true}},
		Action: func(c *cli.Context) error {
			text, known := map[string]string{"bash": bashCompletion, "zsh": zshCompletion, "fish": fishCompletion}[c.Args().First()]
			if c.Bool("words") {
				text = completions(c.App.Commands, c.Args().Slice())
			} else if !known || c.NArg() != 1 {
				return cli.Exit("want one of bash, zsh and fish", clientUsage)
			}
			_, err := fmt.Fprint(c.App.Writer, text)
			return err
		},
	}
}

// completions lists, one a line, what the last of the typed words may become.
func completions(commands []*cli.Command, typed []string) string {
	if len(typed) == 0 {
		return ""
	}
	command, before, current := &cli.Command{Subcommands: commands}, typed[:len(typed)-1], typed[len(typed)-1]
	for len(before) > 0 && command.Command(before[0]) != nil {
		command, before = command.Command(before[0]), before[1:]
	}
	var words []string
	if strings.HasPrefix(current, "-") {
		for _, flag := range command.VisibleFlags() {
			words = append(words, "--"+flag.Names()[0])
		}
	} else if len(before) == 0 {
		for _, sub := range command.VisibleCommands() {
			words = append(words, sub.Name)
		}
		if command.BashComplete != nil {
			var own strings.Builder
			command.BashComplete(cli.NewContext(&cli.App{Writer: &own}, nil, nil))
			words = append(words, strings.Fields(own.String())...)
		}
		// A first argument that is a choice is written a|b|c.
		if first, _, _ := strings.Cut(command.ArgsUsage, " "); strings.Contains(first, "|") {
			words = append(words, strings.Split(first, "|")...)
		}
	}
	var lines strings.Builder
	for _, word := range words {
		if strings.HasPrefix(word, current) {
			lines.WriteString(word + "\n")
		}
	}
	return lines.String()
}
