package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/urfave/cli/v2"
)

func write(t testing.TB, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func file(t testing.TB, text string) string { return write(t, t.TempDir()+"/mayday.yaml", text) }

func load(args ...string) (c Config, err error) {
	app := &cli.App{Flags: Flags(), DisableSliceFlagSeparator: true, Writer: io.Discard, Action: func(ctx *cli.Context) (err error) {
		c, err = Load(ctx)
		return err
	}}
	app.ExitErrHandler = func(*cli.Context, error) {}
	err = app.Run(append([]string{"serve"}, args...))
	return c, err
}

func mustLoad(t *testing.T, args ...string) Config {
	t.Helper()
	c, err := load(args...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestContractFlags(t *testing.T) {
	want := Default()
	want.Directory, want.Policy, want.Redis = "d", "p", "redis+sentinel://a:1,b:2/m"
	want.HookListen, want.APIListen, want.FloorListen = "127.0.0.1:0", "[::1]:2", "localhost:3"
	got := mustLoad(t, "--directory", "d", "--config", file(t, "# nothing\n"), "--policy", "p", "--redis", string(want.Redis),
		"--hook-listen", want.HookListen, "--api-listen", want.APIListen, "--floor-listen", want.FloorListen)
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestPrecedence(t *testing.T) {
	t.Setenv("MAYDAY_CONFIG", file(t, `
directory: /d
policy: https://bundles.example/site.tar.gz
lease: 1s
hook_token: from-the-file
api_hosts: [a.example]
sip: {strict: yes, proxy: [a:1, b:2]}
Floor: {queue-size: 1, max_talk: 1 min, latch: true}
`))
	for name, value := range map[string]string{
		"MAYDAY_LEASE": "", "MAYDAY_FLOOR_QUEUE_SIZE": "2", "MAYDAY_FLOOR_MAX_TALK": "2m", "MAYDAY_API_HOSTS": "B.example, c.example",
		"MAYDAY_HOOK_TOKEN_FILE": file(t, "from-a-secret\n"), "MAYDAY_API_TOKENS": "viewer:v,user:u:sip:a@MC.example",
		"MAYDAY_REDDIS": "x", "MAYDAY_PORT": "tcp://192.0.2.1:8080",
	} {
		t.Setenv(name, value)
	}
	want := Default()
	want.Directory, want.Policy, want.Lease, want.HookToken = "/d", "https://bundles.example/site.tar.gz", time.Second, "from-a-secret"
	want.APIHosts, want.SIP.Proxy = []string{"b.example", "c.example"}, []string{"c:3", "d:4"}
	want.APITokens = []Token{{"v", Viewer, ""}, {"u", User, "sip:a@mc.example"}}
	want.Floor.QueueSize, want.Floor.MaxTalk, want.Floor.Latch = 3, 2*time.Minute, true
	want.Warnings = []string{"MAYDAY_REDDIS is not a setting; did you mean MAYDAY_REDIS?"}
	if diff := cmp.Diff(want, mustLoad(t, "--floor-queue-size=3", "--sip-strict=false", "--sip-proxy=c:3", "--sip-proxy=d:4")); diff != "" {
		t.Error(diff)
	}
}

// Each case must get one error, which does not show the secret s3cret.
func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"hook_lisen: a:1":                                           `:1: unknown key "hook_lisen"; did you mean "hook_listen"?`,
		"rx:\n  tls:\n    cret: a":                                  `:3: rx.tls: unknown key "cret"; did you mean "cert"?`,
		"floor.latch: true":                                         `indent what follows the dot under "floor:"`,
		"lease: 2":                                                  ":1: lease: want a duration",
		"floor: {max_talk: 0}":                                      "floor.max_talk: want at least 1ms",
		"capacity: {calls: -1}":                                     "capacity.calls: want a whole number from 0",
		"api_listen: 8080":                                          "api_listen: want host:port",
		"hook_listen: ''":                                           "hook_listen: cannot be empty",
		"log: {level: inof}":                                        `did you mean "info"?`,
		"sip: {proxy: [a:1, a:1]}":                                  "listed twice",
		"phone:\n  talk_key: *":                                     ":2: not valid YAML: a value that starts with * or & needs quotes",
		"phone:\n  talk_key: #":                                     ":2: talk_key: a value that starts with # or & needs quotes",
		"phone: {emergency_keys: '**9'}":                            "would start the sequence",
		"redis: http://:s3cret@a":                                   ":1: redis: want a URL",
		"redis_password: s3cret":                                    "redis: missing",
		"redis: redis://a\nredis_tls: {enabled: 1}":                 "redis_tls: needs a redis URL that starts with rediss",
		"hook_token: s3cret s3cret":                                 "a token is printable ASCII",
		"hook_token: *s3cret":                                       ":1: an alias with no anchor",
		"hook_token_file: s3cret":                                   "cannot read the file",
		"hook_token: s3cret\nhook_token_file: a":                    ":2: hook_token_file: hook_token on line 1 is given too",
		"api_tokens: [s3cret]":                                      "want ROLE:TOKEN",
		"api_tokens: [{s3cret: viewer}]":                            "unknown key; want one of token",
		"api_tokens: [{role: s3cret, token: a}]":                    "the role must be",
		"api_tokens: [dispatcher:s3cret]":                           "needs the user",
		"api_tokens: [viewer:a, viewer:a]":                          "entry 2 has the token of entry 1",
		"api_tokens: [viewer:a]\nhook_token: a":                     "has the hook's token",
		"api_listen: 127.0.0.1:8081":                                "is hook_listen too",
		"floor_listen: 0.0.0.0:8082":                                "floor.advertise: missing",
		"freeswitch: {esl: a:1}":                                    "freeswitch.password: missing",
		"freeswitch: {esl: [a:1, b:1], sip: a:2, password: s3cret}": "one address for each of the 2",
		"mb2c: {peers: a:1, origin_host: h, origin_realm: r}":       "mb2c.destination_realm: missing",
		"offnet: {listen: 127.0.0.1}":                               "offnet.user: missing",
		"policy_key_id: k":                                          "no signature is checked",
	} {
		_, err := load("--directory=d", "--config", file(t, text))
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Contains(got, "\n") || strings.Contains(got, "s3cret") {
			t.Errorf("%q: got %s, want only %s", text, got, want)
		}
	}
}

func TestErrorsNameTheirSource(t *testing.T) {
	t.Setenv("MAYDAY_SIP_STRICT", "maybe")
	_, err := load("--config", file(t, "\nlease: soon"), "--rx-timeout=1")
	for _, want := range []string{"mayday.yaml:2: lease: ", "\nMAYDAY_SIP_STRICT: ", "\n--rx-timeout: "} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("no %q in %v", want, err)
		}
	}
}

