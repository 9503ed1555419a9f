package starter

import (
	"errors"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/directory"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// values reads the settings of Kamailio's or FreeSWITCH's file.
func values(path ...string) map[string]string {
	found := map[string]string{}
	for _, m := range regexp.MustCompile(`(?m)^#!substdef "!(\w+)!(.*)!g"|data="(\w+)=(.*)"`).FindAllStringSubmatch(string(must(os.ReadFile(filepath.Join(path...)))), -1) {
		found[m[1]+m[3]] = m[2] + m[4]
	}
	return found
}

func load(t *testing.T, path string) (cfg config.Config) {
	app := cli.App{Flags: config.Flags(), Action: func(c *cli.Context) (err error) { cfg, err = config.Load(c); return err }}
	if err := app.Run([]string{"mayday", "--config", path}); err != nil {
		t.Fatal(err)
	}
	return cfg
}

func agree(t *testing.T, pairs ...string) {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if pair[0] != pair[1] || pair[0] == "" {
			t.Errorf("%q and %q should agree", pair[0], pair[1])
		}
	}
}

func TestTheThreeProgramsAgree(t *testing.T) {
	at, secrets := netip.MustParseAddrPort, map[string]bool{}
	for floor, core := range map[string]Core{
		"127.0.0.1:8082":     DefaultCore(),
		"192.0.2.10:8082":    {"ptt.example", at("127.0.0.1:9081"), at("192.0.2.10:5060"), at("192.0.2.10:5090"), at("127.0.0.1:8021")},
		"[2001:db8::3]:8082": {"ptt.example", at("[2001:db8::3]:8081"), at("[2001:db8::1]:5060"), at("[2001:db8::2]:5090"), at("[2001:db8::2]:8021")},
	} {
		dir := t.TempDir()
		must(WriteCore(dir, core))
		cfg, kamailio, fs := load(t, dir+"/mayday.yaml"), values(dir, "kamailio/mayday-settings.cfg"), values(dir, "freeswitch/vars.xml")
		address := func(name string) string { return net.JoinHostPort(fs[name+"_ip"], fs[name+"_port"]) }
		agree(t,
			kamailio["MAYDAY_HOOK_1"], "http://kamailio:"+string(cfg.HookToken)+"@"+cfg.HookListen,
			kamailio["MAYDAY_LISTEN"], cfg.SIP.Proxy[0],
			kamailio["MAYDAY_IDENTITY"], cfg.SIP.Identity,
			netip.MustParsePrefix(kamailio["MAYDAY_SENDER_NETS"]).Addr().String(), cfg.SIP.LocalIP,
			kamailio["MAYDAY_MEDIA_ADDRS"], cfg.FreeSWITCH.SIP[0],
			address("ptt_sip"), cfg.FreeSWITCH.SIP[0],
			address("ptt_esl"), cfg.FreeSWITCH.ESL[0],
			fs["ptt_esl_password"], string(cfg.FreeSWITCH.Password),
			cfg.FloorListen, floor)
		if !netip.MustParsePrefix(fs["ptt_proxy_acl"]).Contains(core.Proxy.Addr()) {
			t.Errorf("FreeSWITCH admits %s, and not the proxy", fs["ptt_proxy_acl"])
		}
		if must(directory.Load(cfg.Directory)).Users["sip:engine1@"+kamailio["MAYDAY_DOMAIN"]] == nil {
			t.Errorf("the directory has no users in %s", kamailio["MAYDAY_DOMAIN"])
		}
		for _, secret := range []string{string(cfg.HookToken), string(cfg.FreeSWITCH.Password), kamailio["MAYDAY_SECRET"]} {
			if secrets[secret] || len(secret) < 26 {
				t.Errorf("the secret %q is short, or not new", secret)
			}
			secrets[secret] = true
		}
		for _, name := range []string{"hook-token", "esl-password", "kamailio/mayday-settings.cfg", "freeswitch/vars.xml"} {
			if mode := must(os.Stat(filepath.Join(dir, name))).Mode(); mode&0o007 != 0 {
				t.Errorf("%s has the mode %v", name, mode)
			}
		}
	}
}

func TestTheDefaultsAgreeWithTheShippedFiles(t *testing.T) {
	const deploy = "../../../deploy"
	kamailio, fs := values(deploy, "kamailio/mayday.cfg"), values(deploy, "freeswitch/vars.xml")
	maps.Copy(kamailio, values(deploy, "kamailio/kamailio.cfg"))

	dir := t.TempDir()
	must(Write(dir))
	linksOn := regexp.MustCompile(`(?m)^#(\S|  )`).ReplaceAll(must(os.ReadFile(dir+"/mayday.yaml")), []byte("$1"))
	must(0, errors.Join(os.WriteFile(dir+"/mayday.yaml", linksOn, 0o600), os.WriteFile(dir+"/esl-password", []byte("x"), 0o600)))
	cfg := load(t, dir+"/mayday.yaml")
	agree(t,
		kamailio["MAYDAY_HOOK_1"], "http://"+cfg.HookListen,
		kamailio["MAYDAY_LISTEN"], cfg.SIP.Proxy[0],
		kamailio["MAYDAY_SENDER_NETS"], cfg.SIP.LocalIP+"/32",
		kamailio["MAYDAY_MEDIA_URI"], "sip:"+cfg.FreeSWITCH.SIP[0],
		fs["ptt_sip_ip"]+":"+fs["ptt_sip_port"], cfg.FreeSWITCH.SIP[0],
		fs["ptt_esl_ip"]+":"+fs["ptt_esl_port"], cfg.FreeSWITCH.ESL[0])

	must(WriteCore(dir+"/core", DefaultCore()))
	written := values(dir, "core/freeswitch/vars.xml")
	if written["ptt_esl_password"] = fs["ptt_esl_password"]; !maps.Equal(written, fs) {
		t.Errorf("core/freeswitch/vars.xml gives %v, and deploy/freeswitch/vars.xml %v", written, fs)
	}
}

func TestACoreThatCannotWorkIsRefused(t *testing.T) {
	for want, change := range map[string]func(*Core){
		"not a host name":    func(c *Core) { c.Domain = `a!b"` },
		"is no address":      func(c *Core) { c.Proxy = netip.MustParseAddrPort("0.0.0.0:5060") },
		"given twice":        func(c *Core) { c.Media = c.Proxy },
		"is on loopback":     func(c *Core) { c.Proxy = netip.MustParseAddrPort("192.0.2.10:5060") },
		"the same IP family": func(c *Core) { c.Media = netip.MustParseAddrPort("[::1]:5080") },
	} {
		core := DefaultCore()
		change(&core)
		if paths, err := WriteCore(t.TempDir(), core); err == nil || !strings.Contains(err.Error(), want) || len(paths) > 0 {
			t.Errorf("got %v and %v, want %s", paths, err, want)
		}
	}
}
