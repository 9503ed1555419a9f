package release

import (
	"encoding/json"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// deployment runs the release, with the release's own files for Kamailio and Redis: an operator upgrades the binary first.
type deployment struct {
	*site.Site
	*testing.T
	redis *rig.RedisNode
}

func startRelease(t *testing.T, replicas int, teams ...site.Team) deployment {
	binary, files := releasedBinary(t), filepath.Join(releasedSource(t), "deploy")
	redis := rig.Redis(t, rig.RedisOptions{ACL: filepath.Join(files, "redis/users.acl")})
	return deployment{site.Start(t, site.Options{
		Directory: site.Directory("", teams...), Binary: binary, Replicas: replicas, Redis: &redis.RedisAccess,
		// The time-outs are those of a busy test machine.
		Kamailio: rig.KamailioOptions{Config: filepath.Join(files, "kamailio/kamailio.cfg"), MediaNets: true, HookTimeout: 10 * time.Second},
		Flags:    []string{"--redis-timeout", "10s", "--rx-timeout", "10s", "--floor-max-talk", "10m", "--floor-silence", "0", "--overload-per-user", "1000"},
	}), t, redis}
}

func (d deployment) ok(_ radio.Message, err error) {
	d.Helper()
	must(d.T, err)
}

func (d deployment) radio(user string) *radio.Radio {
	return d.Radio(d.T, user, func(c *radio.Config) { c.FloorTries = 20 })
}

func (d deployment) call(from *radio.Radio, target string, options ...radio.Option) *radio.Call {
	d.Helper()
	call, err := from.Call(site.Context(d.T), target, options...)
	must(d.T, err)
	return call
}

func (d deployment) hears(r *radio.Radio, matches ...radio.Match) {
	d.Helper()
	_, err := r.Await(site.Context(d.T), matches...)
	must(d.T, err)
}

func (d deployment) awaitFormat(want int) {
	d.Helper()
	for shard := range store.Shards {
		rig.Await(d.T, fmt.Sprintf("format %d in shard %d", want, shard), func() bool {
			return d.redis.Admin.Get(d.Context(), fmt.Sprintf("mayday:{%d}:format", shard)).Val() == strconv.Itoa(want)
		})
	}
}

// upgrade is `systemctl restart` after the package was installed.
func (d deployment) upgrade(r *site.Replica) {
	d.Helper()
	if code := r.Terminate(d.T); code != 0 {
		d.Fatalf("%s ended with %d", r.Name, code)
	}
	r.Binary = rig.Mayday(d.T)
	r.Restart(d.T)
}

// changing matches what the API says of work in progress, and not of what is stored.
var changing = regexp.MustCompile(`/(bearers|raised|told|delivery|attempts|status|owner)\b`)

// shown lists each value of the API's answers, by its path. An entry of a list is known by its ID or user.
func (d deployment) shown(paths ...string) facts {
	d.Helper()
	found := facts{}
	var walk func(path string, node any)
	walk = func(path string, node any) {
		switch node := node.(type) {
		case map[string]any:
			for key, value := range node {
				walk(fmt.Sprint(path, "[", node["id"], " ", node["user"], "]/", key), value)
			}
		case []any:
			for _, item := range node {
				walk(path, item)
			}
		default:
			if !changing.MatchString(path) {
				found.add(path, fmt.Sprint(node))
			}
		}
	}
	for _, path := range paths {
		var tree any
		status, body := d.Mayday.Get(d.T, path)
		if err := json.Unmarshal(body, &tree); err != nil || status != 200 {
			d.Fatalf("GET %s: %d %s", path, status, body)
		}
		walk(path, tree)
	}
	return found
}

func TestAllThatTheReleaseStoredOpens(t *testing.T) {
	t.Parallel()
	a, b := site.Team("a"), site.Team("b")
	d := startRelease(t, 1, a, b)
	engine1, engine2, dispatch := d.radio(a.Engine1()), d.radio(a.Engine2()), d.radio(a.Dispatch())
	caller, callee := d.radio(b.Engine1()), d.radio(b.Engine2())

	d.ok(engine2.Subscribe(site.Context(t)))
	d.ok(engine2.Affiliate(site.Context(t), a.Fire(), a.Rescue()))
	must(t, engine2.AwaitAffiliation(site.Context(t), a.Rescue(), true))
	d.ok(engine2.ReportLocation(site.Context(t), 51.5, -0.1))
	// The trainee's radio is off, so word of the emergency and the alerts is still owed.
	call := d.call(engine1, a.Fire(), radio.Emergency(), radio.WithAlert(), radio.WithFloor(),
		radio.WithLocation(&sipmsg.Location{HasCoordinate: true, Latitude: 51.4, Longitude: -0.2}))
	d.ok(engine2.Alert(site.Context(t), a.Fire()))
	d.hears(dispatch, radio.AlertIs(true), radio.From(a.Engine2()))
	d.ok(callee.Send(site.Context(t), b.Rescue(), radio.Peril()))
	d.call(caller, b.Engine2(), radio.Private(), radio.Emergency())
	d.Mayday.AwaitGroup(t, a.Fire(), "three in the call, and one talking", func(u api.Unit) bool {
		return u.Call != nil && u.Call.Floor.Holder == a.Engine1() && len(u.Call.Legs) == 3 && joined(u.Call.Legs)
	})
	d.AwaitBearers(t, 15, a.Engine1(), a.Engine2(), a.Dispatch(), b.Engine1(), b.Engine2())

	paths := []string{
		"/v1/groups/" + url.PathEscape(a.Fire()), "/v1/groups/" + url.PathEscape(a.Rescue()), "/v1/groups/" + url.PathEscape(b.Rescue()),
		"/v1/groups", "/v1/pairs", "/v1/alerts", "/v1/calls", "/v1/users/" + url.PathEscape(a.Engine2()), "/v1/audit?limit=1000",
	}
	before := d.shown(paths...)
	d.awaitFormat(1)
	d.Mayday.Kill()
	d.Mayday.Binary = rig.Mayday(t)
	d.Mayday.Restart(t)
	d.awaitFormat(mcptt.UnitFormat)
	if len(before) < 300 {
		t.Errorf("the release shows only %d values", len(before))
	}
	for _, fact := range before.missingFrom(d.shown(paths...)) {
		t.Errorf("lost: %s", fact)
	}

	// All of it works on: what is owed, the subscription, the floor, the dialog and the bearers.
	trainee := d.radio(a.Trainee())
	d.hears(trainee, radio.EmergencyIs(true), radio.From(a.Engine1()))
	d.hears(trainee, radio.AlertIs(true), radio.From(a.Engine2()))
	d.ok(engine2.Affiliate(site.Context(t), a.Fire()))
	must(t, engine2.AwaitAffiliation(site.Context(t), a.Rescue(), false))
	if answer, err := dispatch.Calls()[0].Press(site.Context(t)); answer.Kind != floor.Deny {
		t.Errorf("the dispatcher got %v (%v) while the initiator has the floor", answer.Kind, err)
	}
	d.ok(call.CancelEmergency(site.Context(t)))
	d.hears(trainee, radio.EmergencyIs(false))
	d.hasRecord(a.Fire(), a.Engine1(), a.Engine2())
	d.AwaitBearers(t, 0, a.Engine1(), a.Engine2(), a.Dispatch())
}

// hasRecord wants one incident for a group's emergency, whichever release it was raised on.
func (d deployment) hasRecord(group string, initiators ...string) {
	d.Helper()
	var page api.Page[incident.Summary]
	_, body := d.Mayday.Get(d.T, "/v1/incidents?group="+url.QueryEscape(group))
	if err := json.Unmarshal(body, &page); err != nil || len(page.Items) != 1 ||
		page.Items[0].Kind != mcptt.KindEmergency || !slices.Equal(page.Items[0].Initiators, initiators) {
		d.Errorf("the incidents of %s are %s", group, body)
	}
}

func joined(legs []api.Leg) bool {
	for _, leg := range legs {
		if leg.Phase != mcptt.Joined {
			return false
		}
	}
	return true
}

// The proxy asks the first replica, so the order decides which release steps a unit that the other owns.
func TestUpgradeOneReplicaAtATime(t *testing.T) {
	t.Parallel()
	for name, order := range map[string][2]int{"first replica first": {0, 1}, "standby first": {1, 0}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			teams := []site.Team{"before", "between", "after", "busy"}
			d := startRelease(t, 2, teams...)
			var standing []site.Team
			listeners := map[site.Team]*radio.Radio{}
			senders := map[site.Team]*radio.Radio{}
			// declare also adds an alert to each earlier emergency, and checks that all of them stand.
			declare := func(team site.Team) {
				senders[team], listeners[team] = d.radio(team.Engine1()), d.radio(team.Dispatch())
				d.call(senders[team], team.Fire(), radio.Emergency())
				d.hears(listeners[team], radio.EmergencyIs(true), radio.From(team.Engine1()))
				standing = append(standing, team)
				for _, team := range standing {
					d.ok(senders[team].Alert(site.Context(t), team.Fire()))
					d.hears(listeners[team], radio.AlertIs(true), radio.From(team.Engine1()))
					d.ok(senders[team].CancelAlert(site.Context(t), team.Fire()))
					d.hears(listeners[team], radio.Is(radio.GotMessage), radio.AlertIs(false))
					for _, r := range d.Replicas {
						if u := r.Group(t, team.Fire()); u.State != mcptt.Emergency || len(u.Initiators) != 1 {
							t.Fatalf("%s shows %s as %s, declared by %v", r.Name, team.Fire(), u.State, u.Initiators)
						}
					}
				}
			}

			declare("before")
			d.whilePressing("busy", func() { d.upgrade(d.Replicas[order[0]]) })
			declare("between")
			d.awaitFormat(1)
			d.whilePressing("busy", func() { d.upgrade(d.Replicas[order[1]]) })
			d.awaitFormat(mcptt.UnitFormat)
			declare("after")

			for _, team := range standing {
				d.AwaitBearers(t, 15, team.Engine1(), team.Dispatch())
				d.hears(d.radio(team.Trainee()), radio.EmergencyIs(true), radio.From(team.Engine1()))
				d.ok(senders[team].CancelEmergency(site.Context(t), team.Fire()))
				d.AwaitBearers(t, 0, team.Engine1(), team.Dispatch())
				d.hasRecord(team.Fire(), team.Engine1())
			}
		})
	}
}

// whilePressing declares and cancels an emergency again and again during work. None may be refused or go untold.
func (d deployment) whilePressing(team site.Team, work func()) {
	d.Helper()
	sender, listener := d.radio(team.Engine1()), d.radio(team.Dispatch())
	done := make(chan struct{})
	var pressing sync.WaitGroup
	defer pressing.Wait()
	defer close(done)
	pressing.Go(func() {
		for range 1000 {
			for _, on := range []bool{true, false} {
				var err error
				if ctx := site.Context(d.T); on {
					_, err = sender.Send(ctx, team.Rescue(), radio.Emergency())
				} else {
					_, err = sender.CancelEmergency(ctx, team.Rescue())
				}
				if err == nil {
					_, err = listener.Await(site.Context(d.T), radio.EmergencyIs(on))
				}
				if err != nil {
					d.Errorf("emergency-ind %v during the upgrade: %v", on, err)
					return
				}
			}
			select {
			case <-done:
				return
			default:
			}
		}
	})
	work()
}
