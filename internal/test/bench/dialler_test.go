//go:build linux

package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/template"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

// scenario is a SIPp caller, and how long it stays in each call.
type scenario struct {
	file  string
	pause time.Duration
}

func groupCall() scenario { return scenario{"testdata/caller.xml", 100 * time.Millisecond} }
func phoneCall() scenario { return scenario{"testdata/phone.xml", 0} }

// dialler runs SIPp handsets → Kamailio → a SIPp media server.
type dialler struct {
	t                    testing.TB
	people               population
	pause                time.Duration
	caller, room, fields string
}

func newDialler(t testing.TB, people population, floorPort int, call scenario) *dialler {
	render := func(file string) string {
		var text strings.Builder
		must(t, template.Must(template.ParseFiles(file)).Execute(&text, call.pause))
		return writeFile(t, filepath.Base(file), text.String())
	}
	var fields strings.Builder
	fields.WriteString("SEQUENTIAL\n")
	for member := range people.members {
		for group := range people.groups {
			fmt.Fprintf(&fields, "%s;[authentication username=%[1]s password=%s];%s;%s;%d\n",
				people.name(group, member), password, people.group(group), people.ip(group, member), floorPort)
		}
	}
	return &dialler{
		t: t, people: people, pause: call.pause,
		caller: render(call.file), room: render("testdata/room.xml"), fields: writeFile(t, "fields.csv", fields.String()),
	}
}

// sipp traces nothing, unlike rig.SIPp.
func (d *dialler) sipp(ip string, port int, args ...string) *rig.Process {
	free := func() string { return strconv.Itoa(rig.FreePort(d.t)) }
	return rig.Start(d.t, exec.Command(rig.Need(d.t, "sipp"), append([]string{
		"-i", ip, "-p", strconv.Itoa(port), "-bind_local", "-mi", ip, "-mp", free(), "-ci", ip, "-cp", free(),
		"-nostdin", "-buff_size", "4194304", "-recv_timeout", "5000",
	}, args...)...))
}

// start runs a proxy and the media server, which is also its trunk. Kamailio keeps transactions for 32 s, so each trial has its own.
func (d *dialler) start(o rig.KamailioOptions) (proxy *rig.Proxy, stop func()) {
	port := rig.FreePort(d.t)
	room, addr := d.sipp(rig.MediaIP, port, "-sf", d.room), fmt.Sprint(rig.MediaIP, ":", port)
	if o.Users == nil {
		o.Users = d.people.passwords()
	}
	if o.Workers, o.SharedMB = workers, 2048; o.Stock == nil {
		o.Media = []string{addr}
	} else {
		o.Stock.Trunk = addr
	}
	proxy = rig.Kamailio(d.t, o)
	return proxy, func() {
		proxy.Kill()
		room.Kill()
	}
}

// traffic is what became of a run of calls.
type tally struct {
	calls, succeeded, refused, resent float64
	// seconds run from the first INVITE to the last answer, less one call's pause.
	seconds float64
}

func (c tally) carried() float64 { return c.succeeded / c.seconds }

func (c tally) String() string {
	return fmt.Sprintf("%.0f of %.0f calls succeeded in %.1f s, %.0f were refused, and %.0f messages were sent again", c.succeeded, c.calls, c.seconds, c.refused, c.resent)
}

// offer begins calls at a rate, whatever becomes of the earlier ones.
func (d *dialler) offer(proxy *rig.Proxy, rate float64, length time.Duration) tally {
	calls := max(1, int(rate*length.Seconds()))
	return d.run(proxy, rate, calls, calls)
}

// saturate begins each call when another ends, with enough of them to keep the proxy busy.
func (d *dialler) saturate(proxy *rig.Proxy, calls int) tally {
	c := d.run(proxy, 1e6, calls, 8*workers)
	if c.succeeded < c.calls {
		d.t.Fatalf("with %d calls at a time, only %s", 8*workers, c)
	}
	return c
}

func (d *dialler) run(proxy *rig.Proxy, rate float64, calls, atOnce int) tally {
	t := d.t
	file := filepath.Join(t.TempDir(), "statistics.csv")
	sipp := d.sipp("127.0.0.1", rig.FreePort(t), "-sf", d.caller, "-inf", d.fields, "-r", fmt.Sprintf("%.0f", rate),
		"-m", strconv.Itoa(calls), "-l", strconv.Itoa(atOnce), "-timeout", "45s", "-trace_stat", "-stf", file, proxy.Addr)
	// 1 means that some calls failed.
	if exit := sipp.Wait(t); exit != 0 && exit != 1 {
		t.Fatalf("SIPp ended with status %d", exit)
	}
	text, err := os.ReadFile(file)
	must(t, err)
	rows := strings.Split(strings.TrimSpace(string(text)), "\n")
	total := func(column string) float64 {
		cell := strings.Fields(strings.Split(rows[len(rows)-1], ";")[slices.Index(strings.Split(rows[0], ";"), column)])
		n, err := strconv.ParseFloat(cell[len(cell)-1], 64)
		must(t, err)
		return n
	}
	return tally{
		calls: float64(calls), succeeded: total("SuccessfulCall(C)"), refused: total("FailedUnexpectedMessage(C)"), resent: total("Retransmissions(C)"),
		seconds: total("CurrentTime") - total("StartTime") - d.pause.Seconds(),
	}
}
