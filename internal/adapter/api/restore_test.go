package api_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
)

func usingRedis(node *rig.RedisNode) func(*config.Config) {
	return func(cfg *config.Config) { cfg.Redis = config.Secret(node.URL) }
}

func TestBackUpAndRestoreAsTheManualSays(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	rig.Need(t, "redis-cli")
	page, err := os.ReadFile(filepath.Join(rig.Root(), "docs", "redis.md"))
	must(t, err)
	_, section, _ := strings.Cut(string(page), "## Back up and restore")
	steps, dir := strings.Split(section, "```sh\n")[1:], node.Admin.ConfigGet(t.Context(), "dir").Val()["dir"]
	must(t, os.WriteFile(filepath.Join(dir, "admin.password"), []byte(node.Admin.Options().Password), 0o600))
	follow := func(step int) {
		commands, _, _ := strings.Cut(steps[step], "```")
		shell := exec.Command("sh", "-ec", fmt.Sprintf("cli() { redis-cli -p %d \"$@\"; }\n", node.Port)+strings.ReplaceAll(commands, "redis-cli", "cli"))
		shell.Dir = dir
		if output, err := shell.CombinedOutput(); err != nil {
			t.Fatalf("%s%v: %s", commands, err, output)
		}
	}

	r, c := start(t, usingRedis(node))
	r.Raise(pump, fire, apitest.Emergency)
	follow(0)
	equal(t, "cancelled", c.cancel(fire, byControl("emergency")).Changed, true)
	r.Close()
	node.Kill()
	follow(1)
	node.Restart(t)
	follow(2)

	r, c = start(t, usingRedis(node))
	rig.Await(t, "the emergency to be marked", func() bool { return c.unit(fire).Restored })
	u := c.unit(fire)
	equal(t, "state and owner", fmt.Sprint(u.State, " ", u.Owner), "emergency "+r.Status().Replica)
	equal(t, "cancelled again", c.cancel(fire, byControl("emergency")).Changed, true)
	equal(t, "marked after that", c.unit(fire).Restored, false)
}

func TestBadRecordsAreNamedAndHideNoEmergency(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	r, _ := start(t, usingRedis(node))
	r.Raise(pump, fire, apitest.Emergency)
	r.Close()
	prefix := fmt.Sprintf("mayday:{%d}:", store.Shard(fire))
	neighbour := "sip:0@mc.example"
	for i := 1; store.Shard(neighbour) != store.Shard(fire); i++ {
		neighbour = fmt.Sprintf("sip:%d@mc.example", i)
	}
	must(t, node.Admin.HSet(t.Context(), prefix+"unit:"+mcptt.Room(fire), "seen:x", "{").Err())
	must(t, node.Admin.HSet(t.Context(), prefix+"active", neighbour, "x\n{").Err())
	must(t, node.Admin.Do(t.Context(), "XADD", prefix+"audit:priority", "*", "record", "{").Err())

	r, c := start(t, usingRedis(node))
	rig.Await(t, "the take-over", func() bool { return r.Status().Owned.Emergencies == 1 })
	equal(t, "state", c.unit(fire).State, mcptt.Emergency)
	status, audit := c.do("GET", "/v1/audit", "")
	equal(t, "the audit has the bad record's text", status == 200 && strings.Contains(string(audit), "record_unreadable"), true)
	problems := strings.Join(get[api.Status](c, "/v1/status").Problems, "\n")
	for _, name := range []string{`"seen:x" of "` + fire, `"index entry" of "` + neighbour, "audit:priority"} {
		if !strings.Contains(problems, name) {
			t.Errorf("the status does not name %s:\n%s", name, problems)
		}
	}
	rig.Await(t, "the bad entry to go", func() bool { return get[api.Page[api.Summary]](c, "/v1/groups").Complete })
	equal(t, "cancelled", c.cancel(fire, byControl("emergency")).Changed, true)
}
