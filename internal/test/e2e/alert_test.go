package e2e

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// The demos "alert", "origination" and "notification" have the rest.
func TestAlerts(t *testing.T) {
	playTogether(t, "", site.Options{},
		play{"a member is out of reach", alertIsRetried},
		play{"during a call", alertLeavesTheCallAlone},
		play{"to one user", privateAlert},
		play{"a cancel is partly granted", cancelIsPartlyGranted},
	)
}

// editedCrew has a site to itself, whose directory has each old text replaced by the new one after it.
func editedCrew(t *testing.T, service string, o site.Options, oldNew ...string) crew {
	t.Parallel()
	const team = site.Team("x")
	o.Directory = site.Directory(service, team)
	for pair := range slices.Chunk(oldNew, 2) {
		same(t, "the directory has "+pair[0], strings.Contains(o.Directory, pair[0]), true)
		o.Directory = strings.Replace(o.Directory, pair[0], pair[1], 1)
	}
	return crew{t, team, startUnhurried(t, o)}
}

// awaitAlert waits until the API has a group's one alert as delivered to these users, and no others.
func (c crew) awaitAlert(group string, delivered ...string) api.Alert {
	c.Helper()
	slices.Sort(delivered)
	return c.site.Mayday.AwaitGroup(c, group, fmt.Sprint("an alert delivered to ", delivered), func(u api.Unit) bool {
		var got []string
		for _, alert := range u.Alerts {
			for _, r := range alert.Recipients {
				if r.Told == mcptt.Delivered {
					got = append(got, r.User)
				}
			}
		}
		slices.Sort(got)
		return len(u.Alerts) == 1 && slices.Equal(got, delivered)
	}).Alerts[0]
}

func alertIsRetried(c crew) {
	engine2, dispatch := c.member(c.Engine2()), c.member(c.Dispatch())
	c.accepted(engine2.Alert(c.ctx(), c.Rescue()))
	dispatch.gets(radio.AlertIs(true), radio.From(c.Engine2()))
	same(c, "the sender is affiliated", c.affiliated(c.Rescue(), c.Engine2()), true)
	alert := c.awaitAlert(c.Rescue(), c.Dispatch())
	same(c, "the absent member is pending", slices.Contains(alert.Recipients, api.Recipient{User: c.Trainee(), Told: mcptt.Pending}), true)

	c.member(c.Trainee()).gets(radio.AlertIs(true), radio.From(c.Engine2()))
	c.awaitAlert(c.Rescue(), c.Dispatch(), c.Trainee())
	same(c, "copies for the member who had it", len(dispatch.Events(radio.AlertIs(true))), 1)
}

func alertLeavesTheCallAlone(c crew) {
	engine1, dispatch := c.member(c.Engine1()), c.member(c.Dispatch())
	c.gather(engine1, dispatch)
	c.accepted(engine1.Alert(c.ctx(), c.Fire()))
	dispatch.gets(radio.Is(radio.GotMessage), radio.AlertIs(true))
	c.wantState(c.Fire(), mcptt.Normal)
	c.accepted(engine1.CancelAlert(c.ctx(), c.Fire()))
	dispatch.gets(radio.Is(radio.GotMessage), radio.AlertIs(false), radio.From(c.Engine1()))
	engine1.gets(radio.Receipt(), func(e radio.Event) bool { return e.Info.Alert == sipmsg.False })
	c.site.AwaitBearers(c, normalLevel, c.Engine1(), c.Dispatch())
	c.neverRaised(c.Engine1(), c.Dispatch())
	dispatch.never(radio.Is(radio.GotReinvite))
}

func privateAlert(c crew) {
	engine1, engine2, dispatch := c.member(c.Engine1()), c.member(c.Engine2()), c.member(c.Dispatch())
	c.accepted(engine1.Alert(c.ctx(), c.Dispatch(), radio.Private(), radio.WithLocation(radio.At(48.1, 11.6))))
	got := dispatch.gets(radio.AlertIs(true), radio.From(c.Engine1()), locatedAt(48.1, 11.6))
	same(c, "the organisation", got.Info.Organization, "North County Fire")
	engine1.gets(radio.Receipt())
	c.accepted(dispatch.CancelAlert(c.ctx(), c.Engine1(), radio.Private(), radio.OriginatedBy(c.Engine1())))
	engine1.gets(radio.AlertIs(false), radio.From(c.Dispatch()))
	engine2.never(radio.Is(radio.GotMessage))
}

// locatedAt allows for the 24 bits of a coordinate.
func locatedAt(latitude, longitude float64) radio.Match {
	return func(e radio.Event) bool {
		return e.Location != nil && math.Hypot(e.Location.Latitude-latitude, e.Location.Longitude-longitude) < 1e-4
	}
}

