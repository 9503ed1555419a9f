package drill

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

type step struct {
	name  string
	part  Part
	limit time.Duration
	run   func(context.Context) error
}

func (d *drill) steps() []step {
	return []step{
		{name: "register", run: d.register},
		{name: "affiliate", run: d.affiliate},
		{name: "group call", limit: d.SetupLimit, run: d.groupCall},
		{name: "floor", limit: d.AccessLimit, run: d.press},
		{name: "audio", run: func(ctx context.Context) error { return hears(ctx, d.near, d.peer) }},
		{name: "session timer", part: Session, run: d.sessionTimer},
		{name: "participants", part: Session, run: d.participants},
		{name: "emergency upgrade", limit: d.AccessLimit, run: d.upgrade},
		{name: "override audio", run: d.overrideAudio},
		{name: "emergency cancel", run: d.cancelUpgrade},
		{name: "imminent peril", part: Peril, limit: d.AccessLimit, run: d.peril},
		{name: "peril cancel", part: Peril, run: d.cancelPeril},
		{name: "hang up", run: d.hangUp},
		{name: "broadcast", part: Session, run: d.broadcast},
		{name: "emergency call", limit: d.SetupLimit, run: d.emergencyCall},
		{name: "cancel after call", run: d.cancelAfterCall},
		{name: "alert", part: Alert, run: d.alert},
		{name: "alert cancel", part: Alert, run: d.cancelAlert},
		{name: "private emergency", part: Private, limit: d.SetupLimit, run: d.privateEmergency},
		{name: "private cancel", part: Private, run: d.cancelPrivate},
		{name: "full duplex", part: Private, run: d.fullDuplex},
	}
}

// inTurn runs the functions until one fails.
func inTurn(ctx context.Context, parts ...func(context.Context) error) error {
	for _, part := range parts {
		if err := part(ctx); err != nil {
			return err
		}
	}
	return nil
}

// advise adds what to look at to a failure, unless its cause is known.
func advise(err error, advice string) error {
	if err == nil || proxyFault(err) != "" {
		return err
	}
	return fmt.Errorf("%w\n%s", err, advice)
}

func (d *drill) register(ctx context.Context) error {
	if err := d.logIn(ctx); err != nil {
		return err
	}
	for _, r := range []*radio.Radio{d.caller, d.peer} {
		if _, err := r.Register(ctx); err != nil {
			return advise(fmt.Errorf("%s: %w", r.User(), err), "Check the proxy's address and the user's password.")
		}
	}
	return nil
}

func (d *drill) affiliate(ctx context.Context) error {
	for _, r := range []*radio.Radio{d.caller, d.peer} {
		before, err := r.CurrentAffiliations(ctx)
		if err == nil {
			if !slices.Contains(before, d.Group) {
				d.joined = append(d.joined, r)
			}
			err = r.ChangeAffiliation(ctx, true, d.Group)
		}
		if err != nil {
			return advise(fmt.Errorf("%s: %w", r.User(), err), "Check that the user is a member of the group, and that Mayday's SIP notifier is on.")
		}
	}
	// A handset would find out only when its first refresh is due.
	_, err := d.caller.Subscribe(ctx)
	if radio.Refused(err).Header("Warning") != "" {
		return err // Mayday itself has said why.
	}
	return advise(err, refreshAdvice)
}

func (d *drill) session(options ...radio.Option) []radio.Option {
	if d.Chat {
		return append(options, radio.Chat())
	}
	return options
}

func (d *drill) groupCall(ctx context.Context) (err error) {
	if d.near, err = d.caller.Call(ctx, d.Group, d.session()...); err != nil {
		return err
	}
	// A cancel ends the whole group's emergency, so the drill must not join a real one.
	if p := d.near.Opening().Priority; p != "" && p != d.service.Normal.String() {
		return advise(fmt.Errorf("an ordinary call has priority %q, not %s", p, d.service.Normal),
			"The group is in emergency or peril, or --directory does not give the server's priorities.")
	}
	if d.Chat {
		d.far, err = d.peer.Call(ctx, d.Group, d.session()...)
		return err
	}
	d.far, err = d.peer.AwaitCall(ctx, d.Group)
	return advise(err, "Only a prearranged group invites its members. For a chat group, give --chat.")
}

const floorAdvice = "Check that UDP passes both ways between this host and Mayday's floor port."

func (d *drill) press(ctx context.Context) error {
	// The server counts a leg as joined a little after the handset does, and then says so.
	for _, r := range []*radio.Radio{d.caller, d.peer} {
		settle, cancel := context.WithTimeout(ctx, d.Timeout/5)
		if r.Events(radio.Is(radio.GotFloor)) == nil {
			_, _ = r.Await(settle, radio.Is(radio.GotFloor)) // If it does not, the request will tell why.
		}
		cancel()
	}
	d.began = time.Now()
	if err := d.far.Talk(ctx); err != nil {
		if _, denied := errors.AsType[*radio.Denied](err); denied {
			return err
		}
		return advise(err, floorAdvice)
	}
	d.reached(time.Now())
	return advise(d.near.AwaitTalker(ctx, d.peer.User()), floorAdvice)
}

func hears(ctx context.Context, c *radio.Call, talker *radio.Radio) error {
	return advise(c.AwaitOnly(ctx, talker), "Check that RTP passes both ways between this host and the media server, and Mayday's event socket link.")
}