func TestSecretsAreNotPrinted(t *testing.T) {
	c := mustLoad(t, "--directory=d", "--redis=redis://:s3cret@a", "--redis-password=s3cret", "--hook-token=s3cret1",
		"--api-tokens=viewer:s3cret2", "--freeswitch-password=s3cret")
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+[1]v %#[1]v %q", c, c.HookToken)
	if err := json.NewEncoder(&out).Encode(c); err != nil {
		t.Fatal(err)
	}
	for _, format := range []string{"text", "json"} {
		Log{Format: format}.Logger(&out).Info("settings", "all", c, "token", c.HookToken)
	}
	if text := out.String(); strings.Contains(text, "s3cret") || !strings.Contains(text, `"token":"[secret]"`) {
		t.Error(text)
	}
}

func TestAdvertised(t *testing.T) {
	for advertise, want := range map[string]string{"": "127.0.0.1:9", "2001:db8::1": "[2001:db8::1]:9", "192.0.2.1:7": "192.0.2.1:7"} {
		c := mustLoad(t, "--directory=d", "--floor-advertise", advertise)
		if got := c.Floor.Advertised(netip.MustParseAddrPort("127.0.0.1:9")); got.String() != want {
			t.Errorf("%q: got %s, want %s", advertise, got, want)
		}
	}
}

func TestNoTwoKeysShareAFlag(t *testing.T) {
	names := []string{fileFlag}
	for _, s := range new(Config).settings() {
		if slices.Contains(names, s.flag()) {
			t.Error(s.key)
		}
		names = append(names, s.flag())
	}
}
