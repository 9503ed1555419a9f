package doctor_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/doctor"
)

// behindStock puts Debian's patched configuration in front of a site.
func behindStock(t *testing.T, cfg *config.Config, o rig.KamailioOptions, edits ...string) {
	t.Helper()
	if o.Hooks == nil {
		o.Hooks = []string{"http://" + cfg.HookListen}
	}
	o.Stock = &rig.StockOptions{Edit: strings.NewReplacer(edits...).Replace}
	cfg.SIP.Proxy, cfg.SIP.LocalIP = []string{rig.Kamailio(t, o).Addr}, rig.SenderIP
}

func TestIncludeThatAgreesWithMayday(t *testing.T) {
	t.Parallel()
	cfg := site(t)
	behindStock(t, &cfg, rig.KamailioOptions{})
	examine(t, cfg).failures(0).has(doctor.Note, "sip.proxy", "Start Mayday")
	serve(t, cfg)
	got := examine(t, cfg).failures(0).has(doctor.OK, "sip.proxy", "reaches Mayday's hook").has(doctor.OK, "sip.proxy", "of 128 MB")
	for _, f := range got.Report {
		if f.Level != doctor.OK && strings.HasPrefix(f.Subject, "sip.proxy") {
			t.Errorf("%+v", f)
		}
	}
}

func TestIncludeThatDisagrees(t *testing.T) {
	t.Parallel()
	cfg := site(t)
	text := "users:\n  - {id: \"sip:desk@mc.example\", plain_phone: true}\n"
	members := "    members:\n      - {id: \"sip:desk@mc.example\"}\n"
	for i := range 1000 {
		text += fmt.Sprintf("  - {id: \"sip:u%d@mc.example\"}\n", i)
		members += fmt.Sprintf("      - {id: \"sip:u%d@mc.example\"}\n", i)
	}
	cfg.Directory, cfg.HookToken = filepath.Join(t.TempDir(), "directory.yaml"), "0123456789abcdef0123456789abcdef"
	must(t, os.WriteFile(cfg.Directory, []byte(text+"groups:\n  - id: sip:fire@mc.example\n"+members), 0o600))
	behindStock(t, &cfg, rig.KamailioOptions{SharedMB: 64, Defines: []string{`MAYDAY_GROUPS="^sip:u7"`}})
	serve(t, cfg)
	cfg.SIP.Identity, cfg.FreeSWITCH.ESL, cfg.FreeSWITCH.SIP, cfg.FreeSWITCH.Password = "sip:ptt@mc.example", []string{freeAddr(t)}, []string{freeAddr(t)}, "x"
	examine(t, cfg).has(doctor.Failure, "sip.proxy", "wrong hook token").has(doctor.Failure, "sip.proxy", "MAYDAY_MEDIA_ADDRS").
		has(doctor.Warning, "sip.proxy", "MAYDAY_IDENTITY").has(doctor.Warning, "sip.proxy", "has 64 MB", "SHM_MEMORY").
		has(doctor.Warning, "sip.proxy", "plain phone cannot call sip:fire@mc.example").has(doctor.Warning, "sip.proxy", "the user sip:u700@mc.example")
}

func TestIncludeThatTakesOrdinaryCalls(t *testing.T) {
	t.Parallel()
	cfg := site(t)
	behindStock(t, &cfg, rig.KamailioOptions{Hooks: []string{"http://" + freeAddr(t)}}, "route(MAYDAY_STOCK);", "route(MAYDAY_SERVERS);")
	serve(t, cfg)
	examine(t, cfg).has(doctor.Warning, "sip.proxy", "404 with warning 113", "route(MAYDAY)").has(doctor.Failure, "sip.proxy", "cannot reach the hook")
}

func TestIncludeThatIsCalledTooLate(t *testing.T) {
	t.Parallel()
	cfg := site(t)
	behindStock(t, &cfg, rig.KamailioOptions{}, "route(MAYDAY_STOCK);", "route(REQINIT); route(MAYDAY_STOCK);")
	examine(t, cfg).has(doctor.Warning, "sip.proxy", "before any other that answers OPTIONS")
}
