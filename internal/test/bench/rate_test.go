//go:build linux

package bench

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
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

const (
	rateRounds = 3
	resolution = 1.06
	maxTrials  = 10
	// callLength is the pause in testdata/caller.xml.
	callLength = 100 * time.Millisecond
)

// dialler runs SIPp handsets → Kamailio → a SIPp media server.
type dialler struct {
	t                testing.TB
	people           population
	scenario, fields string
	length           time.Duration
}

func newDialler(t testing.TB, s scale, people population, floorPort int, file string) *dialler {
	d := &dialler{t: t, people: people, length: s.time(3 * time.Second)}
	var scenario, fields strings.Builder
	must(t, template.Must(template.ParseFiles(file)).Execute(&scenario, nil))
	fields.WriteString("SEQUENTIAL\n")
	for member := range d.people.members {
		for group := range d.people.groups {
			fmt.Fprintf(&fields, "%s;[authentication username=%[1]s password=%s];%s;%s;%d\n",
				d.people.name(group, member), password, d.people.group(group), d.people.ip(group, member), floorPort)
		}
	}
	d.scenario, d.fields = writeFile(t, "caller.xml", scenario.String()), writeFile(t, "fields.csv", fields.String())
	return d
}

// sipp traces nothing, unlike rig.SIPp.
func (d *dialler) sipp(ip string, port int, args ...string) *rig.Process {
	free := func() string { return strconv.Itoa(rig.FreePort(d.t)) }
	return rig.Start(d.t, exec.Command(rig.Need(d.t, "sipp"), append([]string{
		"-i", ip, "-p", strconv.Itoa(port), "-bind_local", "-mi", ip, "-mp", free(), "-ci", ip, "-cp", free(),
		"-nostdin", "-buff_size", "4194304", "-recv_timeout", "2000", "-timeout", "30s",
	}, args...)...))
}

// start runs a proxy and the media server, which is also its trunk. Kamailio keeps transactions for 32 s, so each trial has its own.
func (d *dialler) start(o rig.KamailioOptions) (proxy *rig.Proxy, stop func()) {
	port := rig.FreePort(d.t)
	room, addr := d.sipp(rig.MediaIP, port, "-sf", "testdata/room.xml"), fmt.Sprint(rig.MediaIP, ":", port)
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

func (d *dialler) trial(o rig.KamailioOptions, rate float64) (carried float64, clean bool) {
	proxy, stop := d.start(o)
	defer stop()
	return d.offer(proxy, rate, d.length)
}

// offer offers calls at a rate, and returns the rate that was carried. It is
// clean if every call succeeded and nothing was sent twice.
func (d *dialler) offer(proxy *rig.Proxy, rate float64, length time.Duration) (carried float64, clean bool) {
	t, calls := d.t, int(rate*length.Seconds())
	file := filepath.Join(t.TempDir(), "statistics.csv")
	exit := d.sipp("127.0.0.1", rig.FreePort(t), "-sf", d.scenario, "-inf", d.fields, "-r", fmt.Sprintf("%.0f", rate),
		"-m", strconv.Itoa(calls), "-l", strconv.Itoa(calls), "-trace_stat", "-stf", file, proxy.Addr).Wait(t)
	text, err := os.ReadFile(file)
	must(t, err)
	rows := strings.Split(strings.TrimSpace(string(text)), "\n")
	total := func(column string) float64 {
		cell := strings.Fields(strings.Split(rows[len(rows)-1], ";")[slices.Index(strings.Split(rows[0], ";"), column)])
		n, err := strconv.ParseFloat(cell[len(cell)-1], 64)
		must(t, err)
		return n
	}
	done, resent := total("SuccessfulCall(C)"), total("Retransmissions(C)")
	carried = done / (total("CurrentTime") - total("StartTime") - callLength.Seconds())
	t.Logf("offered %.0f calls/s, carried %.0f; %.0f of %d calls succeeded, %.0f retransmissions", rate, carried, done, calls, resent)
	// Without a verdict Kamailio would fall back, and the call would still succeed.
	return carried, exit == 0 && resent == 0 && !strings.Contains(proxy.Output(), "replica failed")
}

// highest finds the highest rate that is clean and leaves no backlog. It moves from
// a guess in growing steps until it has passed that rate, and then halves the gap.
func (d *dialler) highest(o rig.KamailioOptions, rate, step float64) (best float64) {
	var good, bad float64
	for range maxTrials {
		if carried, clean := d.trial(o, rate); clean && carried > 0.9*rate {
			good, best = rate, carried
		} else {
			bad = rate
		}
		switch {
		case bad == 0:
			rate, step = rate*step, step*step
		case good == 0:
			rate, step = rate/step, step*step
		case bad/good > resolution:
			rate = math.Sqrt(good * bad)
		default:
			return best
		}
		step = min(step, 1.5)
	}
	d.t.Fatalf("the search ended between %.0f and %.0f calls/s; is the machine busy?", good, bad)
	return 0
}

func rateRow(t testing.TB, s scale) []line {
	r := startReplica(t, population{1000, 10, "chat"})
	d := newDialler(t, s, r.people, r.floorPort, "testdata/caller.xml")
	idle := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_, _ = io.WriteString(w, `{"action":"relay"}`)
	}))
	t.Cleanup(idle.Close)
	hooks, rates, step := [2]string{"http://" + r.hook, idle.URL}, [2]float64{500, 500}, 1.4
	l := line{work: "Highest clean call rate through Kamailio", baseline: "a hook that does nothing", unit: "calls/s", reach: atLeast(0.5)}
	for range rateRounds {
		for i, hook := range hooks {
			rates[i] = d.highest(rig.KamailioOptions{Hooks: []string{hook}}, rates[i], step)
		}
		step = 1.05
		l.add(rates[0], rates[1])
	}
	return []line{l}
}
