package e2e

import (
	"testing"

	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

func TestCallUpgradeAndCancel(t *testing.T) {
	team := site.Team("smoke")
	s := site.Start(t, site.Options{Directory: site.Directory("", team)})
	engine1, dispatch := s.Radio(t, team.Engine1()), s.Radio(t, team.Dispatch())
	ctx := site.Context(t)
	check := func(_ any, err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}

	call, err := engine1.Call(ctx, team.Fire())
	check(call, err)
	heard, err := dispatch.AwaitCall(ctx, team.Fire())
	check(heard, err)
	s.AwaitBearers(t, 0, team.Engine1(), team.Dispatch())

	check(call.Upgrade(ctx, radio.WithFloor()))
	check(dispatch.Await(ctx, radio.Is(radio.GotReinvite), radio.EmergencyIs(true), radio.From(team.Engine1())))
	s.AwaitBearers(t, 15, team.Engine1(), team.Dispatch())
	check(nil, heard.AwaitOnly(ctx, engine1))

	check(call.CancelEmergency(ctx))
	check(dispatch.Await(ctx, radio.Is(radio.GotReinvite), radio.EmergencyIs(false)))
	s.AwaitBearers(t, 0, team.Engine1(), team.Dispatch())

	check(call.Hangup(ctx))
	s.AwaitNoBearers(t, team.Engine1())
}
