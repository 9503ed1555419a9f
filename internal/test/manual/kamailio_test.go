//go:build linux

package manual

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"mcptt.example/mayday/internal/lab/mediaserver"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	host = "192.0.2.10"
	// scratchVariable tells the test that it runs in its namespaces, and names the folder with the .deb.
	scratchVariable = "MAYDAY_TEST_SCRATCH"
)

// TestManualFromPackageToDrill runs the commands of docs/kamailio.md as they are written. It starts
// itself again with mounts, processes and a network of its own, on a copy of this system that ends with it.
func TestManualFromPackageToDrill(t *testing.T) {
	if scratch := os.Getenv(scratchVariable); scratch != "" {
		followManual(t, scratch)
		return
	}
	rig.Need(t, "kamailio")
	rig.Need(t, "dpkg-deb")
	scratch := t.TempDir()
	isolate := []string{"--mount", "--net", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-ec", `cd "$0"
		mkdir copy
		mount -t tmpfs copy copy
		mkdir copy/upper copy/work copy/root
		mount -t overlay copy -o lowerdir=/,upperdir=copy/upper,workdir=copy/work copy/root
		mount -t proc proc copy/root/proc
		mount --rbind /dev copy/root/dev
		mount -t tmpfs run copy/root/run
		"$@" &
		wait $!`}
	probe := exec.Command(rig.Need(t, "unshare"), append(isolate, t.TempDir(), "true")...)
	if out, err := probe.CombinedOutput(); err != nil {
		t.Skipf("the test needs namespaces and an overlay, which only root can make: %s", out)
	}
	run(t, exec.Command(filepath.Join(rig.Root(), "deploy", "debian", "assemble"), rig.Mayday(t), "1.0.0", runtime.GOARCH, filepath.Join(scratch, "mayday.deb")))
	self, err := os.Executable()
	must(t, err)
	inner := exec.Command("unshare", append(isolate, scratch, self, "-test.v", "-test.timeout=5m", "-test.run=^"+t.Name()+"$")...)
	inner.Env = append(os.Environ(), scratchVariable+"="+scratch)
	if out := run(t, inner); !strings.Contains(out, "--- PASS") {
		t.Error(out)
	} else {
		t.Log(out)
	}
}

func followManual(t *testing.T, scratch string) {
	steps := commands(t)
	_, missing := exec.LookPath("freeswitch")
	enterCopy(t, scratch)
	shell(t, "ip link set lo up; ip address add "+host+"/32 dev lo")

	// A core that works, and then the package.
	rig.WriteStockCore(t, "/etc/kamailio", host+":5060", nil, "")
	shell(t, `printf 'DBENGINE=SQLITE\nDB_PATH=/etc/kamailio/kamailio.db\n' > /etc/kamailio/kamctlrc
		chown -R kamailio /etc/kamailio
		systemctl restart kamailio
		dpkg --install /mayday.deb`)

	var out string
	for _, step := range steps {
		if strings.Contains(step, "\n   freeswitch ") && missing != nil {
			must(t, os.WriteFile("/usr/local/bin/freeswitch", []byte("#!/bin/sh\n"), 0o755))
			startStandIn(t)
		}
		out = shell(t, step)
		t.Logf("%s%s", step, out)
	}
	if !regexp.MustCompile(`(?s)private cancel.*clean-up`).MatchString(out) {
		t.Error("the last step was no whole drill")
	}
}

// commands returns the shell blocks of the page's first section.
func commands(t *testing.T) (steps []string) {
	page, err := os.ReadFile(filepath.Join(rig.Root(), "docs", "kamailio.md"))
	must(t, err)
	for _, block := range regexp.MustCompile("(?s)```sh(\n.*?)```").FindAllStringSubmatch(strings.Split(string(page), "\n## ")[1], -1) {
		steps = append(steps, block[1])
	}
	return steps
}

func enterCopy(t *testing.T, scratch string) {
	root := filepath.Join(scratch, "copy", "root")
	run(t, exec.Command("cp", filepath.Join(scratch, "mayday.deb"), root))
	testdata := filepath.Join(rig.Root(), "internal", "test", "manual", "testdata")
	run(t, exec.Command("install", filepath.Join(testdata, "systemctl"), filepath.Join(testdata, "apt-get"), filepath.Join(root, "usr/local/sbin")))
	must(t, syscall.Chroot(root))
	must(t, os.MkdirAll("/operator", 0o700))
	must(t, os.Chdir("/operator"))
	path := "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:" + os.Getenv("PATH")
	os.Clearenv()
	t.Setenv("PATH", path)
}

func startStandIn(t *testing.T) {
	t.Log("media server: the stand-in, not FreeSWITCH")
	password, err := os.ReadFile("/etc/mayday/esl-password")
	must(t, err)
	server, err := mediaserver.Start(mediaserver.Config{SIPAddr: host + ":5090", ESLAddr: "127.0.0.1:8021", Password: strings.TrimSpace(string(password))})
	must(t, err)
	t.Cleanup(server.Close)
}

// shell writes to a file, since a pipe would stay open in the daemons that the script starts.
func shell(t *testing.T, script string) string {
	t.Helper()
	file, err := os.CreateTemp("/run", "")
	must(t, err)
	defer file.Close()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Stdout, cmd.Stderr = file, file
	failure := cmd.Run()
	out, err := os.ReadFile(file.Name())
	must(t, err)
	// The drill ends with 3 if every step worked but one was slow, as on a busy machine.
	if exit, _ := errors.AsType[*exec.ExitError](failure); failure != nil && (exit == nil || exit.ExitCode() != 3 || !strings.Contains(script, "radio check")) {
		logs, _ := exec.Command("sh", "-c", "tail -n 15 /run/*.log").Output()
		t.Fatalf("%s\n%s%s%v", logs, script, out, failure) // The cause comes last, where an excerpt has it.
	}
	return string(out)
}

func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", filepath.Base(cmd.Path), err, rig.Excerpt(t, "its output", string(out)))
	}
	return string(out)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
