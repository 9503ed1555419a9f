package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
)

// Rules are the site rules that the scenario "escalation" needs. They touch no other.
const Rules = `package mayday.site

escalate := [{"after": "2s", "users": ["sip:heidi@mc.example"]}] if input.user.id == "sip:ivan@mc.example"
`

func escalationScenario() Scenario {
	return Scenario{
		Name: "escalation", Summary: "an emergency escalates until a dispatcher acknowledges it", script: playEscalation,
		setting: "Ivan and Bob are the group \"tunnel\". Dave is its dispatcher. If nobody acknowledges Ivan's emergency " +
			"within 2 s, a site rule tells Heidi, who is in no group. A webhook goes to a stand-in for a dispatch system.",
	}
}

func playEscalation(p *play) {
	ivan, bob, heidi := p.user("ivan"), p.user("bob"), p.user("heidi")
	var record incident.Record
	hooked := func(story string) condition {
		return eventually(func(ctx context.Context) error { return equal("the webhooks", p.Receiver.Story(record.ID), story)(ctx) })
	}
	acknowledge := func(name string, status int) condition {
		return p.request(name, http.MethodPost, api.IncidentPath(record.ID)+"/acknowledge", `{"as":"`+uriOf(name)+`"}`, status)
	}

	p.step("Ivan makes an emergency call, and no dispatcher acknowledges it.")
	p.do("Bob's report", answered(bob.report(51.502, -0.117), 200))
	response := ivan.invite(tunnel, radio.Emergency(), radio.WithLocation(station()), radio.WithFloor())
	p.check("Bob is called, and the incident is on record.", answered(response, 200),
		team{bob}.get(radio.GotInvite, radio.EmergencyIs(true)), p.latestIncident(tunnel, &record))
	p.check("After 2 s it escalates: Heidi is told.", team{heidi}.get(radio.GotMessage, radio.EmergencyIs(true), by(ivan)))
	p.check("The dispatch system has both events, signed and in order.", hooked("started escalated"))

	p.step("Bob, and then Dave, acknowledge it.")
	p.check("Only Dave may. The emergency still stands.",
		all(acknowledge("bob", http.StatusForbidden), acknowledge("dave", http.StatusOK), p.isIn(tunnel, mcptt.Emergency, ivan)))
	p.check("The dispatch system is told.", hooked("started escalated acknowledged"))

	p.step("Ivan cancels it.")
	response = ivan.reinvite((*radio.Call).CancelEmergency, tunnel)
	p.check("Heidi and the dispatch system are told of the end.", answered(response, 200),
		team{heidi}.get(radio.GotMessage, radio.EmergencyIs(false)), hooked("started escalated acknowledged ended"))
	p.do("reading the record", p.latestIncident(tunnel, &record))
	var told []string
	for _, m := range record.Members {
		if !m.Told.IsZero() && m.User != ivan.User() {
			told = append(told, m.User)
		}
	}
	p.check("The record keeps who was told, who acknowledged, who ended it, and where Ivan was.",
		equal("who was told", nameList(told), "[bob heidi]"), equal("who acknowledged", record.Acknowledged.By, uriOf("dave")),
		equal("who ended it", record.EndedBy, ivan.User()), equal("the track's length", len(record.Track), 1))
	p.finish(tunnel)
}

// latestIncident reads the record of a group's newest.
func (p *play) latestIncident(group string, record *incident.Record) condition {
	return func(ctx context.Context) error {
		page, err := read[api.Page[incident.Summary]](ctx, p, "/v1/incidents?"+url.Values{"group": {group}}.Encode())
		if err != nil || len(page.Items) == 0 {
			return fmt.Errorf("%s has no incident on record (error: %w)", shorten(group), err)
		}
		*record, err = read[incident.Record](ctx, p, api.IncidentPath(page.Items[0].ID))
		return err
	}
}

func read[T any](ctx context.Context, p *play, path string) (value T, err error) {
	status, answer, err := p.send(ctx, http.MethodGet, path, "")
	if err != nil {
		return value, err
	}
	if status != http.StatusOK {
		return value, fmt.Errorf("the API answered %d: %s", status, answer)
	}
	err = json.Unmarshal(answer, &value)
	return value, err
}
