package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/sitepolicy"
	"mcptt.example/mayday/internal/tool/policytool"
	"mcptt.example/mayday/internal/tool/starter"
)

// The exit codes of "mayday policy".
const (
	policyFinding  = 1 // the command ran, and found fault with the policy
	policyNoResult = 2 // it could not do its work
)

// policyAction is a command, given the policy that its arguments name.
type policyAction func(*cli.Context, *sitepolicy.Site, policytool.Options) error

func policyCommands() []*cli.Command {
	command := func(name, usage, examples string, action policyAction, flags ...cli.Flag) *cli.Command {
		return &cli.Command{
			Name: name, Usage: usage, ArgsUsage: "[PATH]", HideHelpCommand: true,
			Description: examples + "\n\nPATH is a Rego file, a folder, or a bundle as a file or URL. Without it, and without\n" +
				"$MAYDAY_POLICY, the built-in policy stands alone.",
			Flags: append(flags,
				&cli.StringFlag{Name: "policy", Usage: "the same as `PATH`"},
				&cli.StringFlag{Name: "policy-public-key", EnvVars: []string{"MAYDAY_POLICY_PUBLIC_KEY"}, Usage: "PEM `FILE` of the key that must have signed the bundle"},
				&cli.StringFlag{Name: "policy-key-id", EnvVars: []string{"MAYDAY_POLICY_KEY_ID"}, Usage: "`NAME` that the signature gives the key"},
				&cli.StringFlag{Name: "policy-scope", EnvVars: []string{"MAYDAY_POLICY_SCOPE"}, Usage: "`SCOPE` that the signature must have"},
				&cli.StringFlag{Name: "policy-data", EnvVars: []string{"MAYDAY_POLICY_DATA"}, Usage: "JSON or YAML `FILE`, or URL, of data apart from the rules"},
				&cli.StringFlag{Name: "policy-token-file", EnvVars: []string{"MAYDAY_POLICY_TOKEN_FILE"}, Usage: "`FILE` with the bearer token of the bundle's server; or set MAYDAY_POLICY_TOKEN"},
				&cli.StringFlag{Name: "policy-data-token-file", EnvVars: []string{"MAYDAY_POLICY_DATA_TOKEN_FILE"}, Usage: "the same `FILE` for the data's server; or set MAYDAY_POLICY_DATA_TOKEN"},
				&cli.StringFlag{Name: "policy-tls-ca", EnvVars: []string{"MAYDAY_POLICY_TLS_CA"}, Usage: "PEM `FILE` of the authorities to trust in place of the system's"},
				&cli.StringFlag{Name: "policy-tls-cert", EnvVars: []string{"MAYDAY_POLICY_TLS_CERT"}, Usage: "PEM `FILE` of the certificate to show those servers"},
				&cli.StringFlag{Name: "policy-tls-key", EnvVars: []string{"MAYDAY_POLICY_TLS_KEY"}, Usage: "PEM `FILE` of its private key"},
				&cli.StringFlag{Name: "policy-failed-deny", EnvVars: []string{"MAYDAY_POLICY_FAILED_DENY"}, Value: "ignore", Usage: "the server's `SETTING`: ignore or refuse_cancels"},
				&cli.BoolFlag{Name: "json", Usage: "print the result as JSON"}),
			Action: func(c *cli.Context) error { return policyRun(c, action) },
		}
	}
	directoryFlag := func(usage string) cli.Flag {
		return &cli.StringFlag{Name: "directory", EnvVars: []string{"MAYDAY_DIRECTORY"}, Usage: usage}
	}
	at := func() cli.Flag {
		return &cli.StringFlag{Name: "at", Usage: "decide at this `TIME`, such as 2030-01-31T22:00:00Z"}
	}
	return []*cli.Command{{
		Name:  "policy",
		Usage: "check, test, try and replay site rules",
		Subcommands: []*cli.Command{
			command("check", "compile site rules as the server would, and look for slips",
				"mayday policy check policy --directory directory.yaml", policyCheck,
				directoryFlag("try each declaration and cancel of the users in this `PATH`"), at(),
				&cli.StringSliceFlag{Name: "accept", Usage: "only note the refusals with this `CODE`, which are meant"},
				&cli.BoolFlag{Name: "strict", Usage: "fail on a warning too"}),
			command("test", "run the tests of site rules, and show their coverage",
				"mayday policy test policy --threshold 100", policyTest,
				&cli.StringFlag{Name: "run", Usage: "run only the tests that match this `REGEXP`"},
				&cli.Float64Flag{Name: "threshold", Usage: "fail if coverage is under this `PERCENT`"},
				&cli.BoolFlag{Name: "coverage", Hidden: true}, // always on; taken because `opa test` has it
				&cli.BoolFlag{Name: "verbose", Aliases: []string{"v"}, Usage: "list the tests that pass too"}),
			command("eval", "make one decision, and explain it",
				"mayday policy eval policy --directory directory.yaml --action alert --user sip:engine1@mc.example --group sip:fire@mc.example\n"+
					"mayday policy eval policy --input input.json", policyEval,
				&cli.StringFlag{Name: "input", Usage: "JSON `FILE` with an input or an audit record; - is standard input"},
				directoryFlag("build the input from this `PATH`, with the flags below"),
				&cli.StringFlag{Name: "action", Value: string(mcptt.EmergencyCall), Usage: "the `ACTION` asked for"},
				&cli.StringFlag{Name: "user", Usage: "`URI` of the user who asks"},
				&cli.StringFlag{Name: "group", Usage: "`URI` of the group"},
				&cli.StringFlag{Name: "target", Usage: "`URI` of the other user of a private call"},
				&cli.StringFlag{Name: "via", Value: string(mcptt.ViaSIP), Usage: "the `WAY` in: sip, dtmf, api or offnet"}, at(),
				&cli.StringFlag{Name: "state", Usage: "`STATE` of the group or pair: normal, imminent_peril or emergency"},
				&cli.StringFlag{Name: "location", Usage: "where the user is, as `LATITUDE,LONGITUDE`"},
				&cli.BoolFlag{Name: "trace", Usage: "also show each expression that was tried"}),
			command("replay", "list the recorded decisions that site rules would change",
				"mayday audit --json | mayday policy replay policy", policyReplay,
				&cli.StringFlag{Name: "records", Value: "-", Usage: "`FILE` of audit records, one a line; - is standard input"}),
			{
				Name: "export", Usage: "write out the built-in policy, its schemas and capabilities, and Regal's settings", ArgsUsage: "FOLDER",
				Action: func(c *cli.Context) error {
					folder, err := onePath(c)
					if err != nil || folder == "" {
						return cli.Exit("want one folder: mayday policy export FOLDER", policyNoResult)
					}
					files, err := policytool.Export()
					if err != nil {
						return err
					}
					return writeFiles(c, func(folder string) ([]string, error) { return starter.WriteAll(folder, files) }, folder)
				},
			},
		},
	}}
}

