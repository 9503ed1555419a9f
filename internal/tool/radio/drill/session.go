package drill

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

// These steps check what a real handset needs of a call, though the radio could do without it.

// errCannotTell skips a step whose conditions are not there.
var errCannotTell = errors.New("others are still in the group's call")

func (d *drill) sessionTimer(ctx context.Context) error {
	refreshed, err := d.near.Refresh(ctx)
	if err != nil {
		return err
	}
	for _, m := range []radio.Message{d.near.Opening(), refreshed} {
		if m.Header("Session-Expires") == "" {
			return advise(fmt.Errorf("the 200 to the %s has no Session-Expires", m.Method), "Check that the proxy gives Mayday each message of the call.")
		}
	}
	return nil
}

func (d *drill) participants(ctx context.Context) error {
	if identity := d.near.Identity(); !strings.Contains(identity, "mcptt-session=") {
		return fmt.Errorf("the session identity %s does not name the call", identity)
	}
	_, err := d.near.Participants(ctx, func(users []string) bool {
		return slices.Contains(users, d.caller.User()) && slices.Contains(users, d.peer.User())
	})
	return advise(err, "Check that the proxy gives Mayday a SUBSCRIBE to the session identity, and Mayday's SIP notifier.")
}

// revoked waits for the second Revoke to the overridden radio, which has not released.
func (d *drill) revoked(ctx context.Context) error {
	_, own := d.far.SSRCs()
	for range 2 {
		e, err := d.peer.Await(ctx, radio.FloorIs(floor.Revoke))
		if err != nil {
			return advise(err, "The overridden talker was not told again and again.")
		}
		if e.Floor.SSRC != own {
			return fmt.Errorf("a Revoke has the SSRC %d, not the radio's mc_floor_ssrc %d", e.Floor.SSRC, own)
		}
	}
	return nil
}

func (d *drill) broadcast(ctx context.Context) (err error) {
	if d.near, err = d.caller.Call(ctx, d.Group, d.session(radio.Broadcast())...); radio.Refused(err).Status == 486 {
		return errCannotTell
	} else if err != nil {
		return err
	}
	if d.far, err = d.peer.AwaitCall(ctx, d.Group); err != nil {
		return err
	}
	if answer, err := d.far.Press(ctx); answer.Kind != floor.Deny || answer.Cause != floor.DenyReceiveOnly {
		return errors.Join(errors.New("a listener was not denied the floor"), err)
	}
	return d.hangUp(ctx)
}

// fullDuplex is an emergency call, since that is the private call that the drill's users have a right to.
func (d *drill) fullDuplex(ctx context.Context) error {
	dial := func(ctx context.Context) (_ radio.Message, err error) {
		d.near, err = d.caller.Call(ctx, d.peer.User(), radio.Private(), radio.Emergency(), radio.FullDuplex())
		return radio.Message{}, err
	}
	bothHear := func(ctx context.Context) (err error) {
		if d.far, err = d.peer.AwaitCall(ctx, d.caller.User()); err != nil {
			return err
		}
		return errors.Join(hears(ctx, d.far, d.caller), hears(ctx, d.near, d.peer))
	}
	return inTurn(ctx, d.raise(pairEmergency, dial), bothHear, d.cancelPrivate)
}
