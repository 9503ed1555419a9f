package drill

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/tool/radio"
)

// The parts about power-on. They run only with Config.PowerOn.
const (
	Location Part = "location"
	Devices  Part = "devices"
)

// withPowerOn adds what a handset does from power-on to the steps.
func (d *drill) withPowerOn(steps []step) []step {
	if !d.PowerOn {
		return steps
	}
	after := func(name string, more ...step) {
		steps = slices.Insert(steps, 1+slices.IndexFunc(steps, func(s step) bool { return s.name == name }), more...)
	}
	after("register", step{name: "log on", run: d.logOn}, step{name: "location set-up", part: Location, run: d.locationConfigured})
	if d.Caller.LogOn.XCAP != "" {
		after("log on", step{name: "documents", run: d.documents})
	}
	after("emergency upgrade", step{name: "location request", part: Location, run: d.locationRequested})
	after("cancel after call", step{name: "second device", part: Devices, run: d.secondDevice})
	return steps
}

// logIn comes before the registration, which may carry the token.
func (d *drill) logIn(ctx context.Context) error {
	return advise(inTurn(ctx, d.caller.LogIn, d.peer.LogIn), "Check --xcap, idms.issuer, and the radio's client at the identity provider.")
}

func (d *drill) logOn(ctx context.Context) error {
	for _, r := range []*radio.Radio{d.caller, d.peer} {
		if _, err := r.LogOn(ctx); err != nil {
			return advise(fmt.Errorf("%s: %w", r.User(), err), "With idms.issuer set, give the user a token or a login.")
		}
	}
	return nil
}

func (d *drill) documents(ctx context.Context) error {
	for _, r := range []*radio.Radio{d.caller, d.peer} {
		if err := r.Configure(ctx); err != nil {
			return advise(fmt.Errorf("%s: %w", r.User(), err), "Check xcap_listen, and that the user has a token or this host is in xcap.trusted_proxies.")
		}
		held := r.Documents()
		for _, wanted := range []string{"ue-config/", "user-profile/", "service-config/", "byGroupID/" + d.Group} {
			found := false
			for selector := range held {
				found = found || strings.Contains(selector, wanted)
			}
			if !found {
				return fmt.Errorf("%s was given no document at %s", r.User(), wanted)
			}
		}
	}
	d.service = d.caller.Service()
	return nil
}

// saw waits for an event that may have come during an earlier step.
func saw(ctx context.Context, r *radio.Radio, kind radio.Kind) (err error) {
	if r.Events(radio.Is(kind)) == nil {
		_, err = r.Await(ctx, radio.Is(kind))
	}
	return err
}

const locationAdvice = "Check location.interval and Mayday's SIP notifier, or give --skip location."

func (d *drill) locationConfigured(ctx context.Context) error {
	return advise(errors.Join(saw(ctx, d.caller, radio.GotLocationConfiguration), saw(ctx, d.peer, radio.GotLocationConfiguration)), locationAdvice)
}

func (d *drill) locationRequested(ctx context.Context) error {
	return advise(errors.Join(saw(ctx, d.caller, radio.GotLocationRequest), saw(ctx, d.caller, radio.Reported)), locationAdvice)
}

// secondDevice switches on another radio of the peer's. An emergency call has to reach both, and each has to be heard.
func (d *drill) secondDevice(ctx context.Context) (err error) {
	cfg := d.Peer
	cfg.LogOn.Device, cfg.LogOn.Token, cfg.ToneHz, cfg.Answer = "second", d.peer.Token(), secondTone, radio.AnswerAuto
	second, err := radio.New(cfg)
	if err != nil {
		return err
	}
	defer func() {
		farewell, cancel := context.WithTimeout(context.WithoutCancel(ctx), d.Timeout)
		defer cancel()
		_, off := second.LogOff(farewell)
		err = errors.Join(err, off, second.Shutdown(farewell))
	}()
	join := func(ctx context.Context) error { return second.ChangeAffiliation(ctx, true, d.Group) }
	talks := func(r *radio.Radio) func(context.Context) error {
		return func(ctx context.Context) error {
			call, err := r.AwaitCall(ctx, d.Group)
			if err != nil {
				return err
			}
			return inTurn(ctx, call.Talk, func(ctx context.Context) error { return hears(ctx, d.near, r) }, call.Release)
		}
	}
	release := func(ctx context.Context) error { return d.near.Release(ctx) }
	err = inTurn(ctx, second.PowerOn, join, d.emergencyCall, release, talks(second), talks(d.peer), d.cancelAfterCall)
	d.access = 0 // The step has no limit.
	return advise(err, "Check that the registrar keeps a binding for each +sip.instance and shows REGISTER to the hook, or give --skip devices.")
}

const secondTone = 1590
