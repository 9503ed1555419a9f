package esl

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"
)

const defaultRing = 30 * time.Second

// Call is a member to be called into a room.
type Call struct {
	// Channel is the UUID that the leg gets. The INVITE has it in X-Leg.
	Channel string
	// CallID is the INVITE's Call-ID: letters, digits and -._@+!~*%. Empty means Channel.
	CallID string
	Room   string
	// To and From are sip:, sips: or tel: URIs.
	To, From string
	// Timeout is how long the member may take to answer; zero means 30 s.
	Timeout time.Duration
	// Urgent calls go before all others that wait for pacing.
	Urgent bool
	// Withdrawn, if it is closed while the call waits for pacing, fails it with ORIGINATOR_CANCEL.
	Withdrawn <-chan struct{}
}

// Originate calls a member through the proxy, with plain audio SDP, and returns
// nil when the member has answered. The member joins muted, and cannot be unmuted
// before its [Joined] event, which may come before or after the return.
//
// The error is a [*CallError] if the call failed or c is unusable, and [ErrDown] if
// nothing was sent, as when ctx ends during pacing. After any other error the leg
// may be ringing or up: ask [Switch.Exists], or end it with [Switch.Hangup].
func (s *Switch) Originate(ctx context.Context, c Call) error {
	if c.Timeout <= 0 {
		c.Timeout = defaultRing
	}
	cmd := originate(c, s.cfg.Proxy)
	if cmd.err != nil {
		return fmt.Errorf("%w: %w", &CallError{Cause: "INVALID_URL"}, cmd.err)
	}
	l := s.link.Load()
	if l == nil {
		return s.downError()
	}
	if err := l.pacer.wait(ctx, c.Urgent, c.Withdrawn); err != nil {
		return err
	}
	cmd.job = uuid.NewString()
	result := make(chan string, 1)
	l.jobs.Store(cmd.job, result)
	defer l.jobs.Delete(cmd.job)
	err := expect(ctx, l.general, cmd)
	l.pacer.done()
	if err != nil {
		return err
	}
	select {
	case text := <-result:
		return callOutcome(text)
	case <-l.alive.Done():
		err = errLinkLost
	case <-ctx.Done():
		err = ctx.Err()
	case <-time.After(c.Timeout + 2*time.Second + s.cfg.Timeout):
		err = errors.New("FreeSWITCH reported no result")
	}
	return fmt.Errorf("esl: outcome of originate unknown: %w", err)
}

// originate keeps the users' URIs in variables, where they can be escaped, and
// out of the dial string, where , | ^ and :_: are syntax.
func originate(c Call, proxyURI string) command {
	channel, proxy, to := channelArg(c.Channel), proxyArg(proxyURI), uriArg(c.To)
	callID := channel
	if c.CallID != "" {
		callID = checked(madeOf(c.CallID, lower+upper+digits+"-._@+!~*%", 255), c.CallID, "a usable Call-ID")
	}
	// FreeSWITCH counts whole seconds of the clock, and so gives up as much as one early.
	seconds := arg{text: strconv.Itoa(int((c.Timeout+time.Second-1)/time.Second) + 1)}
	return build("bgapi originate {origination_uuid=?,sip_h_X-Leg=?,sip_invite_call_id=?,originate_timeout=?,"+
		"ignore_early_media=true,outbound_redirect_fatal=true,sip_route_uri=?,"+
		"sip_invite_req_uri=?,sip_force_full_to=<?>,sip_force_full_from=<?>}"+
		"sofia/ptt/? &conference(?@ptt++flags{mute|mute-detect})",
		channel, channel, callID, seconds, proxy,
		inBraces(requestURI(to, proxy)), inBraces(to), inBraces(uriArg(c.From)),
		proxy, roomArg(c.Room))
}

func callOutcome(text string) error {
	if strings.HasPrefix(text, "+OK") {
		return nil
	}
	cause := strings.TrimSpace(strings.TrimPrefix(text, "-ERR"))
	if !isCause(cause) {
		return fmt.Errorf("%w: %w", &CallError{Cause: knownCause(cause)}, refusal(text))
	}
	return &CallError{Cause: cause}
}
