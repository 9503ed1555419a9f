package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/drill"
)

// runDrill is `mayday radio check` through a proxy. It returns the first step that failed, if any.
func runDrill(t *testing.T, s *site.Site, proxy string, team site.Team, patience time.Duration) (failed drill.Result) {
	t.Helper()
	user := func(id, ip string) radio.Config {
		return radio.Config{User: id, Address: s.Directory.Address(id), Password: site.Password, Proxy: proxy, Service: s.Directory.Service, LocalIP: ip}
	}
	report, err := drill.Run(t.Context(), drill.Config{
		Caller: user(team.Engine1(), "127.2.0.1"), Peer: user(team.Dispatch(), "127.2.0.2"), Group: team.Fire(),
		Timeout: patience, AccessLimit: patience, SetupLimit: patience,
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, step := range report {
		if step.Outcome != drill.Passed {
			return step
		}
	}
	return drill.Result{}
}

// Each is a way to join the include to Debian's configuration by hand, with one mistake.
func TestDrillNamesTheMistakeInTheProxy(t *testing.T) {
	t.Parallel()
	const byHand = `route(MAYDAY_SERVERS);
	if (!is_method("REGISTER|OPTIONS|ACK") && (%s)) {
		if (is_method("INVITE") && has_totag()) route(MAYDAY_TRANSACTION);
		if (%s) {
			if (!auth_check("$fd", "subscriber", "%d")) {
				auth_challenge("$fd", "0");
				exit;
			}
			$avp(mayday_user) = "sip:" + $au + "@mc.example";
		}
		route(MAYDAY_HANDSETS);
	}`
	const always, outsideCalls = "1", `!has_totag() || is_method("SUBSCRIBE")`
	for name, c := range map[string]struct {
		taken, authenticated string
		flags                int
		step, cause          string
	}{
		"calls go to WITHINDLG":         {outsideCalls, always, 0, "session timer", "before the routes for requests in a dialog"},
		"calls are not authenticated":   {always, outsideCalls, 0, "session timer", "Authenticate requests in a call too"},
		"PUBLISH must name the user":    {always, always, 1, "affiliate", "use flag 0"},
		"subscriptions go to WITHINDLG": {`!has_totag() || !is_method("SUBSCRIBE")`, always, 0, "affiliate", "A SUBSCRIBE in a dialog did not reach Mayday"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			team := site.Team("drill")
			s := site.Start(t, site.Options{Directory: site.Directory("", team), Kamailio: rig.KamailioOptions{Stock: &rig.StockOptions{Edit: func(config string) string {
				return rig.Replace(t, config, "route(MAYDAY_STOCK);", fmt.Sprintf(byHand, c.taken, c.authenticated, c.flags))
			}}}})
			failed := runDrill(t, s, s.Proxy.Addr, team, 10*time.Second)
			if failed.Step != c.step || !strings.Contains(fmt.Sprint(failed.Err), c.cause) || strings.Contains(fmt.Sprint(failed.Err), "member of the group") {
				t.Errorf("step %q: %v", failed.Step, failed.Err)
			}
		})
	}
}

// The radios know only the S-CSCF, which names each by a tel URI first.
func TestDrillThroughAnSCSCF(t *testing.T) {
	t.Parallel()
	const ip = "127.0.0.4"
	team, addr := site.Team("ims"), fmt.Sprint(ip, ":", rig.FreePort(t))
	s := site.Start(t, site.Options{Directory: site.Directory("", team), Kamailio: rig.KamailioOptions{
		Stock: &rig.StockOptions{}, Peers: []string{ip}, Strings: map[string]string{"MAYDAY_SCSCF_URI": "sip:" + addr},
	}})
	scscf := rig.StartKamailio(t, addr, "-f", rig.Root()+"/internal/test/e2e/testdata/scscf.cfg",
		"--substdef=!SCSCF_ADDR!"+addr+"!g", "--substdef=!AS_ADDR!"+s.Proxy.Addr+"!g")
	if failed := runDrill(t, s, addr, team, rig.Patience); failed.Step != "" {
		t.Errorf("step %q: %v", failed.Step, failed.Err)
	}
	if out := scscf.Output(); !strings.Contains(out, "third-party REGISTER of "+team.Engine1()+" got 200") {
		t.Error("the application server accepted no third-party REGISTER")
	}
}
