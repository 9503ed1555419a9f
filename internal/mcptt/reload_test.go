package mcptt_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

// editDirectory is the commands "add GROUP USER", "remove GROUP USER", "remove USER" and "reload".
func (w *world) editDirectory(verb string, args []string) {
	d := w.env.Directory
	without := func(group *mcptt.Group, user string) {
		group.Members = slices.DeleteFunc(group.Members, func(m mcptt.Member) bool { return m.ID == uri(user) })
	}
	switch {
	case verb == "reload":
		for _, id := range slices.Sorted(maps.Keys(w.units)) {
			w.step(id, mcptt.Review{Loaded: w.env.Now})
		}
	case verb == "add":
		group := d.Groups[uri(args[0])]
		without(group, args[1])
		group.Members = append(group.Members, mcptt.Member{ID: uri(args[1]), Priority: 1, Affiliated: true})
		slices.SortFunc(group.Members, func(a, b mcptt.Member) int { return strings.Compare(a.ID, b.ID) })
	case len(args) == 2:
		without(d.Groups[uri(args[0])], args[1])
	default:
		delete(d.Users, uri(args[0]))
		for _, group := range d.Groups {
			without(group, args[0])
		}
	}
}

func TestAReloadEndsNoCallThatItDidNotChange(t *testing.T) {
	w, fire := newWorld(t), uri("fire")
	w.must(`rule waive contains "not_member"`, `rule waive contains "not_affiliated"`, "alice invite fire emergency=true", "dave invite fire")
	loaded := w.env.Now
	// Another replica, with a newer directory, lets Erin in.
	w.must("add fire erin", "erin invite fire", "remove fire erin")
	w.step(fire, mcptt.Review{Loaded: loaded})
	delete(w.env.Directory.Groups, fire)
	w.must("reload")
	if legs := w.unit(fire).Summary().Legs; legs != 6 {
		t.Errorf("%d of 6 legs are left", legs)
	}
}

func TestADisabledUsersOtherDeviceIsTriedNoLonger(t *testing.T) {
	w, erin := newWorld(t), uri("erin")
	w.env.Devices = func(string) []mcptt.Device { return []mcptt.Device{{Key: "radio"}, {Key: "tablet"}} }
	w.step(roads, mcptt.Request{Via: mcptt.ViaAPI, User: uri("dave"), Indications: mcptt.Indications{Alert: mcptt.True}})
	u, id := w.unit(roads), mcptt.DeliveryID(mcptt.AlertTopic(uri("dave")), erin)
	result := mcptt.MessageResult{Delivery: id, Seq: u.Envelope(w.env.Directory, id).Notice.Seq, Status: 200}
	w.step(roads, mcptt.DevicesResult{MessageResult: result, Reached: []string{"radio"}})
	owed := func() bool {
		return slices.ContainsFunc(u.DeviceStatuses(), func(d mcptt.DeviceStatus) bool { return d.User == erin && d.Owed > 0 })
	}
	before := owed()
	w.env.Directory.Users[erin].Disabled = true
	if w.step(roads, mcptt.Review{}); !before || owed() {
		t.Errorf("her tablet was owed the alert: %t, and still is: %t", before, owed())
	}
}

// checkNothingOverlooked holds that a step leaves no member untold whom a review would find.
func checkNothingOverlooked(w *world, tr *transition) {
	reviewed, env := w.decode(w.fields(tr.after)), w.env
	env.NewID = func() string { return "review" }
	reviewed.Step(&env, mcptt.Review{})
	for user := range w.env.Directory.Users {
		if reviewed.Owed(user) && !tr.after.Owed(user) && tr.after.Told(mcptt.StateTopic, user) == reviewed.Told(mcptt.StateTopic, user) {
			w.t.Fatalf("after %+v, only a review finds that %s has yet to hear of an alert", tr.event, user)
		}
	}
}

// TestPropertyReload: members come and go while things are raised and cancelled. Whoever is
// a member in the end has heard all that stands, and whoever is not has no leg.
func TestPropertyReload(t *testing.T) {
	edits := []string{"{add|add|remove} {fire|rescue} {alice|bob|carol}", "set user {alice|bob|carol} disabled={true|false|false}"}
	forSeeds(t, 30, func(t *testing.T, seed int) {
		s := newScript(t, seed)
		s.do("set links mbms=false", "set service group_emergency_limit=0s")
		for range 6 {
			s.check(checkTasks, checkNothingOverlooked)
			s.roam(8, calls, faults)
			s.around = nil
			s.roam(2, edits)
			s.do("reload")
		}
		s.heal()
		for _, id := range []string{uri("fire"), uri("rescue")} {
			u, group := s.unit(id), s.env.Directory.Groups[id]
			for user, profile := range s.env.Directory.Users {
				if _, member := group.Member(user); (!member || profile.Disabled) && len(u.LegsOf(user)) > 0 {
					t.Fatalf("%s is still in the call of %s", user, id)
				}
				if !u.Affiliated(group, user) || profile.Disabled {
					continue
				}
				view := s.view(id, user)
				for owner := range u.Alerts.All() {
					if owner != user && !view.alerts[owner] {
						t.Fatalf("%s believes %+v, but %s", user, view, stateLine(u))
					}
				}
				if u.Head.State == mcptt.Emergency && !view.emergency {
					t.Fatalf("%s believes %+v, but %s", user, view, stateLine(u))
				}
			}
		}
	})
}
