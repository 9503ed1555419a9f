package demo

import (
	"context"
	"math"
	"net/http"
	"slices"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// station is where the alerts are raised.
func station() *sipmsg.Location { return radio.At(51.5, -0.12) }

// at allows for the 24 bits of a coordinate on the wire.
func at(place *sipmsg.Location) radio.Match {
	return func(e radio.Event) bool {
		l := e.Location
		return l != nil && math.Abs(l.Latitude-place.Latitude) < 1e-4 && math.Abs(l.Longitude-place.Longitude) < 1e-4
	}
}

func ofOrganization(name string) radio.Match {
	return func(e radio.Event) bool { return e.Info.Organization == name }
}

func alertScenario() Scenario {
	return Scenario{
		Name: "alert", Summary: "an emergency alert with no call, and who may cancel it", script: playAlert,
		setting: "Alice, Bob, Carol and Dave are affiliated to the group \"fire\". Erin is a member, but not affiliated. " +
			"Alice may raise an alert, and Dave may cancel anyone's. Bob may do neither.",
	}
}

func playAlert(p *play) {
	alice, bob, carol, dave := p.crew()
	erin := p.user("erin")
	raised := []radio.Match{radio.AlertIs(true), by(alice), radio.On(fire), ofOrganization("County Fire"), at(station())}

	p.step("Bob tries to raise an alert.")
	response := bob.message(fire, radio.WithAlert())
	p.check("He is refused, and nothing changes.", answered(response, 403), equal("alert-ind", response.Info.Alert, sipmsg.False), p.isIdle(fire))

	p.step("Alice raises one.")
	response = alice.message(fire, radio.WithAlert(), radio.WithLocation(station()))
	p.check("The affiliated members have her name, organisation and position.", answered(response, 200),
		team{bob, carol, dave}.get(radio.GotMessage, raised...))
	p.check("She has a receipt, and the store knows whom the alert reached.", team{alice}.get(radio.GotMessage, radio.Receipt()),
		p.alertReached(fire, "bob", "carol", "dave"))
	p.check("The group's state is unchanged, and no bearer was asked for.", p.isIn(fire, mcptt.Normal), p.noBearers(), team{erin}.neverGot(radio.GotMessage))

	p.step("Erin affiliates while the alert stands.")
	response = erin.affiliate(fire)
	p.check("She gets it too.", answered(response, 200), team{erin}.get(radio.GotMessage, raised...))

	p.step("Bob tries to cancel Alice's alert.")
	response = bob.message(fire, radio.WithAlertCancel(), radio.OriginatedBy(alice.User()))
	p.check("He is refused, and it stands.", answered(response, 403), equal("alert-ind", response.Info.Alert, sipmsg.True), p.hasAlerts(fire, "alice"))

	p.step("Dave cancels it.")
	response = dave.message(fire, radio.WithAlertCancel(), radio.OriginatedBy(alice.User()))
	p.check("Everyone knows who cancelled it.", answered(response, 200), p.isIdle(fire),
		team{alice, bob, carol, erin}.get(radio.GotMessage, radio.AlertIs(false), by(dave)))
	p.check("Alice's radio stays in emergency: only she can clear that.", equal("her emergency state", alice.States(fire).Emergency, true))
}

func areaScenario() Scenario {
	return Scenario{
		Name: "area", Summary: "an alert also reaches whoever is near, in any group", script: playArea,
		setting: "Alice's alerts go to her group \"rescue\", which has Bob and Dave, and to everyone within 2 km. Frank and Grace are not in that group.",
	}
}

func playArea(p *play) {
	alice, bob, dave, frank, grace := p.user("alice"), p.user("bob"), p.user("dave"), p.user("frank"), p.user("grace")

	p.step("Frank reports a position 1 km from Alice, and Grace one 10 km away.")
	p.check("Both reports are taken.", answered(frank.report(51.51, -0.12), 200), answered(grace.report(51.59, -0.12), 200))

	p.step("Alice raises an alert.")
	response := alice.message(rescue, radio.WithAlert(), radio.WithLocation(station()))
	p.check("Her group and Frank are told.", answered(response, 200),
		team{bob, dave, frank}.get(radio.GotMessage, radio.AlertIs(true), by(alice), at(station())))

	p.step("She cancels it.")
	response = alice.message(rescue, radio.WithAlertCancel())
	p.check("The same three are told.", answered(response, 200), p.isIdle(rescue),
		team{bob, dave, frank}.get(radio.GotMessage, radio.AlertIs(false), by(alice)))
	p.check("Grace was told nothing.", team{grace}.neverGot(radio.GotMessage))
}

func (u *user) report(latitude, longitude float64) radio.Message {
	return u.ask(func(ctx context.Context) (radio.Message, error) { return u.ReportLocation(ctx, latitude, longitude) })
}

func notificationScenario() Scenario {
	return Scenario{
		Name: "notification", Summary: "the administrator, or the user, sets how an alert is shown", script: playNotification,
		setting: "Frank and Grace are the groups \"roads\" and \"parks\". The administrator has Grace's alerts as audio, " +
			"and lets her choose otherwise. Frank may not choose.",
	}
}

func playNotification(p *play) {
	frank, grace := p.user("frank"), p.user("grace")
	choose := func(u *user, status int) condition {
		return p.request(u.name, http.MethodPut, userPath(u)+"/notification", `{"notify":["visual"]}`, status)
	}
	shown := func(group, way string) condition {
		return all(answered(frank.message(group, radio.WithAlert()), 200), team{frank}.get(radio.GotMessage, radio.Receipt()),
			team{grace}.get(radio.GotMessage, radio.On(group), func(e radio.Event) bool { return slices.Equal(e.Info.Notify, []string{way}) }))
	}

	p.step("Frank raises an alert on \"roads\".")
	p.check("It tells Grace's radio to sound it.", shown(roads, "audio"))

	p.step("Frank, and then Grace, ask to see alerts and not hear them.")
	p.check("Only Grace may.", all(choose(frank, http.StatusForbidden), choose(grace, http.StatusOK)))

	p.step("Frank raises an alert on \"parks\".")
	p.check("It tells her radio to show it.", shown(parks, "visual"))
}
