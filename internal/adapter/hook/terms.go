package hook

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	sessionExpires = "Session-Expires"
	// timerHeaders stay between Mayday and the handset. The media server runs no session timer.
	timerHeaders = sessionExpires + "|x|Min-SE"
	// minSessionInterval is the least that RFC 4028 allows.
	minSessionInterval = 90 * time.Second
	maxSessionInterval = 24 * time.Hour
	// sessionParameter marks a session identity (TS 24.379 4.5).
	sessionParameter = ";mcptt-session="
)

// terms reads what a handset's request or 200 says about its dialog.
func (x *exchange) terms(sdp *sipmsg.SDP) mcptt.Terms {
	t := mcptt.Terms{Timer: x.sessionTimer(), BehindNAT: sdp != nil && x.behindNAT(sdp)}
	switch {
	case x.Header("Allow") == "":
	case x.mentions("Allow", "update"):
		t.Update = mcptt.True
	default:
		t.Update = mcptt.False
	}
	return t
}

// sessionTimer settles the interval and the refresher as RFC 4028 9 has it for a request, and 7.2 for a 200.
func (x *exchange) sessionTimer() mcptt.SessionTimer {
	interval, parameters, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(x.Header(sessionExpires), " ", "")), ";")
	t := mcptt.SessionTimer{Interval: secondsOf(interval)}
	if x.Method == "" {
		t.Ours = t.Interval > 0 && strings.Contains(parameters, "refresher=uac")
		return t
	}
	supported := x.mentions("Supported", "timer") || x.mentions("Require", "timer")
	if t.Interval == 0 && supported {
		least, _, _ := strings.Cut(x.Header("Min-SE"), ";")
		t.Interval = max(mcptt.DefaultSessionInterval, secondsOf(least))
	}
	if t.Interval > 0 {
		t.Ours, t.Unsupported = !supported || strings.Contains(parameters, "refresher=uas"), !supported
	}
	return t
}

func secondsOf(text string) time.Duration {
	if text == "" {
		return 0
	}
	n, _ := strconv.ParseUint(strings.TrimSpace(text), 10, 32) // What is no number asks for no timer.
	return min(time.Duration(n)*time.Second, maxSessionInterval)
}

// intervalTooSmall refuses a session interval under the least, from a handset that can ask again (RFC 4028 9).
func (x *exchange) intervalTooSmall(t mcptt.SessionTimer) (v verdict, refused bool) {
	if t.Interval == 0 || t.Interval >= minSessionInterval || t.Unsupported {
		return v, false
	}
	v = x.refuse(mcptt.IntervalTooSmall.Verdict(mcptt.Indications{}))
	v.header("Min-SE", strconv.Itoa(int(minSessionInterval.Seconds())))
	return v, true
}

// addTimer puts a dialog's session timer in the media server's request or 200.
func (x *exchange) addTimer(v *verdict, t mcptt.SessionTimer) {
	if t.Interval == 0 {
		return
	}
	value, request := strconv.Itoa(int(t.Interval.Seconds())), x.Method != ""
	switch {
	case x.ToTag == "": // The invited handset chooses the refresher (TS 24.379 6.3.3.1.2).
	case t.Ours == request:
		value += ";refresher=uac"
	default:
		value += ";refresher=uas"
	}
	if v.header(sessionExpires, value); request {
		v.header("Supported", "timer")
	} else if !t.Unsupported {
		v.header("Require", "timer")
	}
}

// behindNAT reports an audio address that is not the one the message came from. If another
// proxy stands between, the source says nothing, and that proxy sees to the handset's NAT.
func (x *exchange) behindNAT(sdp *sipmsg.SDP) bool {
	if audio := sdp.Audio.Addr(); !x.source.IsValid() || audio == x.source || audio.IsUnspecified() {
		return false
	}
	if x.Method != "" {
		return len(x.List("Via")) == 1 && x.Header("P-Asserted-Identity") == ""
	}
	// A reply in a dialog need not repeat its route, so only a first answer can tell.
	routes := x.List("Record-Route")
	return len(routes) > 0 && !slices.ContainsFunc(routes, func(route string) bool { return !strings.Contains(route, ";seal=") })
}

// session is the ID in the Request-URI, if that is a session identity.
func (x *exchange) session() string {
	_, id, _ := strings.Cut(x.RequestURI, sessionParameter)
	id, _, _ = strings.Cut(id, ";")
	return bounded(id)
}

// groupOfSession finds which of the user's groups a session identity belongs to, or returns "".
func (x *exchange) groupOfSession(session string) string {
	groups := cmp.Or(x.directory.Users[x.user], &mcptt.User{}).Groups
	if at := slices.IndexFunc(groups, func(group string) bool { return mcptt.SessionOf(group, session) }); at >= 0 {
		return groups[at]
	}
	return ""
}
