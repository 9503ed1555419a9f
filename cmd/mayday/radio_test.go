package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/urfave/cli/v2"
	"golang.org/x/sys/unix"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/drill"
	"mcptt.example/mayday/internal/tool/radio/radiotest"
)

// radioSite has priorities that are not the defaults, so a radio has to read them.
type radioSite struct{ *site.Site }

func newRadioSite(t *testing.T, teams ...site.Team) radioSite {
	const service = "resource_priority: {emergency: mcpttq.12, imminent_peril: mcpttq.8, normal: mcpttq.2}"
	return radioSite{site.Start(t, site.Options{
		Directory: site.Directory(service, teams...),
		// A busy machine must not pass for an outage.
		Flags: []string{"--redis-timeout", "5s"}, Kamailio: rig.KamailioOptions{HookTimeout: 10 * time.Second},
	})}
}

func (s radioSite) command(t *testing.T, words, user string, flags ...string) *exec.Cmd {
	cmd := exec.Command(rig.Mayday(t), slices.Concat(strings.Fields(words),
		[]string{"--proxy", s.Proxy.Addr, "--directory", s.DirectoryFile, "--user", user, "--timeout", rig.Patience.String()}, flags)...)
	cmd.Env = append(os.Environ(), "MAYDAY_RADIO_PASSWORD="+site.Password, "MAYDAY_RADIO_PEER_PASSWORD="+site.Password)
	return cmd
}

// check starts a drill with limits that a busy machine meets.
func (s radioSite) check(t *testing.T, user, peer, group string, flags ...string) *rig.Process {
	return rig.Start(t, s.command(t, "radio check", user,
		append([]string{"--peer", peer, "--group", group, "--access-limit", "1m", "--setup-limit", "1m"}, flags...)...))
}

// script starts a radio, and returns once it is registered.
func (s radioSite) script(t *testing.T, user, script string, flags ...string) *rig.Process {
	path := filepath.Join(t.TempDir(), "script.txt")
	if err := os.WriteFile(path, []byte(script), 0o600); err != nil {
		t.Fatal(err)
	}
	p := rig.Start(t, s.command(t, "radio", user, append(flags, "--script", path)...))
	rig.Await(t, "the radio of "+user, func() bool { return strings.Contains(p.Output(), "ready") })
	return p
}

func radioEnds(t *testing.T, p *rig.Process, status int, patterns ...string) {
	t.Helper()
	if got := p.Wait(t); got != status {
		t.Fatalf("exit status %d, want %d", got, status)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(p.Output()) {
			t.Errorf("the output lacks %s", pattern)
		}
	}
}

func TestRadioCheck(t *testing.T) {
	s := newRadioSite(t, "pass", "chat", "right", "part", "slow", "password", "signal")
	run := func(name string, test func(*testing.T, site.Team)) {
		t.Run(name, func(t *testing.T) { test(t, site.Team(name)) })
	}
	run("pass", func(t *testing.T, team site.Team) {
		p := s.check(t, team.Engine1(), team.Engine2(), team.Fire())
		radioEnds(t, p, 0, `ok +floor +[\d.]+ ms  limit 60000 ms`, `ok +private cancel`, `ok +clean-up.*\nthe drill passed\n$`)
		t.Log("\n" + p.Output())
		s.AwaitNoBearers(t, team.Engine1(), team.Engine2())
	})
	run("chat", func(t *testing.T, team site.Team) {
		p := s.check(t, team.Engine1(), team.Engine2(), team.Rescue(), "--json", "--transport", "tcp")
		radioEnds(t, p, 0)
		var report radioReport
		if err := json.Unmarshal([]byte(p.Output()), &report); err != nil || report.Outcome != drill.Passed || len(report.Steps) != 22 ||
			slices.ContainsFunc(report.Steps, func(s radioStep) bool { return s.Outcome != drill.Passed || s.MS <= 0 }) {
			t.Errorf("got %+v, %v", report, err)
		}
	})
	run("right", func(t *testing.T, team site.Team) {
		radioEnds(t, s.check(t, team.Trainee(), team.Engine2(), team.Fire()), 1,
			`ok +audio`, `failed +emergency upgrade.*\n.*403`, `needs the right emergency_call`, `ok +clean-up`, `the drill failed at: emergency upgrade\n`)
	})
	run("part", func(t *testing.T, team site.Team) {
		radioEnds(t, s.check(t, team.Engine2(), team.Engine1(), team.Fire(), "--skip", "Peril, alert"), 1,
			`skipped +imminent peril`, `skipped +alert cancel`, `the drill failed at: private emergency\n`)
	})
	run("slow", func(t *testing.T, team site.Team) {
		radioEnds(t, s.check(t, team.Engine1(), team.Engine2(), team.Fire(), "--skip", "peril,alert,private", "--access-limit", "1ns"), 3,
			`slow +floor`, `over the time limit at: floor, emergency upgrade\n`)
	})
	run("password", func(t *testing.T, team site.Team) {
		radioEnds(t, s.check(t, team.Engine1(), team.Engine2(), team.Fire(), "--peer-password", "wrong"), 1, team.Engine2()+".*401", `the drill failed at: register\n`)
	})
	run("signal", func(t *testing.T, team site.Team) {
		witness, ctx := s.Radio(t, team.Dispatch()), site.Context(t)
		p := s.check(t, team.Engine1(), team.Engine2(), team.Fire())
		if _, err := witness.Await(ctx, radio.EmergencyIs(true)); err != nil {
			t.Fatal(err)
		}
		p.Signal(syscall.SIGHUP)
		radioEnds(t, p, 1, "interrupted", `ok +clean-up`)
		if _, err := witness.Await(ctx, radio.EmergencyIs(false), radio.From(team.Engine1())); err != nil {
			t.Error(err)
		}
	})
}

