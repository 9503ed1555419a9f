package chaos

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/handsets"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const massGroup = "sip:all@" + rig.Domain

// massIncident is one large group, of whom every fourth is silent and the first others raise alerts.
type massIncident struct {
	members, alerts int
	// over is the time in which the alerts come, and drain how long the backlog may take after that.
	over, drain time.Duration

	mu sync.Mutex
	// heard has, for each member, the users whose alerts they show; "" stands for the emergency.
	heard    map[string]map[string]bool
	messages int
}

func (m *massIncident) users() (all, reachable []string) {
	for i := range m.members {
		user := fmt.Sprintf("sip:m%d@%s", i, rig.Domain)
		if all = append(all, user); i%4 != 3 {
			reachable = append(reachable, user)
		}
	}
	return all, reachable
}

// extend adds the group to a directory of teams.
func (m *massIncident) extend(directory string) string {
	var users, members strings.Builder
	all, _ := m.users()
	for _, user := range all {
		fmt.Fprintf(&users, "\n  - {id: %q, organization: North County Fire, allow: [emergency_call, alert]}", user)
		fmt.Fprintf(&members, "      - {id: %q, affiliated: true}\n", user)
	}
	return strings.Replace(directory, "\nusers:", "\nusers:"+users.String(), 1) +
		"  - id: " + massGroup + "\n    type: chat\n    allow: [emergency_call, alert]\n    members:\n" + members.String()
}

func (m *massIncident) hear(request *sipmsg.Message, _ []byte) {
	info := handsets.InfoOf(request)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.messages++
	shows := m.heard[request.ToURI]
	if info.Emergency != sipmsg.Absent {
		shows[""] = info.Emergency == sipmsg.True
	}
	if info.Alert == sipmsg.True || info.Alert == sipmsg.False && info.Emergency != sipmsg.True {
		shows[strings.Clone(info.CallingUser)] = info.Alert == sipmsg.True
	}
}

// untold counts what the reachable members have yet to hear. The sender of an alert has its receipt.
func (m *massIncident) untold() (n int) {
	_, reachable := m.users()
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, user := range reachable {
		for _, sender := range reachable[:m.alerts] {
			if !m.heard[user][sender] {
				n++
			}
		}
		if i > 0 && !m.heard[user][""] {
			n++
		}
	}
	return n
}

// raise has one member declare an emergency, and the alerts follow at an even pace. Halfway it calls midway.
func (m *massIncident) raise(t testing.TB, c *handsets.Crowd, midway func()) (answers []time.Duration) {
	_, reachable := m.users()
	must(t, c.Send(t.Context(), reachable[0], sipmsg.Info{RequestURI: massGroup, Emergency: sipmsg.True}))
	answers = make([]time.Duration, m.alerts)
	var sending sync.WaitGroup
	for i, user := range reachable[:m.alerts] {
		sending.Go(func() {
			time.Sleep(m.over * time.Duration(i) / time.Duration(m.alerts))
			began, place := time.Now(), sipmsg.Location{HasCoordinate: true, Latitude: 48 + float64(i)/1e4, Longitude: 11, Emergency: true}
			info := sipmsg.Info{RequestURI: massGroup, Alert: sipmsg.True}
			if err := c.Send(t.Context(), user, info, sipmsg.Part{Type: sipmsg.TypeLocation, Data: place.Marshal()}); err != nil {
				t.Errorf("an alert was refused: %v", err)
			}
			answers[i] = time.Since(began)
		})
	}
	defer sending.Wait()
	time.Sleep(m.over / 2)
	midway()
	return answers
}

