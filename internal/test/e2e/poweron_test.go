package e2e

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/drill"
	"mcptt.example/mayday/internal/wire/floor"
)

func device(name string, toneHz float64) func(*radio.Config) {
	return func(cfg *radio.Config) { cfg.LogOn.Device, cfg.ToneHz = name, toneHz }
}

// loggedOn returns a radio once it has been told when to report its position.
func (c crew) loggedOn(user string, adjust ...func(*radio.Config)) *crewMember {
	c.Helper()
	m := c.member(user, adjust...)
	c.accepted(m.LogOn(c.ctx()))
	m.gets(radio.Is(radio.GotLocationConfiguration))
	return m
}

func (c crew) awaitDevices(group, user, what string, ok func([]api.Device) bool) {
	c.Helper()
	c.site.Mayday.AwaitGroup(c.T, group, what, func(u api.Unit) bool {
		for _, m := range u.Members {
			if m.User == user {
				return ok(m.Devices)
			}
		}
		return false
	})
}

func TestFromPowerOn(t *testing.T) {
	playTogether(t, "", site.Options{Flags: []string{"--location-emergency-interval", "1s"}},
		play{"each device is called, and can talk", eachDeviceIsCalled},
		play{"each device is told", eachDeviceIsTold},
		play{"a device that was silent gets a copy", silentDeviceGetsACopy},
		play{"a private call rings each device", privateCallRingsEachDevice},
		play{"each device has its own affiliations", devicesAffiliateApart},
		play{"an alert follows its sender", alertFollowsItsSender},
	)
}

func eachDeviceIsCalled(c crew) {
	caller := c.member(c.Engine1())
	desk, portable := c.member(c.Dispatch(), device("desk", 2510)), c.loggedOn(c.Dispatch(), device("portable", 2830))
	caller.dial(c.Fire(), radio.Emergency())
	desk.joins(c.Fire())
	portable.joins(c.Fire())
	c.awaitDevices(c.Fire(), c.Dispatch(), "both devices to be told and joined", func(d []api.Device) bool {
		return len(d) == 2 && d[0].Joined && d[1].Joined && !d[0].Told.IsZero() && !d[1].Told.IsZero()
	})
	for _, m := range []*crewMember{desk, portable} {
		m.press(floor.Granted)
		caller.hears(m)
		m.release()
		caller.hears(nil, m)
	}
	late := c.loggedOn(c.Dispatch(), device("vehicle", 2310))
	late.gets(radio.Is(radio.GotInvite), radio.EmergencyIs(true))

	// The device that has left hears of the end from the one that cancels.
	portable.hangUp()
	desk.cancel()
	portable.gets(radio.Is(radio.GotMessage), radio.EmergencyIs(false))
	same(c, "calls to the desk", len(desk.Events(radio.Is(radio.GotInvite))), 1)
}

func eachDeviceIsTold(c crew) {
	sender, senders := c.loggedOn(c.Engine1()), c.member(c.Engine1(), device("vehicle", 2310))
	first := c.member(c.Dispatch(), device("desk", 2510))
	second := c.loggedOn(c.Dispatch(), device("portable", 2830), func(cfg *radio.Config) { cfg.LogOn.ByRegister = true })
	c.accepted(sender.Alert(c.ctx(), c.Fire()))
	sender.gets(radio.Receipt())
	for _, m := range []*crewMember{first, second, senders} {
		m.gets(radio.AlertIs(true), radio.From(c.Engine1()))
	}
	c.accepted(sender.CancelAlert(c.ctx(), c.Fire()))
	for _, m := range []*crewMember{first, second, senders} {
		m.gets(radio.AlertIs(false))
	}
	senders.never(radio.Receipt())
}

func silentDeviceGetsACopy(c crew) {
	sender := c.member(c.Engine1())
	desk, flat := c.member(c.Dispatch(), device("desk", 2510)), c.member(c.Dispatch(), device("portable", 2830))
	flat.Vanish()
	c.accepted(sender.Alert(c.ctx(), c.Fire()))
	desk.gets(radio.AlertIs(true))
	c.awaitDevices(c.Fire(), c.Dispatch(), "one device to be told and one owed", func(d []api.Device) bool {
		return len(d) == 2 && d[0].Owed+d[1].Owed == 1 && d[0].Told.IsZero() != d[1].Told.IsZero()
	})
	c.member(c.Dispatch(), device("portable", 2830)).gets(radio.AlertIs(true))
	c.awaitDevices(c.Fire(), c.Dispatch(), "both to be told", func(d []api.Device) bool { return len(d) == 2 && d[0].Owed+d[1].Owed == 0 })
}

func privateCallRingsEachDevice(c crew) {
	manual := func(cfg *radio.Config) { cfg.Answer = radio.AnswerManual }
	caller := c.member(c.Engine1())
	desk, portable := c.member(c.Dispatch(), device("desk", 2510), manual), c.member(c.Dispatch(), device("portable", 2830), manual)
	called := make(chan error, 1)
	go func() {
		_, err := caller.Call(c.ctx(), c.Dispatch(), radio.Private(), radio.Manual())
		called <- err
	}()
	ringing := desk.gets(radio.Is(radio.GotInvite))
	portable.gets(radio.Is(radio.GotInvite))
	c.ok(ringing.Call.Answer(c.ctx()))
	portable.gets(radio.Is(radio.CallEnded))
	c.ok(<-called)
}

