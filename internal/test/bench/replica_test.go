//go:build linux

package bench

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

// population is groups of equal size, with each user in one of them.
type population struct {
	groups, members int
	kind            string
}

func (p population) name(group, member int) string {
	return "user" + strconv.Itoa(group*p.members+member)
}
func (p population) user(group, member int) string { return address(p.name(group, member)) }
func (p population) group(group int) string        { return address("group" + strconv.Itoa(group)) }

// ip is a loopback address of the user's own.
func (p population) ip(group, member int) string {
	n := group*p.members + member
	return fmt.Sprintf("127.%d.%d.%d", 20+n/62500, n/250%250, 1+n%250)
}

func address(name string) string { return "sip:" + name + "@" + rig.Domain }

// directory lets everyone declare, and gives a group's later members the higher floor priority.
func (p population) directory() string {
	var users, groups strings.Builder
	for g := range p.groups {
		fmt.Fprintf(&groups, "  - id: %s\n    type: %s\n    allow: [emergency_call, imminent_peril_call, alert]\n    members:\n", p.group(g), p.kind)
		for m := range p.members {
			fmt.Fprintf(&users, "  - id: %s\n    name: Unit %d of team %d\n    organization: Station %d\n    emergency_group: %s\n"+
				"    allow: [emergency_call, imminent_peril_call, alert, private_call]\n", p.user(g, m), m, g, g%200, p.group(g))
			fmt.Fprintf(&groups, "      - {id: %q, priority: %d, affiliated: true}\n", p.user(g, m), min(1+m, 9))
		}
	}
	return "users:\n" + users.String() + "groups:\n" + groups.String()
}

func (p population) passwords() map[string]string {
	all := map[string]string{}
	for i := range p.groups * p.members {
		all[p.name(0, i)] = password
	}
	return all
}

const password = "bench"

// replica is `mayday serve` with its default settings and log, on a Redis of its own that runs deploy/redis.
type replica struct {
	*rig.Process
	redis     *rig.RedisNode
	hook, api string
	people    population
	// floorPort is every handset's. It is claimed, so that Mayday's floor packets reach no other program.
	floorPort int
}

func freeAddr(t testing.TB) string { return fmt.Sprint("127.0.0.1:", rig.FreePort(t)) }

func writeFile(t testing.TB, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func startReplica(t testing.TB, p population, flags ...string) *replica {
	r := &replica{redis: rig.Redis(t, rig.RedisOptions{}), hook: freeAddr(t), api: freeAddr(t), people: p, floorPort: rig.FreePort(t)}
	claim, err := net.ListenPacket("udp", fmt.Sprint("127.0.0.1:", r.floorPort))
	must(t, err)
	t.Cleanup(func() { _ = claim.Close() })
	r.Process = rig.Start(t, exec.Command(rig.Mayday(t), append([]string{
		"serve", "--directory", writeFile(t, "directory.yaml", p.directory()), "--redis", r.redis.URL,
		"--hook-listen", r.hook, "--api-listen", r.api, "--floor-listen", freeAddr(t),
		// A stalled disk must show in the figures. By default Mayday would go on from memory.
		"--redis-timeout", "5s",
	}, flags...)...))
	rig.AwaitWithin(t, 20*rig.Patience, "Mayday to load its directory", func() bool { return strings.Contains(r.Output(), "Mayday is serving") })
	return r
}

// withLinks is startReplica with Rx and an event socket.
func withLinks(t testing.TB, p population, o pcrf.Config) (*replica, *pcrf.PCRF, *eventSocket) {
	rx, err := pcrf.Start(o)
	must(t, err)
	t.Cleanup(rx.Close)
	media := startEventSocket(t)
	r := startReplica(t, p, "--rx-peers", rx.Addr(), "--rx-origin-host", "mayday.mc.test", "--rx-origin-realm", "mc.test",
		"--rx-destination-realm", pcrf.Realm, "--freeswitch-esl", media.addr, "--freeswitch-password", password, "--freeswitch-proxy", freeAddr(t))
	r.awaitLog(t, "diameter link is up")
	r.awaitLog(t, "FreeSWITCH is connected")
	return r, rx, media
}

func (r *replica) awaitLog(t testing.TB, text string) {
	rig.Await(t, "Mayday to log "+text, func() bool { return strings.Contains(r.Output(), text) })
}

// metric reads one series, which is 0 until it has been counted.
func (r *replica) metric(t testing.TB, series string) float64 {
	response, err := http.Get("http://" + r.api + "/metrics")
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	return numberAfter(string(text), "\n"+series)
}

func numberAfter(text, label string) (n float64) {
	if m := regexp.MustCompile(regexp.QuoteMeta(label) + `\s+(\S+)`).FindStringSubmatch(text); m != nil {
		n, _ = strconv.ParseFloat(m[1], 64)
	}
	return n
}

// memory reads a line of /proc/PID/status, in MB.
func memory(t testing.TB, p *rig.Process, field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	must(t, err)
	return numberAfter(string(status), field+":") * 1024 / 1e6
}

// cpuTime is user and system time of all the threads of a process; see clock_getcpuclockid(3).
func cpuTime(t testing.TB, p *rig.Process) time.Duration {
	var now unix.Timespec
	must(t, unix.ClockGettime(int32(^p.PID()<<3|2), &now))
	return time.Duration(now.Nano())
}

// cost is CPU time, of a server and of its Redis.
type cost struct{ server, redis time.Duration }

func (c cost) total() time.Duration { return c.server + c.redis }

// charge adds what the work takes of two processes. There need be no Redis.
func (c *cost) charge(t testing.TB, server *rig.Process, redis *rig.RedisNode, work func()) {
	read := func(sign time.Duration) {
		if c.server += sign * cpuTime(t, server); redis != nil {
			c.redis += sign * cpuTime(t, redis.Process)
		}
	}
	read(-1)
	work()
	read(+1)
}

// settle waits until a process has all but stopped using the CPU.
func settle(t testing.TB, p *rig.Process) {
	rig.Await(t, "the work to end", func() bool {
		before := cpuTime(t, p)
		time.Sleep(100 * time.Millisecond)
		return cpuTime(t, p)-before < 2*time.Millisecond
	})
}
