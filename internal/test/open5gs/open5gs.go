// Package open5gs starts the real PCRF and PCF of Open5GS, with the policy that docs/bearers.md
// prints. It plays the gateway or the SMF beside them, and keeps the rules that those are sent.
//
// Debian does not package Open5GS, so a test is skipped unless the program is on PATH.
package open5gs

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

// Rule is a PCC rule as the gateway or the SMF has it.
type Rule struct {
	QCI, Level int
	Filters    []string
}

// ruleBook holds each handset's rules by name, and their ARP levels after each change.
type ruleBook struct {
	mu      sync.Mutex
	rules   map[netip.Addr]map[string]Rule
	history map[netip.Addr][][]int
}

// Rules is what a handset has now.
func (b *ruleBook) Rules(ue netip.Addr) []Rule {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.SortedFunc(maps.Values(b.rules[ue]), func(a, b Rule) int { return a.Level - b.Level })
}

// History has the ARP levels of a handset's rules after each message, highest first.
func (b *ruleBook) History(ue netip.Addr) [][]int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.history[ue])
}

func (b *ruleBook) change(ue netip.Addr, edit func(rules map[string]Rule)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.rules == nil {
		b.rules, b.history = map[netip.Addr]map[string]Rule{}, map[netip.Addr][][]int{}
	}
	if b.rules[ue] == nil {
		b.rules[ue] = map[string]Rule{}
	}
	edit(b.rules[ue])
	var levels []int
	for _, r := range b.rules[ue] {
		levels = append(levels, r.Level)
	}
	slices.Sort(levels)
	b.history[ue] = append(b.history[ue], levels)
}

func (b *ruleBook) drop(ue netip.Addr) { b.change(ue, func(rules map[string]Rule) { clear(rules) }) }

// daemon is one of the two programs.
type daemon struct {
	t            testing.TB
	path, config string
	process      *rig.Process
}

func need(t testing.TB, program string) *daemon {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil || testing.Short() {
		t.Skipf("%s is not on PATH, or -short is set: only the stand-in for Open5GS was tried", program)
	}
	return &daemon{t: t, path: path}
}

// configure adds a test's addresses to the example in the manual that starts with the section.
func (d *daemon) configure(section, addresses string) {
	d.t.Helper()
	manual, err := os.ReadFile(filepath.Join(rig.Root(), "docs", "bearers.md"))
	d.must(err)
	example := regexp.MustCompile("(?s)```yaml\n(" + section + ":\n.*?)```").FindSubmatch(manual)
	if example == nil {
		d.t.Fatalf("docs/bearers.md has no example for %s", section)
	}
	d.config = d.write(section+".yaml", "global:\n  max:\n    ue: 64\n"+string(example[1])+addresses)
}

func (d *daemon) write(name, text string) string {
	d.t.Helper()
	path := filepath.Join(d.t.TempDir(), name)
	d.must(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (d *daemon) launch() {
	d.t.Helper()
	cmd := exec.Command(d.path, "-c", d.config)
	cmd.Env = []string{"LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH")} // So that libcurl finds no proxy.
	d.process = rig.Start(d.t, cmd)
}

// Stop is kill -9.
func (d *daemon) Stop() { d.process.Kill() }

func (d *daemon) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func freeAddr(t testing.TB) netip.AddrPort {
	return netip.MustParseAddrPort(fmt.Sprint("127.0.0.1:", rig.FreePort(t)))
}

// imsi gives each handset a subscriber in the range of the manual's examples.
func imsi(ue netip.Addr) string {
	b := ue.As16()
	return fmt.Sprintf("001010000%03d%03d", b[14], b[15])
}