// granted waits for the result of the caller's implicit floor request.
func (d *drill) granted(ctx context.Context) error {
	e, err := d.caller.Await(ctx, radio.FloorIs(floor.Granted), func(e radio.Event) bool { return e.Call == d.near })
	if err == nil {
		d.reached(e.Time)
	}
	return advise(err, "The floor was not granted.")
}

// told waits until the peer learns of the caller's request in a call, and checks its priority.
func (d *drill) told(what radio.Match, want mcptt.Priority) func(context.Context) error {
	return func(ctx context.Context) error {
		e, err := d.peer.Await(ctx, radio.Is(radio.GotInvite, radio.GotReinvite), what, radio.From(d.caller.User()))
		if err == nil && e.Priority != want.String() {
			return fmt.Errorf("%s was told with priority %q, not %s", d.peer.User(), e.Priority, want)
		}
		return advise(err, "The other member was not told.")
	}
}

// toldByMessage is told outside a call.
func (d *drill) toldByMessage(what radio.Match) func(context.Context) error {
	return func(ctx context.Context) error {
		_, err := d.peer.Await(ctx, radio.Is(radio.GotMessage), what, radio.From(d.caller.User()))
		return advise(err, "The other member was not told. Check Mayday's SIP notifier.")
	}
}

func (d *drill) upgrade(ctx context.Context) error {
	// The overridden radio goes on sending, so that only the server can silence it.
	d.far.SetSending(radio.SendAlways)
	return inTurn(ctx, d.raise(groupEmergency, func(ctx context.Context) (radio.Message, error) {
		return d.near.Upgrade(ctx, radio.WithFloor())
	}), d.granted, d.told(radio.EmergencyIs(true), d.service.Emergency))
}

func (d *drill) overrideAudio(ctx context.Context) error {
	defer d.far.SetSending(radio.SendWithFloor)
	if err := hears(ctx, d.far, d.caller); err != nil {
		return err
	}
	if err := d.near.AwaitOnly(ctx, nil, d.peer); err != nil || slices.Contains(d.Skip, Session) {
		return advise(err, "The overridden talker is still heard.")
	}
	return d.revoked(ctx)
}

func (d *drill) cancelUpgrade(ctx context.Context) error {
	return inTurn(ctx, d.near.Release, d.cancel(groupEmergency, d.near.CancelEmergency), d.told(radio.EmergencyIs(false), d.service.Normal))
}

func (d *drill) peril(ctx context.Context) error {
	return inTurn(ctx, d.raise(groupPeril, func(ctx context.Context) (radio.Message, error) {
		return d.near.UpgradePeril(ctx, radio.WithFloor())
	}), d.granted, d.told(radio.PerilIs(true), d.service.ImminentPeril))
}

func (d *drill) cancelPeril(ctx context.Context) error {
	return inTurn(ctx, d.near.Release, d.cancel(groupPeril, d.near.CancelPeril), d.told(radio.PerilIs(false), d.service.Normal))
}

func (d *drill) hangUp(ctx context.Context) error {
	for _, c := range []*radio.Call{d.far, d.near} {
		if _, err := c.Hangup(ctx); err != nil && !errors.Is(err, radio.ErrCallEnded) {
			return err
		}
	}
	return nil
}

// callInEmergency is timed until the caller has the floor and the peer has answered.
func (d *drill) callInEmergency(ctx context.Context, what raisable, target string, options ...radio.Option) error {
	dial := func(ctx context.Context) (_ radio.Message, err error) {
		d.near, err = d.caller.Call(ctx, target, append(options, radio.Emergency(), radio.WithFloor())...)
		return radio.Message{}, err
	}
	answered := func(ctx context.Context) error {
		e, err := d.peer.Await(ctx, radio.Is(radio.CallUp))
		if err == nil {
			d.far = e.Call
			d.reached(e.Time)
		}
		return err
	}
	return inTurn(ctx, d.raise(what, dial), d.granted, d.told(radio.EmergencyIs(true), d.service.Emergency), answered,
		func(ctx context.Context) error { return hears(ctx, d.far, d.caller) })
}

func (d *drill) emergencyCall(ctx context.Context) error {
	return d.callInEmergency(ctx, groupEmergency, d.Group, d.session()...)
}

func (d *drill) cancelAfterCall(ctx context.Context) error {
	return inTurn(ctx, d.hangUp, d.cancel(groupEmergency, d.byMessage(groupEmergency)), d.toldByMessage(radio.EmergencyIs(false)))
}

func (d *drill) receipt(ctx context.Context) error {
	_, err := d.caller.Await(ctx, radio.Receipt(), func(e radio.Event) bool { return e.Info.AlertReceived == sipmsg.True })
	return advise(err, "No receipt came. Check Mayday's SIP notifier.")
}

func (d *drill) alert(ctx context.Context) error {
	return inTurn(ctx, d.raise(groupAlert, func(ctx context.Context) (radio.Message, error) {
		return d.caller.Alert(ctx, d.Group)
	}), d.toldByMessage(radio.AlertIs(true)), d.receipt)
}

func (d *drill) cancelAlert(ctx context.Context) error {
	return inTurn(ctx, d.cancel(groupAlert, d.byMessage(groupAlert)), d.toldByMessage(radio.AlertIs(false)), d.receipt)
}

func (d *drill) privateEmergency(ctx context.Context) error {
	return d.callInEmergency(ctx, pairEmergency, d.peer.User(), radio.Private())
}

func (d *drill) cancelPrivate(ctx context.Context) error {
	return inTurn(ctx, d.cancel(pairEmergency, d.near.CancelEmergency), d.told(radio.EmergencyIs(false), d.service.Normal), d.hangUp)
}