func devicesAffiliateApart(c crew) {
	sender := c.member(c.Engine1())
	stays, leaves := c.loggedOn(c.Dispatch(), device("desk", 2510)), c.loggedOn(c.Dispatch(), device("portable", 2830))
	c.ok(leaves.ChangeAffiliation(c.ctx(), false, c.Fire()))
	c.accepted(sender.Alert(c.ctx(), c.Fire()))
	stays.gets(radio.AlertIs(true))
	c.accepted(sender.Alert(c.ctx(), c.Rescue()))
	leaves.gets(radio.AlertIs(true), radio.On(c.Rescue()))
	leaves.never(radio.On(c.Fire()))

	// What the directory gives comes back at the next log-on, and with it the alert that stands.
	c.accepted(leaves.LogOff(c.ctx()))
	c.accepted(leaves.LogOn(c.ctx()))
	c.ok(leaves.AwaitAffiliation(c.ctx(), c.Fire(), true))
	leaves.gets(radio.AlertIs(true), radio.On(c.Fire()))
}

func alertFollowsItsSender(c crew) {
	sender := c.loggedOn(c.Engine1(), func(cfg *radio.Config) { cfg.Location = radio.At(10, 20) })
	sender.gets(radio.Is(radio.Reported))
	c.accepted(sender.Alert(c.ctx(), c.Fire()))
	sender.gets(radio.Is(radio.GotLocationRequest))
	c.ok(sender.Move(11, 21))
	c.site.Mayday.AwaitGroup(c.T, c.Fire(), "the alert to move", func(u api.Unit) bool {
		return len(u.Alerts) == 1 && u.Alerts[0].Location != nil && math.Abs(u.Alerts[0].Location.Latitude-11) < 0.001
	})
	sender.gets(radio.Is(radio.Reported), func(e radio.Event) bool { return e.Text == "emergency-periodic" })
	if told := c.member(c.Dispatch()).gets(radio.AlertIs(true)); told.Location == nil || math.Abs(told.Location.Latitude-11) > 0.001 {
		c.Errorf("a latecomer was told of the place %+v", told.Location)
	}
}

func TestWithAnIdentityProvider(t *testing.T) {
	const team = site.Team("solo")
	provider := rig.OpenIDProvider(t, "mayday-radio", radio.RedirectURI, [2]string{team.Engine1(), team.Engine2()})
	xcap := fmt.Sprintf("127.0.0.1:%d", rig.FreePort(t))
	c := playAlone(t, "", site.Options{Flags: []string{"--idms-issuer", provider.Issuer, "--idms-required", "--xcap-listen", xcap}})
	rig.Await(t, "the provider's keys", func() bool {
		_, status := c.site.Mayday.Get(t, "/v1/status")
		return !strings.Contains(string(status), "identity provider")
	})
	// Each user has picked up a radio whose SIP identity the directory gives to somebody else.
	login := func(n int, address string) func(*radio.Config) {
		account := rig.OpenIDAccounts()[n]
		return func(cfg *radio.Config) {
			cfg.Address, cfg.LogOn = address, radio.LogOn{XCAP: "http://" + xcap, Login: radio.Login{User: account.Name, Password: account.Password}}
		}
	}
	both := [2]radio.Config{{User: c.Engine1()}, {User: c.Engine2()}}
	for n, address := range []string{c.Trainee(), c.Engine2()} {
		both[n].Password, both[n].Proxy, both[n].Service = site.Password, c.site.Proxy.Addr, c.site.Directory.Service
		login(n, address)(&both[n])
	}
	both[1].LogOn.ByRegister = true
	report, err := drill.Run(t.Context(), drill.Config{
		Caller: both[0], Peer: both[1], Group: c.Fire(), PowerOn: true,
		// This site fails a test in which two talk at once, as they do in the private part.
		Skip:    []drill.Part{drill.Peril, drill.Private},
		Timeout: rig.Patience, AccessLimit: time.Hour, SetupLimit: time.Hour,
	})
	if c.ok(err); report.Outcome() != drill.Passed {
		t.Fatalf("the drill: %v", report)
	}

	engine1 := c.member(c.Engine1(), login(0, c.Trainee()))
	_, err = engine1.Call(c.ctx(), c.Fire())
	same(t, "the warning for a call before the log-on", radio.Refused(err).Warning, 141)
	c.ok(engine1.PowerOn(c.ctx()))
	_, err = engine1.Fetch(c.ctx(), "org.3gpp.mcptt.user-profile/users/"+c.Engine2()+"/profile.xml")
	same(t, "another's profile is refused", err != nil && strings.Contains(err.Error(), "403"), true)

	engine1.Drain()
	c.ok(os.WriteFile(c.site.DirectoryFile, []byte(site.Directory("resource_priority: {emergency: mcpttp.14}", team)), 0o600))
	c.site.Mayday.Reload()
	same(t, "the changed document", engine1.gets(radio.Is(radio.GotDocument)).Text, "org.3gpp.mcptt.service-config/global/service-config.xml")
	same(t, "the radio's emergency level", engine1.Service().Emergency.Level, 14)

	// The binding and the provider's keys outlive both the replica and the provider.
	provider.Kill()
	c.site.Mayday.Restart(t)
	c.accepted(engine1.Alert(c.ctx(), c.Fire()))
	c.awaitRecord(c.Fire(), "alert_raised", c.Engine1())
	c.accepted(engine1.LogOn(c.ctx()))
}
