package mcptt_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
)

// desk steps one group, and keeps its incidents' records as the store would.
type desk struct {
	t       *testing.T
	env     mcptt.Env
	unit    *mcptt.Unit
	records map[string]*mcptt.IncidentWrite
	order   []string
	// largest is the most facts that one commit has had.
	largest int
}

const deskGroup = "sip:fire@mc.example"

func crewMember(i int) string { return fmt.Sprintf("sip:m%05d@mc.example", i) }

// permissive allows everything, and escalates after a minute.
type permissive struct{ mcptt.Decider }

func (permissive) Decide(*mcptt.Input, time.Time) mcptt.Decision {
	return mcptt.Decision{Allow: true, Escalate: []mcptt.EscalationStep{{After: 60, Users: []string{"sip:chief@mc.example", "sip:misspelt@mc.example"}}}}
}

func newDesk(t *testing.T, members int) *desk {
	group := &mcptt.Group{ID: deskGroup, Type: mcptt.Chat}
	directory := &mcptt.Directory{
		Service: mcptt.Service{GroupEmergencyLimit: time.Hour},
		Users:   map[string]*mcptt.User{"sip:chief@mc.example": {ID: "sip:chief@mc.example"}}, Groups: map[string]*mcptt.Group{deskGroup: group},
	}
	for i := range members {
		directory.Users[crewMember(i)] = &mcptt.User{ID: crewMember(i)}
		group.Members = append(group.Members, mcptt.Member{ID: crewMember(i), Affiliated: true})
	}
	ids := 0
	return &desk{t: t, unit: mcptt.NewUnit(deskGroup), records: map[string]*mcptt.IncidentWrite{}, env: mcptt.Env{
		Now: time.Date(2026, 5, 1, 8, 0, 0, 0, time.UTC), Directory: directory, Decider: permissive{}, Replica: "a", Format: mcptt.UnitFormat,
		Settings: &mcptt.Settings{KeepIncidents: true, Links: mcptt.Links{Notifier: true}}, NewID: func() string { ids++; return fmt.Sprint(ids) },
	}}
}

func (d *desk) step(ev mcptt.Event) {
	d.env.Now = d.env.Now.Add(time.Millisecond)
	d.unit.Step(&d.env, ev)
	change, err := d.unit.Change(false)
	if err != nil {
		d.t.Fatal(err)
	}
	if d.unit.Settle(!d.env.StoreDown); d.env.StoreDown {
		return
	}
	for _, w := range change.Incidents {
		if d.records[w.ID] == nil {
			d.records[w.ID], d.order = &mcptt.IncidentWrite{}, append(d.order, w.ID)
		}
		record := d.records[w.ID]
		if w.Summary != nil {
			record.Summary = w.Summary
		}
		record.Facts, record.Events, d.largest = append(record.Facts, w.Facts...), append(record.Events, w.Events...), max(d.largest, len(w.Facts))
	}
}

func (d *desk) ask(member int, what mcptt.Indications) {
	d.step(mcptt.Request{Via: mcptt.ViaAPI, User: crewMember(member), Indications: what, Location: &mcptt.Location{HasCoordinate: true, Latitude: 1}})
}

// unrecorded steps as the first release did.
func (d *desk) unrecorded(member int, what mcptt.Indications) {
	d.env.Settings.KeepIncidents = false
	d.ask(member, what)
	d.env.Settings.KeepIncidents = true
}

// wait fires the timers of the next while.
func (d *desk) wait(while time.Duration) {
	end := d.env.Now.Add(while)
	for {
		at, needed := d.unit.Due(mcptt.Task{Kind: mcptt.TaskTimer}, d.env.Settings.Links)
		if !needed || at.After(end) {
			d.env.Now = end
			return
		}
		d.env.Now = slices.MaxFunc([]time.Time{at, d.env.Now}, time.Time.Compare)
		d.step(mcptt.Tick{})
	}
}

func (d *desk) record(i int) incident.Record {
	stored := d.records[d.order[i]]
	reader := incident.NewReader(stored.Summary)
	for i := range stored.Facts {
		reader.Take(&stored.Facts[i])
	}
	return reader.Record()
}

func TestNoCommitGrowsWithAMassIncident(t *testing.T) {
	members, alerts := 10_000, 1000
	if testing.Short() {
		members, alerts = 1000, 100
	}
	d := newDesk(t, members)
	d.env.Directory.Groups[deskGroup].Members[members-1].Affiliated = false
	for i := range alerts {
		d.ask(i, mcptt.Indications{Alert: mcptt.True})
	}
	d.wait(10 * time.Second)
	r := d.record(0)
	if len(r.Initiators) != alerts || len(r.Track) != alerts || len(r.NeverReached) != members-alerts-1 || r.Omitted > 0 {
		t.Errorf("%d initiators, %d positions, %d never reached, %d omitted", len(r.Initiators), len(r.Track), len(r.NeverReached), r.Omitted)
	}
	if summary := d.records[r.ID].Summary; d.largest > 512 || len(summary.Raised) > 8 {
		t.Errorf("one commit had %d facts, and the summary lists %d raises", d.largest, len(summary.Raised))
	}
}

