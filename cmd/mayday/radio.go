package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/shell"
	"mcptt.example/mayday/internal/wire/offnet"
	"mcptt.example/mayday/internal/wire/uri"
)

func radioCommands() []*cli.Command {
	return []*cli.Command{{
		Name:  "radio",
		Usage: "run a soft MCPTT handset, or a drill against a deployment",
		UsageText: "mayday radio --proxy 192.0.2.10 --user sip:engine1@mc.example --password-file pw --group fire\n" +
			"mayday radio ... --script drill.txt\nmayday radio check ...",
		Description: "The radio takes commands from the terminal, a script or a pipe:\n\n" + shell.Help(),
		Flags: radioFlags(30*time.Second, "command",
			&cli.StringSliceFlag{Name: "group", Usage: "affiliate to this `GROUP`; may be repeated, and the first is selected"},
			&cli.StringFlag{Name: "device", Usage: "a `NAME` that tells this radio from the user's others"},
			&cli.StringFlag{Name: "script", Usage: "run the commands in `FILE`, and stop at the first that fails"},
			&cli.StringFlag{Name: "answer", Value: string(radio.AnswerAuto), Usage: "`MODE` for incoming calls: auto, manual, decline or never"},
			&cli.StringFlag{Name: "notify", Usage: "`HOW` to tell of an alert: visual, audio or visual,audio (default: as the alert says)"},
			&cli.StringFlag{Name: "location", Usage: "`LATITUDE,LONGITUDE` to send with alerts"},
			&cli.Float64Flag{Name: "tone", Value: 440, Usage: "test tone in `HZ`"},
			&cli.UintFlag{Name: "floor-priority", Value: 255, Usage: "ask for the floor at this `PRIORITY`, or at the member's own if that is lower; 0 names none"},
			&cli.BoolFlag{Name: "queue", Usage: "wait in the queue when the floor is taken"}),
		Action:       radioRun,
		OnUsageError: func(_ *cli.Context, err error, _ bool) error { return radioMisuse(err) },
		Subcommands:  []*cli.Command{radioCheckCommand()},
	}}
}

// radioFlags adds the flags that the radio and the drill share.
func radioFlags(timeout time.Duration, unit string, own ...cli.Flag) []cli.Flag {
	flags := append(radioUserFlags("user", ""),
		&cli.StringFlag{Name: "proxy", EnvVars: []string{"MAYDAY_RADIO_PROXY"}, Usage: "the SIP proxy's `HOST[:PORT]`"},
		&cli.StringFlag{Name: "directory", Usage: "take priorities and addresses from this directory or service configuration `PATH`"},
		&cli.StringFlag{Name: "transport", Value: "udp", Usage: "`udp` or tcp"},
		&cli.StringFlag{Name: "local-ip", Usage: "bind and advertise this `IP` (default: the one that routes to the proxy)"},
		&cli.StringFlag{Name: "psi", Usage: "send every request to this service `URI`"},
		&cli.StringFlag{Name: "xcap", Usage: "fetch the configuration documents from this XCAP root `URL`"},
		&cli.StringFlag{Name: "login-client", Usage: "the radio's client `ID` at the identity provider (default: mayday-radio)"},
		&cli.BoolFlag{Name: "logon-by-register", Usage: "log on in the REGISTER, not by PUBLISH"},
		&cli.DurationFlag{Name: "timeout", Value: timeout, Usage: "the longest `PERIOD` for one " + unit},
		&cli.BoolFlag{Name: "json", Usage: "print JSON"})
	return append(flags, own...)
}

func radioUserFlags(name, prefix string) []cli.Flag {
	variable := "MAYDAY_RADIO_" + strings.ToUpper(textfile.Keyword(prefix+"password"))
	return []cli.Flag{
		&cli.StringFlag{Name: name, Usage: "the " + name + "'s MCPTT ID, a `URI`"},
		&cli.StringFlag{Name: prefix + "password", EnvVars: []string{variable}, Usage: "the " + name + "'s digest `PASSWORD`"},
		&cli.StringFlag{Name: prefix + "password-file", Usage: "read that password from `FILE`"},
		&cli.StringFlag{Name: prefix + "token-file", Usage: "read the " + name + "'s access token from `FILE`"},
		&cli.StringFlag{Name: prefix + "login", Usage: "the " + name + "'s `NAME` at the identity provider (default: the user part of the ID)"},
		&cli.StringFlag{Name: prefix + "login-password-file", Usage: "log in there with the password in `FILE`; needs --xcap"},
	}
}

// radioMisuse is an error in the arguments, found before anything was sent.
func radioMisuse(err error) error { return cli.Exit(err, 2) }

// radioSetup is what the shared flags say.
type radioSetup struct {
	c         *cli.Context
	directory *mcptt.Directory
	user      radio.Config
	// domain completes bare names.
	domain string
}

func newRadioSetup(c *cli.Context, required ...string) (s radioSetup, err error) {
	if c.Args().Present() {
		return s, fmt.Errorf("unexpected argument %s", textfile.Quote(c.Args().First()))
	}
	// A required flag of `radio` would be required before `check` too.
	for _, name := range append([]string{"proxy", "user"}, required...) {
		if c.String(name) == "" {
			return s, fmt.Errorf("--%s is missing; see mayday %s --help", name, strings.TrimPrefix(c.Command.HelpName, "mayday "))
		}
	}
	if c.Duration("timeout") <= 0 {
		return s, errors.New("--timeout must be more than 0")
	}
	s.c = c
	if s.directory, err = directory.LoadForClient(c.String("directory")); err != nil {
		return s, err
	}
	if s.user, err = s.config("user", ""); err != nil {
		return s, err
	}
	s.domain = uri.Host(s.user.User)
	return s, nil
}