// onePath returns the only argument, if any. It also sets the flags that follow
// it, where the flag parser has stopped.
func onePath(c *cli.Context) (path string, err error) {
	args := c.Args().Slice()
	if len(args) == 0 {
		return "", nil
	}
	for path, args = args[0], args[1:]; len(args) > 0; args = args[1:] {
		name, value, hasValue := strings.Cut(strings.TrimLeft(args[0], "-"), "=")
		i := slices.IndexFunc(c.Command.Flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) })
		if i < 0 || name == "help" || name == "h" || !strings.HasPrefix(args[0], "-") {
			return "", cli.Exit(fmt.Sprintf("unexpected argument %q; see `%s --help`", args[0], c.Command.HelpName), policyNoResult)
		}
		flag := c.Command.Flags[i]
		switch _, isBool := flag.(*cli.BoolFlag); {
		case hasValue:
		case isBool:
			value = "true"
		case len(args) == 1:
			return "", cli.Exit(args[0]+" needs a value", policyNoResult)
		default:
			value, args = args[1], args[1:]
		}
		if err := c.Set(flag.Names()[0], value); err != nil {
			return "", cli.Exit(fmt.Sprintf("--%s cannot be %q", name, value), policyNoResult)
		}
	}
	return path, nil
}

func policyRun(c *cli.Context, action policyAction) error {
	path, err := onePath(c)
	if err != nil {
		return err
	}
	if path != "" && c.IsSet("policy") {
		return cli.Exit("give the policy once, as PATH or with --policy", policyNoResult)
	}
	source := cmp.Or(path, c.String("policy"), os.Getenv("MAYDAY_POLICY"))
	settings, err := policySettings(c, source)
	var site *sitepolicy.Site
	if err == nil {
		site, err = sitepolicy.Read(c.Context, settings)
	}
	if err == nil && source != "" && len(site.Modules)+len(site.Tests) == 0 {
		err = errors.New("the policy holds no .rego file")
	}
	if err == nil {
		err = action(c, site, policytool.Options{FailedDenyRefusesCancels: settings.FailedDenyRefusesCancels})
	}
	if _, coded := errors.AsType[cli.ExitCoder](err); err != nil && !coded {
		return cli.Exit(err, policyNoResult)
	}
	return err
}