func TestRadioCheckWithTheFloorPortBlocked(t *testing.T) {
	nft := rig.Need(t, "nft")
	rig.Need(t, "kamailio")
	t.Setenv("MAYDAY_BIN", rig.Mayday(t))
	if !rig.InRelayNamespace(t) {
		return
	}
	team := site.Team("blocked")
	s := newRadioSite(t, team)
	_, port, _ := strings.Cut(s.Mayday.FloorAddr, ":")
	rules := "add table inet wall; add chain inet wall input { type filter hook input priority 0; }; add rule inet wall input udp dport " + port + " drop"
	if out, err := exec.CommandContext(t.Context(), nft, rules).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	radioEnds(t, s.check(t, team.Engine1(), team.Engine2(), team.Fire()), 1,
		`ok +group call`, `no answer from the floor control server at `+s.Mayday.FloorAddr, `ok +clean-up`, `the drill failed at: floor\n`)
}

func TestRadioScripts(t *testing.T) {
	s := newRadioSite(t, "doc", "group", "pair", "own", "fail", "tty")
	// Each scene is the script of a dispatcher, who starts first, and that of an engine. TEAM ends every name.
	for team, scene := range map[site.Team]struct{ dispatch, engine, shown string }{
		"doc": {`
			wait any emergency=true alert=true from=engine1-TEAM priority=mcpttq.12
			wait any emergency=false alert=false`,
			strings.ReplaceAll(radioManualScript(t), "call fire", "call fire-TEAM"),
			`\*\*\* EMERGENCY ALERT from sip:engine1-doc@mc.example of "North County Fire" in sip:fire-doc@mc.example at 48.1000,11.6000 \*\*\*\a`},
		"group": {`
			wait invite peril=true priority=mcpttq.8
			expect MES=clear MIG=in-progress
			wait floor floor=taken from=engine1-TEAM
			hear 700
			refused press
			wait message alert=false target=engine1-TEAM
			emergency
			wait floor floor=granted
			expect MES=set MEG=in-progress MIG=no-imminent-peril
			hangup
			wait message alert=true target=fire-TEAM
			cancel emergency
			expect MES=clear MEG=no-emergency`, `
			peril
			expect MES=clear MIG=in-progress MIGC=imminent-peril-call-granted
			alert dispatch-TEAM private
			wait message receipt=true alert=true
			cancel alert dispatch-TEAM
			expect dispatch-TEAM MES=clear MPEA=no-alert
			wait floor floor=revoke
			expect MES=clear MEG=in-progress MIG=no-imminent-peril
			refused cancel emergency
			alert
			expect MES=set MEG=no-emergency MEA=emergency-alert-initiated
			cancel alert
			expect MES=clear MEA=no-alert`, `floor denied: cause 1`},
		"pair": {`
			wait invite from=engine1-TEAM
			answer
			wait reinvite emergency=true alert=true
			expect engine1-TEAM MEPP=in-progress
			hear 700
			alert engine1-TEAM
			wait message receipt=true alert=true
			wait ended
			cancel alert engine1-TEAM
			expect engine1-TEAM MES=clear MEPP=no-emergency MPEA=no-alert`, `
			call dispatch-TEAM private manual
			emergency alert
			expect MES=set MEPP=in-progress MEPC=emergency-pc-granted MPEA=emergency-alert-initiated
			wait message alert=true from=dispatch-TEAM
			cancel emergency alert
			expect MES=clear MEPP=no-emergency MEPC=emergency-pc-capable MPEA=no-alert
			hangup
			wait message alert=false from=dispatch-TEAM`, `EMERGENCY ALERT`},
		"own": {`
			wait message alert=true
			cancel alert of engine1-TEAM
			wait invite emergency=true target=rescue-TEAM
			wait any emergency=false`, `
			deaffiliate rescue-TEAM
			location -33.87, 151.21
			alert
			wait message alert=false originated-by=engine1-TEAM
			expect MES=set MEA=no-alert
			call rescue-TEAM chat talk
			wait floor floor=granted
			talk 1s
			cancel emergency
			expect MES=clear`, `at -33.8700,151.2100`},
	} {
		t.Run(string(team), func(t *testing.T) {
			named := func(script string) string { return strings.ReplaceAll(script, "TEAM", string(team)) }
			dispatch := s.script(t, team.Dispatch(), named(scene.dispatch), "--group", team.Fire())
			engine := s.script(t, team.Engine1(), named(scene.engine), "--group", team.Fire(), "--tone", "700", "--location", "48.1,11.6")
			radioEnds(t, engine, 0)
			radioEnds(t, dispatch, 0, scene.shown)
		})
	}

	t.Run("a failure names its line", func(t *testing.T) {
		p := s.script(t, site.Team("fail").Trainee(), "status\nalert fire-fail\nhelp", "--json")
		radioEnds(t, p, 1, `"event":"status".*"registered":true`, `mayday: .*script.txt:2: alert fire-fail: MESSAGE refused: 403`)
		if strings.Contains(p.Output(), `"event":"help"`) {
			t.Error("the script went on")
		}
	})

	t.Run("terminal", func(t *testing.T) {
		team := site.Team("tty")
		keyboard, tty := radioPseudoTerminal(t)
		cmd := s.command(t, "radio", team.Engine1(), "--group", "fire-tty")
		// rig.Start takes the output, so the shell hands the terminal over.
		wrapped := exec.Command("sh", append([]string{"-c", `exec "$@" >&0`, "sh"}, cmd.Args...)...)
		wrapped.Env, wrapped.Stdin = cmd.Env, tty
		p := rig.Start(t, wrapped)
		go func() { _, _ = keyboard.WriteTo(p) }()
		for _, turn := range [][2]string{
			{"", "ready"}, {"alret\r", "did you mean"}, {"alerx\x7ft\r", "MEA=emergency-alert-initiated"}, {"status\r", "MEGC emergency-gc-capable"},
			{"\x04", "left standing on sip:fire-tty@mc.example"},
		} {
			fmt.Fprint(keyboard, turn[0])
			rig.Await(t, turn[1], func() bool { return strings.Contains(p.Output(), turn[1]) })
		}
		radioEnds(t, p, 0, "radio> ")
		if modes, err := unix.IoctlGetTermios(int(tty.Fd()), unix.TCGETS); err != nil || modes.Lflag&unix.ECHO == 0 {
			t.Errorf("the terminal was left without echo (%v)", err)
		}
	})
}

