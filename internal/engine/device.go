package engine

import (
	"context"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// otherDevicesWait is how long a user's other devices may take once one has answered. A slower one gets a copy.
const otherDevicesWait = 500 * time.Millisecond

func (a *actor) recipients(envelope *mcptt.Envelope) []string {
	var known []mcptt.Device
	if devices := a.e.cfg.Devices; devices != nil {
		known = devices(envelope.User)
	}
	return a.unit.Recipients(envelope, known)
}

// deliver sends a notice to some devices of a user at once or, with none, to the user's address.
// The result has the best status, and names the devices that confirmed.
func (e *Engine) deliver(ctx context.Context, envelope mcptt.Envelope, devices []string, withdrawn <-chan struct{}) (result mcptt.DevicesResult, sent bool) {
	if len(devices) == 0 {
		result.Status, sent = e.links.Messenger.Deliver(ctx, envelope, withdrawn)
		return result, sent
	}
	type answer struct {
		device string
		status int
		sent   bool
	}
	answers := make(chan answer, len(devices))
	for _, device := range devices {
		own := envelope
		own.Device = device
		go func() {
			status, sent := e.links.Messenger.Deliver(ctx, own, withdrawn)
			answers <- answer{device, status, sent}
		}()
	}
	var enough <-chan time.Time
	for range devices {
		select {
		case <-enough:
			return result, true
		case a := <-answers:
			if sent = sent || a.sent; result.Reached == nil {
				result.Status = a.status
			}
			if a.status/100 == 2 {
				result.Reached, enough = append(result.Reached, a.device), time.After(otherDevicesWait)
			}
		}
	}
	return result, sent
}

// addressOf is the SIP identity at which a device is called, or "" if the user cannot be reached.
func (e *Engine) addressOf(user, device string) string {
	if e.links.Address == nil {
		return e.address(user)
	}
	return e.links.Address(user, device)
}
