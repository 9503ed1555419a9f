// Package docker_test lints the Compose file, and runs its commands without containers.
package docker_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"mcptt.example/mayday/internal/test/rig"
)

func TestCompose(t *testing.T) {
	site := filepath.Join(rig.Root(), "internal/tool/starter/files")
	lint := exec.CommandContext(t.Context(), rig.Need(t, "docker-compose"), "--file", "compose.yaml", "config")
	lint.Env, lint.Stderr = append(os.Environ(), "SITE="+site, "FLOOR_IP=127.0.0.1"), t.Output()
	text, err := lint.Output()
	if err != nil {
		t.Fatal(err)
	}
	var file struct {
		Services map[string]struct {
			Command     []string
			Environment map[string]string
		}
	}
	if err := yaml.Unmarshal(text, &file); err != nil {
		t.Fatal(err)
	}

	// The mounts become paths, and each port a free one on loopback.
	moves := []string{"/etc/mayday", site, "/etc/redis", filepath.Join(rig.Root(), "deploy/redis"), "/data", t.TempDir()}
	for _, port := range []string{"6379", "8080", "8081", "8082", "8090", "8091", "8092"} {
		free := fmt.Sprint("127.0.0.1:", rig.FreePort(t))
		moves = append(moves, "127.0.0.1:"+port, free, ":"+port, free)
	}
	local := strings.NewReplacer(moves...).Replace

	redis := exec.Command(rig.Need(t, "redis-server"))
	for _, arg := range file.Services["redis"].Command[1:] {
		redis.Args = append(redis.Args, local(arg))
	}
	redis.Args = append(redis.Args, "--port", strings.TrimPrefix(local(":6379"), "127.0.0.1:"))
	rig.Start(t, redis)
	rig.AwaitTCP(t, local(":6379"))

	mayday := func(service, command string) *exec.Cmd {
		cmd := exec.Command(rig.Mayday(t), command)
		for name, value := range file.Services[service].Environment {
			cmd.Env = append(cmd.Env, name+"="+local(value))
		}
		return cmd
	}
	rig.Start(t, mayday("mayday1", "serve"))
	rig.Start(t, mayday("mayday2", "serve"))
	rig.AwaitTCP(t, local(":8090")) // Until then the doctor would try the ports too.
	var report []byte
	defer func() { t.Logf("%s", report) }()
	rig.Await(t, "the doctor to find two replicas and nothing to mend", func() bool {
		report, _ = mayday("mayday2", "doctor").CombinedOutput() // The report says why.
		return strings.Contains(string(report), ", mayday2@") && strings.HasSuffix(string(report), "\n0 failures, 0 warnings\n")
	})

	hosts := map[string]bool{}
	for _, service := range []string{"mayday1", "mayday2"} {
		env := file.Services[service].Environment
		hosts[env["MAYDAY_RX_ORIGIN_HOST"]], hosts[env["MAYDAY_MB2C_ORIGIN_HOST"]] = true, true
	}
	if len(hosts) != 4 || hosts[""] {
		t.Errorf("Diameter identities: %v", hosts)
	}
}
