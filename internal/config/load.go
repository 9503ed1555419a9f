package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/base/textfile"
)

const (
	fileFlag     = "config"
	fileVariable = "MAYDAY_CONFIG"
)

// Default returns the settings that hold when none is given.
func Default() Config {
	var c Config
	for _, s := range c.settings() {
		if text := s.tag.Get("default"); text != "" {
			if err := s.set(text); err != nil {
				panic(fmt.Sprintf("config: the default of %s: %v", s.key, err))
			}
		}
	}
	host, _ := os.Hostname()
	c.Replica = cmp.Or(host, "mayday")
	return c
}

// Flags returns --config and a flag for each key. The flags do not read the variables,
// since package cli would quote a bad value, secret or not; Load does.
func Flags() []cli.Flag {
	flags := []cli.Flag{&cli.StringFlag{Name: fileFlag, TakesFile: true, Usage: "read settings from the YAML `FILE` [$" + fileVariable + "]"}}
	for _, s := range new(Config).settings() {
		usage, standard := s.help()+" [$"+s.variable()+"]", s.tag.Get("default")
		category, _, inSection := strings.Cut(s.key, ".")
		if !inSection {
			category = ""
		}
		switch _, isBool := s.target.(*bool); {
		case isBool:
			flags = append(flags, &cli.BoolFlag{Name: s.flag(), Category: category, Usage: usage, DisableDefaultText: true})
		case s.isList():
			flags = append(flags, &cli.StringSliceFlag{Name: s.flag(), Category: category, Usage: usage})
		default:
			flags = append(flags, &cli.StringFlag{Name: s.flag(), Category: category, Usage: usage, DefaultText: standard, TakesFile: s.isPath(".")})
		}
	}
	return flags
}

// Load takes each setting from its flag, or else its variable, the config file or its
// default, and validates the whole. The error lists every problem, one to a line.
func Load(ctx *cli.Context) (Config, error) {
	c := Default()
	replica := c.Replica
	path := os.Getenv(fileVariable)
	if ctx.IsSet(fileFlag) {
		path = ctx.String(fileFlag)
	}
	var err error
	if path != "" {
		err = c.readFile(path)
	}
	err = errors.Join(err, c.apply(fromEnvironment), c.apply(fromFlags(ctx)))
	c.Replica = cmp.Or(c.Replica, replica)
	if err == nil { // or else a refused value would also be reported as missing
		err = c.Validate()
	}
	if err != nil {
		return Config{}, err
	}
	c.Warnings = slices.Concat(c.misspeltVariables(os.Environ()), c.doubts())
	return c, nil
}

// source returns its name for a setting, and the text that it gives, if any.
type source func(setting) (name, text string, given bool)

// fromEnvironment takes an empty variable as unset, which is how Compose passes one on.
func fromEnvironment(s setting) (string, string, bool) {
	text := os.Getenv(s.variable())
	return s.variable(), text, text != ""
}

func fromFlags(ctx *cli.Context) source {
	return func(s setting) (string, string, bool) {
		text := ctx.String(s.flag())
		if _, isBool := s.target.(*bool); isBool {
			text = strconv.FormatBool(ctx.Bool(s.flag()))
		} else if s.isList() {
			text = strings.Join(ctx.StringSlice(s.flag()), ",")
		}
		return "--" + s.flag(), text, ctx.IsSet(s.flag())
	}
}

func (c *Config) apply(from source) error {
	var problems []error
	taken := claims{}
	for _, s := range c.settings() {
		name, text, given := from(s)
		if !given {
			continue
		}
		err := taken.claim(s, name)
		if err == nil {
			err = s.set(text)
		}
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", name, err))
		}
	}
	return errors.Join(problems...)
}

// claims holds, for each field that one source has set, the name that set it.
type claims map[any]string

// claim readies a field for a new value. It refuses a secret that comes with its file too.
func (taken claims) claim(s setting, name string) error {
	if first, isTaken := taken[s.target]; isTaken {
		return fmt.Errorf("%s is given too; keep one", first)
	}
	taken[s.target] = name
	s.clear()
	return nil
}

// misspeltVariables only warns, and only of near misses: Kubernetes sets MAYDAY_PORT
// and the like for a service of that name.
func (c *Config) misspeltVariables(environment []string) []string {
	known := []string{fileVariable}
	for _, s := range c.settings() {
		known = append(known, s.variable())
	}
	var warnings []string
	for _, entry := range environment {
		name, _, _ := strings.Cut(entry, "=")
		if near := textfile.Closest(name, slices.Values(known), 2); near != "" && near != name {
			warnings = append(warnings, fmt.Sprintf("%s is not a setting; did you mean %s?", name, near))
		}
	}
	return warnings
}