// policySettings reads the flags that the server has too.
func policySettings(c *cli.Context, source string) (_ sitepolicy.Config, err error) {
	settings := config.Config{
		Policy: source, PolicyData: c.String("policy-data"),
		PolicyPublicKey: c.String("policy-public-key"), PolicyKeyID: c.String("policy-key-id"), PolicyScope: c.String("policy-scope"),
		PolicyTLS: config.ClientTLS{CA: c.String("policy-tls-ca"), Cert: c.String("policy-tls-cert"), Key: c.String("policy-tls-key")},
	}
	if settings.PolicyScope != "" && settings.PolicyPublicKey == "" {
		return sitepolicy.Config{}, errors.New("--policy-scope needs --policy-public-key, or no signature is checked")
	}
	if settings.PolicyFailedDeny, err = textfile.ParseChoice(c.String("policy-failed-deny"), "--policy-failed-deny", []string{"ignore", "refuse_cancels"}); err != nil {
		return sitepolicy.Config{}, err
	}
	for name, token := range map[string]*config.Secret{"policy-token": &settings.PolicyToken, "policy-data-token": &settings.PolicyDataToken} {
		text := strings.TrimSpace(os.Getenv("MAYDAY_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))))
		if file := c.String(name + "-file"); file != "" {
			if text, err = config.ReadSecret(file); err != nil {
				return sitepolicy.Config{}, fmt.Errorf("--%s-file: %w", name, err)
			}
		}
		*token = config.Secret(text)
	}
	return sitepolicy.ConfigOf(&settings)
}

func policyCheck(c *cli.Context, site *sitepolicy.Site, options policytool.Options) error {
	now, err := policyTime(c, time.Now())
	if err != nil {
		return err
	}
	var d *mcptt.Directory
	if path := c.String("directory"); path != "" {
		if d, err = directory.Load(path); err != nil {
			return err
		}
	}
	var result struct {
		OK       bool   `json:"ok"`
		Revision string `json:"revision,omitempty"`
		policytool.Findings
	}
	if candidate, broken := policytool.Load(site, options); broken != nil {
		result.Errors, result.Warnings, result.Notes = []string{broken.Error()}, []string{}, []string{}
	} else {
		result.Revision = candidate.Revision()
		if result.Findings, err = candidate.Check(c.Context, policytool.CheckOptions{Directory: d, Now: now, Accept: c.StringSlice("accept")}); err != nil {
			return err
		}
	}
	result.OK = len(result.Errors) == 0 && (!c.Bool("strict") || len(result.Warnings) == 0)
	return policyResult(c, result, result.OK, func(w io.Writer) error {
		for _, text := range result.Errors {
			fmt.Fprintln(w, text)
		}
		for _, text := range result.Warnings {
			fmt.Fprintln(w, "warning:", text)
		}
		if result.OK {
			fmt.Fprintln(w, "ok: revision", result.Revision)
		}
		for _, text := range result.Notes {
			fmt.Fprintln(w, "note:", text)
		}
		if len(site.Modules) == 0 {
			fmt.Fprintln(w, "there are no site rules, so this is the built-in policy alone")
		}
		if result.OK && d == nil {
			fmt.Fprintln(w, "add --directory to try the rules on each user")
		}
		return nil
	})
}

func policyTest(c *cli.Context, site *sitepolicy.Site, options policytool.Options) error {
	threshold := c.Float64("threshold")
	if !(threshold >= 0 && threshold <= 100) {
		return errors.New("--threshold must be from 0 to 100")
	}
	candidate, err := policytool.Load(site, options)
	if err != nil {
		return err
	}
	run, err := candidate.Test(c.Context, c.String("run"))
	if err != nil {
		return err
	}
	if len(run.Results) == 0 && c.IsSet("run") {
		return fmt.Errorf("no test matches %q", c.String("run"))
	}
	covered := run.Coverage.Coverage >= threshold
	return policyResult(c, run, run.Failed == 0 && covered, func(w io.Writer) error {
		if len(run.Results) == 0 {
			fmt.Fprintln(w, "no tests: write rules named test_… in a file named …_test.rego")
		}
		err := run.Print(w, c.Bool("verbose"))
		if !covered {
			fmt.Fprintf(w, "coverage is under the threshold of %v%%\n", threshold)
		}
		return err
	})
}

func policyEval(c *cli.Context, site *sitepolicy.Site, options policytool.Options) error {
	record, err := policyQuestion(c)
	if err != nil {
		return err
	}
	if record.Time, err = policyTime(c, cmp.Or(record.Time, time.Now())); err != nil {
		return err
	}
	candidate, err := policytool.Load(site, options)
	if err != nil {
		return err
	}
	explanation, err := candidate.Eval(c.Context, record)
	if err != nil {
		return err
	}
	return policyResult(c, explanation, explanation.Fault == "", func(w io.Writer) error {
		explanation.Print(w, c.Bool("trace"))
		return nil
	})
}

func policyQuestion(c *cli.Context) (*mcptt.Record, error) {
	switch {
	case c.IsSet("input") && !slices.ContainsFunc([]string{"action", "user", "group", "target", "via", "state", "location"}, c.IsSet):
		file, name, err := policyOpen(c, "input")
		if err != nil {
			return nil, err
		}
		defer file.Close()
		record, err := policytool.ReadQuestion(file)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		return record, nil
	case !c.IsSet("input") && c.String("directory") != "" && c.String("user") != "":
		d, err := directory.Load(c.String("directory"))
		if err != nil {
			return nil, err
		}
		return policytool.Request{
			Action: c.String("action"), Via: c.String("via"), User: c.String("user"), Group: c.String("group"), Target: c.String("target"),
			State: c.String("state"), Location: c.String("location"),
		}.Record(d)
	}
	return nil, errors.New("want either --input, or --directory with --user and the rest of a request")
}

func policyReplay(c *cli.Context, site *sitepolicy.Site, options policytool.Options) error {
	candidate, err := policytool.Load(site, options)
	if err != nil {
		return err
	}
	file, name, err := policyOpen(c, "records")
	if err != nil {
		return err
	}
	defer file.Close()
	summary, encoder := c.App.Writer, json.NewEncoder(c.App.Writer)
	report := func(change policytool.Change) { fmt.Fprintln(c.App.Writer, change) }
	if c.Bool("json") {
		summary, report = c.App.ErrWriter, func(change policytool.Change) { _ = encoder.Encode(change) }
	}
	tally, err := candidate.Replay(c.Context, file, report)
	if tally.Replayed > 0 {
		fmt.Fprintln(summary, tally)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if tally.Changed+tally.Failed > 0 {
		return cli.Exit("", policyFinding)
	}
	return nil
}

func policyOpen(c *cli.Context, flag string) (file io.ReadCloser, name string, err error) {
	if name = c.String(flag); name != "-" {
		file, err = os.Open(name)
		return file, name, err
	}
	// A read from a terminal would look like a hang, and outlast Ctrl-C.
	if info, err := os.Stdin.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
		return nil, "", fmt.Errorf("nothing is piped in; name a file with --%s", flag)
	}
	return io.NopCloser(c.App.Reader), "standard input", nil
}

func policyTime(c *cli.Context, otherwise time.Time) (time.Time, error) {
	if !c.IsSet("at") {
		return otherwise, nil
	}
	at, err := time.Parse(time.RFC3339, c.String("at"))
	if err != nil {
		return at, fmt.Errorf("--at %q: want a time with its zone, such as 2030-01-31T22:00:00Z", c.String("at"))
	}
	return at, nil
}

func policyResult[T any](c *cli.Context, result T, ok bool, text func(io.Writer) error) (err error) {
	if c.Bool("json") {
		encoder := json.NewEncoder(c.App.Writer)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(result)
	} else {
		err = text(c.App.Writer)
	}
	if err == nil && !ok {
		return cli.Exit("", policyFinding)
	}
	return err
}
