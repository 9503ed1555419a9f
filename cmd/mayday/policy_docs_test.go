package main

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/rego"
)

// docBlock is a fenced block of a page, and the text since the block before it.
type docBlock struct{ prose, language, text string }

func docBlocks(t *testing.T, page string) (whole string, blocks []docBlock) {
	content, err := os.ReadFile(filepath.Join(rig.Root(), "docs", page))
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range regexp.MustCompile("(?s)(.*?)\n```(\\w+)\n(.*?\n)```").FindAllStringSubmatch(string(content), -1) {
		blocks = append(blocks, docBlock{m[1], m[2], m[3]})
	}
	return string(content), blocks
}

// shown matches output as a page shows it, where … stands for anything.
func shown(text string) *regexp.Regexp {
	text = strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(text)), "\n…\n", "\n…")
	return regexp.MustCompile(`(?s)^\s*` + strings.ReplaceAll(text, "…", ".*") + `\s*$`)
}

// docReader types a page's commands into a shell. Only the ports differ from the page's.
type docReader struct {
	policyAuthor
	env     []string
	address *strings.Replacer
}

func newDocReader(t *testing.T) docReader {
	bin := t.TempDir()
	r := docReader{policyAuthor: policyAuthor{t}}
	binary, err := filepath.Abs(rig.Mayday(t))
	r.check(err)
	r.check(os.Symlink(binary, filepath.Join(bin, "mayday")))
	t.Chdir(t.TempDir())
	free := func() string { return fmt.Sprint("127.0.0.1:", rig.FreePort(t)) }
	hook, api := free(), free()
	r.address = strings.NewReplacer("127.0.0.1:8081", hook)
	r.env = []string{
		"PATH=" + bin + ":" + os.Getenv("PATH"),
		"MAYDAY_HOOK_LISTEN=" + hook, "MAYDAY_API_LISTEN=" + api, "MAYDAY_FLOOR_LISTEN=" + free(),
	}
	return r
}

func (r docReader) shell(script string) *exec.Cmd {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Env = r.env
	return cmd
}

func (r docReader) enter(command, want string) {
	r.Helper()
	if out, _ := r.shell(command).CombinedOutput(); !shown(want).Match(out) {
		r.Fatalf("$ %s\n%s\nbut the page shows:\n%s", command, out, want)
	}
}

func (r docReader) watch(server *rig.Process, want string) {
	r.Helper()
	rig.Await(r, "the server to print "+want, func() bool { return shown(want).MatchString(server.Output()) })
}

func TestPolicyTutorialWordForWord(t *testing.T) {
	rig.Need(t, "curl")
	_, blocks := docBlocks(t, "policy-tutorial.md")
	r := newDocReader(t)
	saveAs := regexp.MustCompile("(?i)save [^.]*as\\s`([^`]+)`:\\s*$")
	var server *rig.Process
	refused := false
	for _, block := range blocks {
		switch name := saveAs.FindStringSubmatch(block.prose); {
		case name != nil:
			r.save(name[1], r.address.Replace(block.text))
		case block.language == "text" && strings.Contains(block.prose, "second terminal"):
			r.watch(server, block.text+"…")
		case block.language == "console" && strings.Contains(block.prose, "second terminal"):
			command, want, _ := strings.Cut(strings.TrimPrefix(block.text, "$ "), "\n")
			server = rig.Start(t, r.shell("exec "+command))
			r.watch(server, want)
		case block.language == "console":
			for _, step := range strings.Split("\n"+block.text, "\n$ ")[1:] {
				command, want, _ := strings.Cut(step, "\n")
				r.enter(command, want)
				refused = refused || strings.Contains(want, `"code":403`)
			}
		default:
			t.Fatalf("the page does not say what to do with:\n%s", block.text)
		}
	}
	if !refused {
		t.Fatal("the tutorial never reached a refusal")
	}
	server.Signal(syscall.SIGINT)
	if code := server.Wait(t); code != 0 {
		t.Errorf("after Ctrl-C the exit code is %d", code)
	}
}

func TestServeReloadsOnSIGHUPAndOutlivesBadRules(t *testing.T) {
	rig.Need(t, "curl")
	_, blocks := docBlocks(t, "policy-tutorial.md")
	r := newDocReader(t)
	r.run("init", 0)
	for _, block := range blocks {
		if block.language == "sh" {
			r.save("peril.sh", r.address.Replace(block.text))
		}
	}
	server := rig.Start(t, r.shell("exec mayday serve --config mayday.yaml --reload-interval 1h"))
	log := "…Mayday is serving…"
	r.watch(server, log)
	reload := func(rule, logged string) {
		r.rules(rule)
		server.Signal(syscall.SIGHUP)
		log += logged + "…"
		r.watch(server, log)
	}
	reload(`deny contains "First."`, "policy loaded")
	r.enter("sh peril.sh engine1", `…"code":403…First.…`)

	reload(`deny contains "Second." if input.usr`, "policy not loaded…policy/more.rego:2")
	r.enter("mayday status", "…policy/more.rego:2…")
	r.enter("sh peril.sh engine1", `…"code":403…First.…`)

	reload(`deny contains "Third." if count(numbers.range(1, 1000000000)) > 0`, "policy loaded")
	r.enter("sh peril.sh engine1", `{"action":"relay"…`)
	r.watch(server, log+"site rules failed…overran their deadline…")
	r.enter("mayday audit --json", `…"fallback":true…`)
	r.enter("curl -sS http://$MAYDAY_API_LISTEN/metrics", "…\nmayday_policy_faults_total 1\n…")
}

func TestPolicyReferenceExamplesWork(t *testing.T) {
	rig.Need(t, "opa")
	rig.Need(t, "openssl")
	_, blocks := docBlocks(t, "policy.md")
	r := newDocReader(t)
	r.run("init", 0)
	r.save("policy/night.rego", blocks[0].text)
	r.save("policy/more.rego", blocks[1].text)
	r.run("policy check policy --directory directory.yaml --strict", 0)
	_, blocks = docBlocks(t, "policy-sources.md")
	r.enter(blocks[1].text, "ok: revision v7…")
}

func TestPolicyReferenceNamesEachFieldAndCode(t *testing.T) {
	page, _ := docBlocks(t, "policy.md")
	names := regexp.MustCompile(`"(\w+)": (?:\{\s+"(?:description|\$ref)"|\d+,)|"code": "(\w+)"|:= \["(\w+)", `)
	found := 0
	err := fs.WalkDir(rego.Files(), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.rego") {
			return err
		}
		text, err := fs.ReadFile(rego.Files(), name)
		for _, m := range names.FindAllStringSubmatch(string(text), -1) {
			word := m[1] + m[2] + m[3]
			if found++; word != "items" && !strings.Contains(page, "`"+word+"`") && !strings.Contains(string(text), "#/definitions/"+word) {
				t.Errorf("docs/policy.md does not name %s of %s", word, name)
			}
		}
		return err
	})
	if err != nil || found < 60 {
		t.Errorf("found %d names: %v", found, err)
	}
}
