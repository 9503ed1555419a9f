package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/adapter/proxyinfo"
	"mcptt.example/mayday/internal/mcptt"
)

// checkInclude compares the proxy's account of itself with this replica's settings.
func (e *exam) checkInclude(ctx context.Context, r *Report, addr string) {
	subject := "sip.proxy " + addr
	proxy, err := proxyinfo.Ask(ctx, addr, e.cfg.SIP.LocalIP)
	switch {
	case errors.Is(err, proxyinfo.ErrSilent):
		r.warn(subject, err.Error(), "Install this release's mayday.cfg and mayday/, and call their route before any other that answers OPTIONS. "+
			"An earlier include keeps each notice for 32 s, so a mass incident can use up the proxy's memory.")
		return
	case err != nil:
		r.warn(subject, err.Error(), "")
		return
	}
	e.checkHook(r, subject, proxy.Hook)
	e.checkSorting(r, subject, proxy)
	e.checkProxyMemory(r, subject, proxy)
	e.checkIdentity(r, subject, proxy)
	for _, media := range e.cfg.FreeSWITCH.SIP {
		if proxy.Media != nil && !slices.Contains(proxy.Media, media) {
			r.fail(subject, fmt.Sprintf("does not know %s as a media server, only %s", media, strings.Join(proxy.Media, ", ")),
				"Give MAYDAY_MEDIA_ADDRS and freeswitch.sip the same IP addresses and ports.")
		}
	}
	if proxy.Shed > 0 {
		r.note(subject, fmt.Sprintf("has refused %d ordinary calls in overload since it started", proxy.Shed), "More workers or replicas carry more; see docs/kamailio.md.")
	}
}

// checkIdentity takes both sides' default to be the user "mayday" of any domain.
func (e *exam) checkIdentity(r *Report, subject string, proxy proxyinfo.Report) {
	const usual = "sip:mayday@"
	ours, theirs := e.cfg.SIP.Identity, proxy.Identity
	switch {
	case ours == theirs, ours == "" && strings.HasPrefix(theirs, usual):
	case theirs == "" && (strings.HasPrefix(ours, usual) || proxy.Calls != proxyinfo.Sorted):
	default:
		r.warn(subject, "knows Mayday by another identity, so a subscription's refresh may miss the hook", "Give MAYDAY_IDENTITY and sip.identity the same value.")
	}
}

func (e *exam) checkHook(r *Report, subject string, status int) {
	const refused, timedOut = 7, 28 // curl's codes
	switch {
	case status == 200:
		r.ok(subject, "reaches Mayday's hook")
	case status == refused && !e.listening:
		r.note(subject, "does not reach the hook, and this replica is not running", "Start Mayday, and ask again.")
	case status == refused || status == timedOut:
		r.fail(subject, "cannot reach the hook, so every MCPTT request gets 503", "Set MAYDAY_HOOK_1 to an address on which hook_listen answers.")
	case status == 401:
		r.fail(subject, "has the wrong hook token, so every MCPTT request gets 503", "Write MAYDAY_HOOK_1 as http://kamailio:TOKEN@host:port, with the value of hook_token.")
	default:
		r.fail(subject, fmt.Sprintf("gets %d from the hook (an HTTP status, or below 100 an error of curl)", status), "See MAYDAY_HOOK_1 and MAYDAY_HOOK_CA, and the proxy's log.")
	}
}

// checkSorting looks for ordinary calls that would reach Mayday, and for group calls that would not.
func (e *exam) checkSorting(r *Report, subject string, proxy proxyinfo.Report) {
	if proxy.Calls == proxyinfo.Unsorted {
		r.warn(subject, "calls MAYDAY_SERVERS, so MAYDAY_HANDSETS takes every INVITE that it is given, and an ordinary call among them gets 404 with warning 113",
			"If the proxy has other calls, let route(MAYDAY) tell them apart; see docs/kamailio.md.")
	}
	if proxy.Calls != proxyinfo.Sorted || e.directory == nil {
		return
	}
	pattern, err := regexp.Compile("(?i)" + proxy.Groups)
	if err != nil {
		r.note(subject, "MAYDAY_GROUPS was not checked: "+err.Error(), "")
		return
	}
	taken := func(uri string) bool { return proxy.Groups != "" && pattern.MatchString(uri) }
	var missed, caught []string
	for _, id := range slices.Sorted(maps.Keys(e.directory.Groups)) {
		if !taken(id) && slices.ContainsFunc(e.directory.Groups[id].Members, e.isPlainPhone) {
			missed = append(missed, id)
		}
	}
	for id := range e.directory.Users {
		if address := e.directory.Address(id); taken(address) {
			caught = append(caught, address)
		}
	}
	if missed != nil {
		r.warn(subject, fmt.Sprintf("a plain phone cannot call %s: MAYDAY_GROUPS does not match it (groups missed: %d)", missed[0], len(missed)),
			"Make MAYDAY_GROUPS match each group that has a plain phone.")
	}
	if caught != nil {
		r.warn(subject, fmt.Sprintf("MAYDAY_GROUPS matches the user %s, so ordinary calls to that user go to Mayday", slices.Min(caught)), "Make it match groups only.")
	}
}

func (e *exam) isPlainPhone(m mcptt.Member) bool {
	user := e.directory.Users[m.ID]
	return user != nil && user.PlainPhone
}

// What the proxy holds in shared memory, in bytes. docs/kamailio.md has the whole formula.
const (
	megabyte       = 1 << 20
	proxyBaseCost  = 16 * megabyte
	noticeCost     = 20 << 10
	inviteCost     = 32 << 10
	connectionCost = 72 << 10
	// tcpHandsets is the default of MAYDAY_TCP_HANDSETS.
	tcpHandsets = 500
)

// proxyMemory is what a mass incident needs, with a quarter to spare. The rate of other calls is not known here.
func (e *exam) proxyMemory() int {
	var largest, memberships int
	for _, g := range e.directory.Groups {
		largest, memberships = max(largest, len(g.Members)), memberships+len(g.Members)
	}
	// A member may be owed the state, an alert and a receipt at once, and get an INVITE, an upgrade and a cancel within 32 s.
	notices := e.replicas() * min(3*memberships, notifier.MaxOpen)
	return (proxyBaseCost + notices*noticeCost + 3*largest*inviteCost + min(len(e.directory.Users), tcpHandsets)*connectionCost) * 4 / 3
}

func (e *exam) checkProxyMemory(r *Report, subject string, proxy proxyinfo.Report) {
	if e.directory == nil {
		return
	}
	if proxy.TotalMemory == 0 {
		r.note(subject, "does not tell its shared memory", "Load kex.so before the include.")
		return
	}
	const mend = "Raise Kamailio's -m, which is SHM_MEMORY in /etc/default/kamailio; docs/kamailio.md has the formula."
	total, free, needed := proxy.TotalMemory/megabyte, proxy.FreeMemory/megabyte, e.proxyMemory()/megabyte+1
	switch {
	case total < needed:
		r.warn(subject, fmt.Sprintf("has %d MB of shared memory, and a mass incident in this directory needs %d MB besides other calls", total, needed), mend)
	case free < max(total/4, needed*3/4-proxyBaseCost/megabyte):
		r.warn(subject, fmt.Sprintf("has only %d of %d MB of shared memory free, and a mass incident needs %d MB", free, total, needed), mend)
	default:
		r.ok(subject, fmt.Sprintf("has %d of %d MB of shared memory free; a mass incident needs %d MB", free, total, needed))
	}
}
