package rig

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"testing"
)

// LAN is a bridge in a network namespace of its own, with no way out. Its
// namespaces have no names: each lasts as long as a process in it does.
type LAN struct {
	hub   Host
	hosts int
}

// Host is a network namespace on a LAN, with one interface, eth0.
type Host struct {
	IPv4, IPv6 string
	pid        string
}

// NewLAN skips the test if this user may not make network namespaces.
func NewLAN(t testing.TB) *LAN {
	t.Helper()
	if out, err := exec.CommandContext(t.Context(), Need(t, "unshare"), "--net", "true").CombinedOutput(); err != nil {
		t.Skipf("the test needs network namespaces, which only root can make: %s", out)
	}
	lan := &LAN{hub: newNamespace(t)}
	// Without a querier, a snooping bridge would forget who joined a group.
	lan.hub.Run(t, "link add name br0 up type bridge mcast_snooping 0\n", "ip", "-batch", "-")
	return lan
}

func newNamespace(t testing.TB) Host {
	t.Helper()
	// cat ends with its input, and so with the test process, however that ends.
	cmd := exec.Command(Need(t, "unshare"), "--net", "sh", "-c", "echo ready; exec cat")
	if _, err := cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	p := Start(t, cmd)
	Await(t, "a network namespace", func() bool { return p.Output() == "ready\n" })
	return Host{pid: strconv.Itoa(p.PID())}
}

// AddHost returns a new host once its link is up. It has a route to IPv4 multicast groups.
func (l *LAN) AddHost(t testing.TB) Host {
	t.Helper()
	l.hosts++
	h, port := newNamespace(t), fmt.Sprint("port", l.hosts)
	h.IPv4, h.IPv6 = fmt.Sprint("192.0.2.", l.hosts), fmt.Sprint("2001:db8::", l.hosts)
	l.hub.Run(t, fmt.Sprintf("link add name %s up master br0 type veth peer name eth0 netns %s\n", port, h.pid), "ip", "-batch", "-")
	h.Run(t, fmt.Sprintf(`link set dev lo up
link set dev eth0 addrgenmode none
address add %s/24 dev eth0
address add %s/64 dev eth0 nodad
address add fe80::%d/64 dev eth0 nodad
link set dev eth0 up
route add 224.0.0.0/4 dev eth0
`, h.IPv4, h.IPv6, l.hosts), "ip", "-batch", "-")
	Await(t, "the link of "+h.IPv4, func() bool {
		return strings.Contains(l.hub.Run(t, "", "ip", "-details", "link", "show", "dev", port), "state forwarding") &&
			strings.Contains(h.Run(t, "", "ip", "-6", "route", "show", "table", "local"), "ff00::/8") &&
			strings.Contains(h.Run(t, "", "ip", "link", "show", "dev", "eth0"), "state UP")
	})
	return h
}

func (h Host) enter(program string, args []string) []string {
	return append([]string{"--target", h.pid, "--net", program}, args...)
}

// Run runs a program on the host to its end, and returns its output.
func (h Host) Run(t testing.TB, input, program string, args ...string) string {
	t.Helper()
	return filterThrough(t, input, "nsenter", h.enter(Need(t, program), args)...)
}

// Start runs the program at path on the host until the test ends.
func (h Host) Start(t testing.TB, path string, args ...string) *Process {
	t.Helper()
	return Start(t, exec.Command(Need(t, "nsenter"), h.enter(path, args)...))
}

// Drop discards the incoming packets that match an nftables expression,
// such as "udp dport 9 numgen random mod 100 < 30".
func (h Host) Drop(t testing.TB, match string) {
	t.Helper()
	h.Run(t, `add table inet rig
add counter inet rig dropped
add chain inet rig input { type filter hook input priority 0; }
add rule inet rig input `+match+" counter name dropped drop\n", "nft", "-f", "-")
}

// HasDropped reports whether Drop has discarded a packet.
func (h Host) HasDropped(t testing.TB) bool {
	t.Helper()
	return !strings.Contains(h.Run(t, "", "nft", "list", "counter", "inet", "rig", "dropped"), "packets 0 ")
}