// config describes the radio of the user that a flag names.
func (s radioSetup) config(name, prefix string) (cfg radio.Config, err error) {
	c := s.c
	cfg = radio.Config{
		Proxy: c.String("proxy"), Transport: c.String("transport"), LocalIP: c.String("local-ip"), PSI: c.String("psi"),
		Password: c.String(prefix + "password"), Service: s.directory.Service,
	}
	if cfg.User, err = shell.Identity(c.String(name), s.domain); err != nil {
		return cfg, fmt.Errorf("--%s: %w", name, err)
	}
	cfg.LogOn = radio.LogOn{
		XCAP: c.String("xcap"), ByRegister: c.Bool("logon-by-register"),
		Login: radio.Login{User: c.String(prefix + "login"), ClientID: c.String("login-client")},
	}
	for flag, secret := range map[string]*string{"password": &cfg.Password, "token": &cfg.LogOn.Token, "login-password": &cfg.LogOn.Login.Password} {
		if path := c.String(prefix + flag + "-file"); path != "" {
			if *secret, err = config.ReadSecret(path); err != nil {
				return cfg, fmt.Errorf("--%s%s-file: %w", prefix, flag, err)
			}
		}
	}
	if u := s.directory.Users[cfg.User]; u != nil {
		cfg.Address, cfg.Organization = u.Address, u.Organization
	}
	return cfg, nil
}

func radioShellConfig(s radioSetup) (shell.Config, error) {
	c := s.c
	cfg := shell.Config{Radio: s.user, Timeout: c.Duration("timeout"), Out: c.App.Writer, JSON: c.Bool("json")}
	r := &cfg.Radio
	r.Answer, r.ToneHz, r.Queueing = radio.AnswerMode(c.String("answer")), c.Float64("tone"), c.Bool("queue")
	r.FloorPriority = uint8(min(c.Uint("floor-priority"), 255))
	r.Notify, r.LogOn.Device = radioList(c.String("notify")), c.String("device")
	if c.IsSet("location") {
		place, err := offnet.ParseLocation(c.String("location"))
		if err != nil {
			return cfg, err
		}
		r.Location = radio.At(place.Latitude, place.Longitude)
	}
	for _, word := range c.StringSlice("group") {
		group, err := shell.Identity(word, s.domain)
		if err != nil {
			return cfg, fmt.Errorf("--group: %w", err)
		}
		cfg.Groups = append(cfg.Groups, group)
	}
	return cfg, r.Check()
}

func radioList(text string) []string {
	return strings.Fields(strings.ToLower(strings.ReplaceAll(text, ",", " ")))
}

func radioRun(c *cli.Context) error {
	s, err := newRadioSetup(c)
	if err != nil {
		return radioMisuse(err)
	}
	cfg, err := radioShellConfig(s)
	if err != nil {
		return radioMisuse(err)
	}
	work, restore, err := radioInput(s, &cfg)
	if err != nil {
		return radioMisuse(err)
	}
	defer restore()
	signal.Ignore(syscall.SIGPIPE) // A radio outlives whatever reads its output.
	sh, err := shell.Open(c.Context, cfg)
	if err != nil {
		return err
	}
	defer sh.Close()
	return work(sh)
}

// radioInput picks where commands come from: a script, a terminal or a pipe.
func radioInput(s radioSetup, cfg *shell.Config) (work func(*shell.Shell) error, restore func(), err error) {
	in, name := s.c.App.Reader, cmp.Or(s.c.String("script"), "stdin")
	var script []byte
	switch file, _ := in.(*os.File); {
	case s.c.String("script") != "":
		script, err = textfile.Read(name)
	case file != nil && term.IsTerminal(int(file.Fd())):
		return radioTerminal(file, cfg)
	case file != nil && radioIsRegular(file):
		script, err = io.ReadAll(io.LimitReader(in, textfile.MaxSize))
	default:
		return func(sh *shell.Shell) error { return sh.Follow(name, in) }, func() {}, nil
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}
	lines, err := shell.ParseScript(name, script, s.domain)
	return func(sh *shell.Shell) error { return sh.Run(lines) }, func() {}, err
}

func radioIsRegular(file *os.File) bool {
	info, err := file.Stat()
	return err == nil && info.Mode().IsRegular()
}

// radioTerminal gives line editing and history, and keeps events from breaking into a half-typed line.
func radioTerminal(tty *os.File, cfg *shell.Config) (work func(*shell.Shell) error, restore func(), err error) {
	out, ok := cfg.Out.(*os.File)
	if !ok || !term.IsTerminal(int(out.Fd())) { // As under `| tee`: the terminal does its own editing.
		return func(sh *shell.Shell) error { return sh.Interact(shell.Lines(tty)) }, func() {}, nil
	}
	fd := int(tty.Fd())
	before, err := term.MakeRaw(fd)
	if err != nil {
		return nil, nil, fmt.Errorf("set up the terminal: %w", err)
	}
	editor := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{tty, out}, "radio> ")
	if width, height, err := term.GetSize(fd); err == nil && width > 0 {
		_ = editor.SetSize(width, height)
	}
	cfg.Out = editor
	return func(sh *shell.Shell) error { return sh.Interact(editor.ReadLine) }, func() {
		_ = term.Restore(fd, before)
		fmt.Fprintln(out)
	}, nil
}