// TS 24.379 6.3.3.1.18: a user may end their own emergency, but not another's alert.
func cancelIsPartlyGranted(c crew) {
	engine1, engine2 := c.member(c.Engine1()), c.member(c.Engine2())
	c.gather(engine1, engine2)
	engine1.upgrade()
	c.accepted(engine2.Alert(c.ctx(), c.Fire()))

	answer := c.accepted(engine1.call.CancelEmergency(c.ctx(), radio.WithAlertCancel(), radio.OriginatedBy(c.Engine2())))
	same(c, "the warning", answer.Warning, 149)
	info := engine1.gets(radio.Is(radio.GotInfo), radio.AlertIs(true))
	same(c, "the Info-Package", info.Header("Info-Package"), "g.3gpp.mcptt-info")
	c.wantState(c.Fire(), mcptt.Normal)
	c.awaitAlert(c.Fire(), c.Engine1())
}

func TestAlertFollowsTheUsersProfile(t *testing.T) {
	c := editedCrew(t, "", site.Options{},
		`{id: "sip:engine1-x@mc.example", organization`, `{id: "sip:engine1-x@mc.example", alert_group: "sip:rescue-x@mc.example", organization`,
		"allow: [private_call]", "allow: [emergency_call]")
	engine1, trainee, dispatch := c.member(c.Engine1()), c.member(c.Trainee()), c.member(c.Dispatch())

	// R-5.7.2.4.1-012: no other group is taken, and the dedicated one need not be named.
	same(c, "alert-ind", c.forbidden(engine1.Alert(c.ctx(), c.Fire())).Info.Alert, sipmsg.False)
	c.accepted(engine1.Alert(c.ctx(), "sip:mcptt@mc.example", radio.WithInfo(func(i *sipmsg.Info) { i.RequestURI = " " })))
	same(c, "the group", dispatch.gets(radio.AlertIs(true)).Target, c.Rescue())

	// TS 24.379 6.3.3.1.18: the emergency is allowed, and its alert is not.
	same(c, "the warning", trainee.dial(c.Fire(), radio.Emergency(), radio.WithAlert()).Warning, 149)
	trainee.gets(radio.Is(radio.GotInfo), radio.EmergencyIs(true), radio.AlertIs(false))
	invite := dispatch.joins(c.Fire())
	same(c, "the member's indications", [2]sipmsg.Ind{invite.Info.Emergency, invite.Info.Alert}, [2]sipmsg.Ind{sipmsg.True, sipmsg.False})
	same(c, "alerts", len(c.site.Mayday.Group(c, c.Fire()).Alerts), 0)
}

// R-5.7.2.4.1-005, on Redis GEO.
func TestAlertsByArea(t *testing.T) {
	t.Parallel()
	const maxAge = 5 * time.Second
	type point struct{ latitude, longitude float64 }
	places := []struct {
		team              site.Team
		sender, near, far point
	}{
		// The far user is where a lost sign would put the sender.
		{"sydney", point{-33.87, 151.21}, point{-33.86, 151.21}, point{33.87, 151.21}},
		{"denver", point{39.74, -104.99}, point{39.74, -104.98}, point{39.74, 104.99}},
		{"quito", point{-0.005, -78.5}, point{0.005, -78.5}, point{0.03, -78.5}},
		{"dateline-east", point{-16.8, 179.995}, point{-16.8, -179.995}, point{-16.8, -179.96}},
		{"dateline-west", point{51.8, -179.995}, point{51.8, 179.995}, point{51.8, 179.9}},
	}
	const stale, absent = site.Team("stale"), site.Team("absent")
	teams := []site.Team{stale, absent}
	for _, place := range places {
		teams = append(teams, place.team)
	}
	s := startUnhurried(t, site.Options{Directory: site.Directory(fmt.Sprint("alert_radius: 2km, location_max_age: ", maxAge), teams...)})
	// outsider is a radio of one team, in none of the groups of the others.
	outsider := func(c crew, user string, at point) *crewMember {
		m := c.member(user)
		c.accepted(m.ReportLocation(c.ctx(), at.latitude, at.longitude))
		return m
	}
	alert := func(c crew, at point, near, notTold *crewMember) {
		sender := c.member(c.Engine1())
		c.accepted(sender.Alert(c.ctx(), c.Fire(), radio.WithLocation(radio.At(at.latitude, at.longitude))))
		near.gets(radio.AlertIs(true), radio.From(c.Engine1()), locatedAt(at.latitude, at.longitude))
		recipients := c.awaitAlert(c.Fire(), near.User()).Recipients
		same(c, notTold.User()+" is a recipient", slices.ContainsFunc(recipients, func(r api.Recipient) bool { return r.User == notTold.User() }), false)
		c.accepted(sender.CancelAlert(c.ctx(), c.Fire()))
		near.gets(radio.AlertIs(false), radio.From(c.Engine1()))
		notTold.never(radio.From(c.Engine1()))
	}

	oslo := point{59.91, 10.75}
	gone, expired := outsider(crew{t, stale, s}, absent.Dispatch(), oslo), time.After(maxAge)
	for i, place := range places {
		t.Run(string(place.team), func(t *testing.T) {
			c, others := crew{t, place.team, s}, places[(i+1)%len(places)].team
			alert(c, place.sender, outsider(c, others.Engine2(), place.near), outsider(c, others.Trainee(), place.far))
		})
	}
	t.Run("a stale position", func(t *testing.T) {
		<-expired
		c := crew{t, stale, s}
		alert(c, oslo, outsider(c, absent.Trainee(), oslo), gone)
	})
}