// radioManualScript is the example in docs/radio.md.
func radioManualScript(t *testing.T) string {
	page, err := os.ReadFile(filepath.Join(rig.Root(), "docs", "radio.md"))
	_, script, found := strings.Cut(string(page), "# engine1.txt\n")
	if err != nil || !found {
		t.Fatalf("no example in the manual (%v)", err)
	}
	script, _, _ = strings.Cut(script, "```")
	return script
}

func radioPseudoTerminal(t *testing.T) (master, slave *os.File) {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skipf("no pseudo-terminal: %v", err)
	}
	t.Cleanup(func() { _ = master.Close() })
	n, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	if err = errors.Join(err, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0)); err == nil {
		slave, err = os.OpenFile(fmt.Sprint("/dev/pts/", n), os.O_RDWR|unix.O_NOCTTY, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = slave.Close() })
	return master, slave
}

func TestRadioBadArguments(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("slip.txt", []byte("alert fire\ncancle alert\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	proxy := radiotest.NewProxy(t).Addr()
	user := " --proxy " + proxy + " --user sip:a@mc.example "
	for args, want := range map[string]string{
		"":                                    "--proxy is missing",
		"chek":                                `unexpected argument "chek"`,
		"--proxy " + proxy + " --user a":      "--user:",
		user + "--tone loud":                  "tone",
		user + "--notify smell":               "want visual or audio",
		user + "--location 1":                 "LATITUDE,LONGITUDE",
		user + "--password-file absent":       "--password-file: cannot read",
		user + "--directory absent":           "absent: no such file",
		user + "--script slip.txt":            `slip.txt:2: unknown command "cancle"; did you mean "cancel"?`,
		"check" + user + "--peer b":           "--group is missing",
		"check" + user + "--peer a --group g": "two different users",
		"check" + user + "--peer b --group g --skip floor": `--skip: unknown part "floor"`,
		"check" + user + "--peer b --group g --timeout 0":  "more than 0",
	} {
		app := newApp()
		app.Reader = strings.NewReader("")
		err := app.Run(append([]string{"mayday", "radio"}, strings.Fields(args)...))
		if coder, ok := errors.AsType[cli.ExitCoder](err); !ok || coder.ExitCode() != 2 || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want status 2 and %s", args, err, want)
		}
	}
}

func TestRadioHelpGivesTheLimitsAndNoPassword(t *testing.T) {
	t.Setenv("MAYDAY_RADIO_PASSWORD", "hunter2")
	var out strings.Builder
	app := newApp()
	app.Writer = &out
	if err := app.Run([]string{"mayday", "radio", "check", "--help"}); err != nil || strings.Contains(out.String(), "hunter2") ||
		!regexp.MustCompile(`--access-limit.*default: 300ms.*\n.*--setup-limit.*default: 1s`).MatchString(out.String()) {
		t.Errorf("%v\n%s", err, &out)
	}
}