func TestAFloodOfPositionsPushesOutNothingElse(t *testing.T) {
	d := newDesk(t, 3)
	d.ask(0, mcptt.Indications{Alert: mcptt.True})
	for i := range 20_100 {
		d.step(mcptt.Located{User: crewMember(0), Position: mcptt.Position{Latitude: 1, Longitude: float64(i+1) / 1000, At: d.env.Now.Add(time.Second)}})
	}
	d.ask(0, mcptt.Indications{Alert: mcptt.False})
	r := d.record(0)
	if last := r.Timeline[len(r.Timeline)-1]; len(r.Track) != 20_000 || r.Omitted != 101 || r.Position.Longitude != 20.1 || last.Code != "alert_cancelled" {
		t.Errorf("%d positions, %d omitted, last at %v, and then %+v", len(r.Track), r.Omitted, r.Position, last)
	}
}

func TestWhatAnEarlierReleaseDidGoesOnRecord(t *testing.T) {
	d := newDesk(t, 3)
	d.unrecorded(0, mcptt.Indications{Emergency: mcptt.True})
	since := d.unit.Head.Since
	d.env.Now = since.Add(time.Minute)
	d.step(mcptt.ReviewIncident{})
	r := d.record(0)
	if !r.Late || !r.Started.Equal(since) || r.Kind != mcptt.KindEmergency || len(r.Track) != 1 || len(r.Escalations) != 1 || len(r.NeverReached) != 2 {
		t.Errorf("the record of an old emergency is %+v", r)
	}
	const told = "Nobody acknowledged within 1m0s. Now telling sip:chief@mc.example. Disabled, or not in the directory: sip:misspelt@mc.example."
	if !slices.ContainsFunc(r.Timeline, func(e incident.Entry) bool { return e.Message == told }) {
		t.Errorf("the timeline is %+v", r.Timeline)
	}

	d.step(mcptt.AcknowledgeIncident{User: crewMember(2), Incident: mcptt.IncidentSummary{ID: r.ID}})
	d.unrecorded(1, mcptt.Indications{Alert: mcptt.True})
	d.step(mcptt.Sync{})
	if r = d.record(0); r.Acknowledged.By != "" || len(r.Initiators) != 2 {
		t.Errorf("after an alert on an old replica it is %+v", r.Summary)
	}

	d.unrecorded(1, mcptt.Indications{Emergency: mcptt.False, Alert: mcptt.False})
	d.unrecorded(2, mcptt.Indications{Emergency: mcptt.True})
	d.step(mcptt.Sync{})
	if first, second := d.record(0), d.record(1); first.Ending != mcptt.EndedUnseen || second.Ending != "" || !slices.Equal(second.Initiators, []string{crewMember(2)}) {
		t.Errorf("one ended and another began there, and the records are %+v and %+v", first.Summary, second.Summary)
	}
	d.wait(2 * time.Hour)
	if r = d.record(1); r.EndedBy != "time_limit" {
		t.Errorf("it was ended by %q", r.EndedBy)
	}
}

func TestAnEmergencyWhoseCallFailsSaysWhy(t *testing.T) {
	d := newDesk(t, 3)
	d.step(mcptt.Request{Method: mcptt.Invite, Via: mcptt.ViaSIP, User: crewMember(0), Leg: "1", Indications: mcptt.Indications{Emergency: mcptt.True}})
	if r := d.record(0); r.Kind != mcptt.KindEmergency || r.Failure.Code != string(mcptt.NoAudio) || len(d.order) != 1 {
		t.Errorf("%+v", r.Summary)
	}
}

func TestWhatIsHeldWithoutTheStoreIsBounded(t *testing.T) {
	d := newDesk(t, 700)
	d.env.StoreDown = true
	for i := range 700 {
		d.ask(i, mcptt.Indications{Alert: mcptt.True})
	}
	d.env.StoreDown = false
	d.step(mcptt.Sync{})
	d.wait(10 * time.Second)
	r := d.record(0)
	if events := len(d.records[r.ID].Events); d.largest > 2100 || events > 130 || r.Omitted == 0 || len(r.Initiators) != 700 {
		t.Errorf("one commit had %d facts and %d events; %d are omitted, and %d initiators on record", d.largest, events, r.Omitted, len(r.Initiators))
	}
}