func (m *massIncident) run(t *testing.T, p plan) {
	p.extend, p.Kamailio.SharedMB = m.extend, 512 // as docs/kamailio.md has it
	r := newRun(t, 1, newReport(), p)
	all, reachable := m.users()
	m.heard = map[string]map[string]bool{}
	for _, user := range reachable {
		m.heard[user] = map[string]bool{}
	}
	c := handsets.Start(t, handsets.Config{
		Proxy: r.Proxy.Addr, Password: site.Password, Users: all, Heard: m.hear, Silent: func(user string) bool { return m.heard[user] == nil },
	})

	// The other groups raise and cancel throughout.
	var over atomic.Bool
	others := r.each(func(s *squad) {
		for !over.Load() {
			s.act()
		}
	})
	defer over.Store(true)
	leastFree := watchMemory(t, r.Proxy)
	began := time.Now()
	answers := m.raise(rig.Terse(t), c, func() {
		owner, _ := r.owner(t, massGroup)
		r.fault = "replica killed in a mass incident"
		r.Replicas[owner].Kill()
		r.awaitTakeOver(t, massGroup, r.Replicas[owner])
		r.Replicas[owner].Restart(t)
	})
	for end := time.Now().Add(m.drain); m.untold() > 0; time.Sleep(m.drain / 200) {
		if time.Now().After(end) {
			t.Fatalf("reachable members have yet to hear %d notices", m.untold())
		}
	}
	told := time.Since(began)
	over.Store(true)
	others()
	r.settle()
	r.requireNoHarm()

	silent := len(all) - len(reachable)
	u := r.awaitStored(t, massGroup, "only the silent waiting, each tried in vain", func(u *mcptt.Unit) bool {
		backlog := u.Backlog()
		return backlog.Users == silent && backlog.Unreachable == silent
	})
	if u.Head.State != mcptt.Emergency || u.Alerts.Len() != m.alerts {
		t.Errorf("Redis has the group %s, with %d of %d alerts", u.Head.State, u.Alerts.Len(), m.alerts)
	}
	view, err := get[api.Unit](t.Context(), r.Mayday, groupPath(massGroup))
	if want := (api.Backlog{Notices: silent * (m.alerts + 1), Users: silent, Unreachable: silent}); err != nil || view.Backlog != want {
		t.Errorf("the API shows the backlog %+v, want %+v (error: %v)", view.Backlog, want, err)
	}
	free := leastFree()
	if free < 0.25 || len(r.report.refusals) > 0 || len(r.report.admissions) == 0 {
		t.Errorf("Kamailio kept %.0f%% of its memory, and of %d emergencies in other groups %d were refused", 100*free, len(r.report.admissions), len(r.report.refusals))
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	t.Logf("%d members, %d of them silent; %d alerts in %s\nalert to its 200, median / longest (s)   %s\n"+
		"all had heard all after %s, in %d MESSAGEs\nKamailio's least free memory   %.0f%%\nthe other groups:%s",
		m.members, silent, m.alerts, m.over, spread(answers), told.Round(time.Second), m.messages, 100*free, r.report)
}

// watchMemory samples Kamailio's shared memory until it is asked for the least share that was free.
func watchMemory(t *testing.T, proxy *rig.Proxy) (leastFree func() float64) {
	least, stop := 1.0, make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		for tick := time.Tick(250 * time.Millisecond); ; {
			free, total := proxy.FreeMemory(t)
			least = min(least, float64(free)/float64(total))
			select {
			case <-tick:
			case <-stop:
				return
			}
		}
	})
	leastFree = sync.OnceValue(func() float64 {
		close(stop)
		watching.Wait()
		return least
	})
	t.Cleanup(func() { leastFree() })
	return leastFree
}

// TestMassIncident is part of `make chaos`. It runs with the default time-outs, and so wants a machine to itself.
func TestMassIncident(t *testing.T) {
	if os.Getenv("MAYDAY_CHAOS_SEED") == "" {
		t.Skip("this takes about four minutes: run `make chaos`")
	}
	(&massIncident{members: 1000, alerts: 500, over: time.Minute, drain: 8 * time.Minute}).run(t, plan{teams: 4})
}

func TestMassIncidentInShort(t *testing.T) {
	t.Parallel()
	p := shortPlan()
	p.teams = 2
	(&massIncident{members: 80, alerts: 40, over: 4 * time.Second, drain: 2 * rig.Patience}).run(t, p)
}
