package api_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/state"
)

// The API has to say what radios behind real Kamailio, and the PCRF, have really had.
func TestToldJoinedAndRaised(t *testing.T) {
	t.Parallel()
	team := site.Team("a")
	s := site.Start(t, site.Options{Directory: site.Directory("", team)})
	c := connect(t, s.Mayday.APIAddr)
	engine1, engine2 := s.Radio(t, team.Engine1()), s.Radio(t, team.Engine2())
	s.Radio(t, team.Dispatch())
	const requestedServiceNotAuthorized = 5063
	s.PCRF.Refuse(team.Dispatch(), requestedServiceNotAuthorized)
	_, err := engine1.Call(site.Context(t), team.Fire(), radio.Emergency(), radio.WithAlert(), radio.WithFloor())
	must(t, err)

	heard, owed := api.Tally{Delivered: 1}, api.Tally{Pending: 1}
	want := []api.Member{
		{User: team.Dispatch(), Affiliated: true, Told: mcptt.Delivered, Joined: true, Alerts: heard, Bearer: "refused"},
		{User: team.Engine1(), Affiliated: true, Joined: true, Bearer: "accepted", Raised: true},
		{User: team.Engine2(), Affiliated: true, Told: mcptt.Delivered, Joined: true, Alerts: heard, Bearer: "accepted", Raised: true},
		{User: team.Phone()},
		{User: team.Trainee(), Affiliated: true, Told: mcptt.Pending, Alerts: owed}, // Its radio is off.
	}
	var u api.Unit
	defer func() { t.Log(cmp.Diff(want, u.Members)) }()
	rig.Await(t, "the members", func() bool {
		u = c.unit(team.Fire())
		return cmp.Equal(u.Members, want) && u.Bearers[0].Error != "" && u.Call.Floor.Holder == team.Engine1()
	})
	equal(t, "the alert", u.Alerts[0].Recipients, []api.Recipient{
		{User: team.Dispatch(), Told: mcptt.Delivered}, {User: team.Engine2(), Told: mcptt.Delivered}, {User: team.Trainee(), Told: mcptt.Pending},
	})
	equal(t, "unconverged", get[api.Page[api.Bearer]](c, "/v1/bearers?unconverged=true").Items, u.Bearers[:1])
	c.hasMetrics("mayday_bearers_unconverged 1", "mayday_members_untold 1")

	c.cancel(team.Fire(), `{"what": "emergency", "as": "`+team.Dispatch()+`"}`)
	must(t, engine2.AwaitStates(site.Context(t), team.Fire(), func(v state.View) bool { return v.MEG == state.None }))
	s.AwaitBearers(t, 0, team.Engine1(), team.Engine2())
	rig.Await(t, "no member raised", func() bool { m := c.unit(team.Fire()).Members; return !m[1].Raised && !m[2].Raised })
}
