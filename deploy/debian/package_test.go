// Package debian_test tries the two ways to install, each outside the checkout. It installs nothing on this host.
package debian_test

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

// run returns what a command printed, and ends the test if it fails.
func run(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}

func contains(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("no %q in:\n%s", word, text)
		}
	}
}

// playsDemo runs the demo in an empty folder, with no other program on PATH.
func playsDemo(t *testing.T, binary string) {
	t.Helper()
	contains(t, run(t, t.TempDir(), []string{"PATH="}, binary, "demo"), "INVITE", "AAR")
}

func TestPackage(t *testing.T) {
	dpkg, dist, root := rig.Need(t, "dpkg-deb"), t.TempDir(), t.TempDir()
	run(t, rig.Root(), nil, rig.Need(t, "make"), "dist", "DIST="+dist, "VERSION=1.2.3~test", "TRIMPATH=")
	run(t, dist, nil, "sha256sum", "--check", "SHA256SUMS")
	deb, binary := filepath.Join(dist, "mayday_1.2.3~test_"+runtime.GOARCH+".deb"), filepath.Join(root, "usr/bin/mayday")
	run(t, dist, nil, dpkg, "--raw-extract", deb, root)

	t.Run("contents", func(t *testing.T) {
		contains(t, run(t, root, nil, dpkg, "--field", deb), "Package: mayday\n", "Version: 1.2.3~test\n")
		contains(t, run(t, root, nil, "cat", "DEBIAN/conffiles"), "/etc/mayday/mayday.yaml\n", "/etc/mayday/policy/site.rego\n")
		listing := run(t, root, nil, dpkg, "--contents", deb)
		contains(t, listing, "drwxr-x--- root/root", "/usr/share/mayday/kamailio/mayday/hook.cfg", "/usr/share/mayday/freeswitch/dialplan/ptt.xml",
			"/usr/share/mayday/redis/users.acl", "/usr/share/mayday/monitoring/alerts.yml", "/usr/share/doc/mayday/docs/install.md")
		if strings.Contains(listing, ".go\n") {
			t.Errorf("source is packed:\n%s", listing)
		}
		run(t, root, nil, "md5sum", "--check", "DEBIAN/md5sums")
		for _, script := range []string{"postinst", "prerm", "postrm"} {
			run(t, root, nil, "sh", "-n", "DEBIAN/"+script)
		}
	})
	t.Run("binary", func(t *testing.T) {
		file, err := elf.Open(binary)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		if file.Section(".interp") != nil {
			t.Error("it needs a dynamic loader")
		}
		contains(t, run(t, root, nil, binary, "--version"), "mayday version 1.2.3~test\n")
		contains(t, run(t, root, nil, binary, "doctor", "--config", "etc/mayday/mayday.yaml",
			"--hook-listen", "127.0.0.1:0", "--api-listen", "127.0.0.1:0", "--floor-listen", "127.0.0.1:0"), "0 failures")
		playsDemo(t, binary)
	})
	t.Run("unit", func(t *testing.T) {
		analyze := rig.Need(t, "systemd-analyze")
		text, err := os.ReadFile(filepath.Join(root, "lib/systemd/system/mayday.service"))
		if err != nil {
			t.Fatal(err)
		}
		unit := filepath.Join(t.TempDir(), "mayday.service")
		if err := os.WriteFile(unit, []byte(strings.ReplaceAll(string(text), "=/usr/bin/", "="+root+"/usr/bin/")), 0o644); err != nil {
			t.Fatal(err)
		}
		// A misspelt key is only a warning, and other units of this host may have their own.
		if out := run(t, root, nil, analyze, "verify", unit); strings.Contains(out, "mayday.service") {
			t.Error(out)
		}
		exposure := strings.TrimSpace(run(t, root, nil, analyze, "security", "--offline=true", "--threshold=15", unit))
		t.Log(exposure[strings.LastIndex(exposure, "\n")+1:])
	})
}

// A clone holds only what is committed, so this also finds an embedded file that git ignores.
func TestGoInstallFromAClone(t *testing.T) {
	git, clone, bin := rig.Need(t, "git"), t.TempDir(), t.TempDir()
	if _, err := os.Stat(filepath.Join(rig.Root(), ".git")); err != nil {
		t.Skip("this source tree is no git checkout")
	}
	run(t, clone, nil, git, "clone", "--quiet", rig.Root(), ".")
	run(t, clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/mayday")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	playsDemo(t, filepath.Join(bin, "mayday"))
}

func TestVersionsSortInTheOrderOfHistory(t *testing.T) {
	dir, script := t.TempDir(), filepath.Join(rig.Root(), "deploy/debian/version")
	git, dpkg := rig.Need(t, "git"), rig.Need(t, "dpkg")
	last := "0~"
	for _, step := range []string{"init", "tag v1.0.0-rc1", "", "tag v1.0.0", "", "tag v1.0.1"} {
		commit := "commit --allow-empty --message change"
		steps := []string{commit, step}
		if step == "init" {
			steps = []string{step, commit}
		}
		for _, args := range steps {
			if args != "" {
				run(t, dir, []string{"GIT_CONFIG_GLOBAL=" + os.DevNull}, git, strings.Fields("-c user.name=test -c user.email=test@mc.example "+args)...)
			}
		}
		version := strings.TrimSpace(run(t, dir, nil, script))
		run(t, dir, nil, dpkg, "--compare-versions", last, "lt", version)
		last = version
	}
	if last != "1.0.1" {
		t.Errorf("the last version is %s", last)
	}
}
