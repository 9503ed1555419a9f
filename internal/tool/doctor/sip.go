package doctor

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"syscall"

	"mcptt.example/mayday/internal/adapter/notifier"
)

func (e *exam) checkProxies(ctx context.Context, r *Report) {
	if len(e.cfg.SIP.Proxy) == 0 {
		r.off("sip.proxy", "no alert or other MESSAGE is sent to members")
	}
	e.each(ctx, r, e.cfg.SIP.Proxy, e.checkProxy)
}

// checkProxy sends an empty MESSAGE to nobody. OPTIONS would not do: a proxy answers that for strangers too.
func (e *exam) checkProxy(ctx context.Context, r *Report, addr string) {
	subject := "sip.proxy " + addr
	sender, err := notifier.New(notifier.Config{Proxies: []string{addr}, LocalIP: e.cfg.SIP.LocalIP, Timeout: e.Patience})
	if err != nil {
		r.fail(subject, err.Error(), "")
		return
	}
	defer sender.Close()
	status, err := sender.Send(ctx, notifier.Request{
		Method: "MESSAGE", To: "sip:doctor-" + rand.Text() + "@mayday.invalid", From: cmp.Or(e.cfg.SIP.Identity, "sip:mayday@mayday.invalid"),
	})
	const trust = "Put this replica's address in the proxy's MAYDAY_SENDER_NETS, or set sip.local_ip to one that is there."
	switch {
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		r.fail(subject, err.Error(), "Set sip.local_ip to an address of this host.")
	case err != nil:
		r.fail(subject, err.Error(), mendLink(err, "Kamailio, with a TCP listener", "sip.proxy"))
	case status == 404 || status == 480:
		r.ok(subject, "takes Mayday's requests")
		e.checkInclude(ctx, r, addr)
	case status == 401 || status == 403 || status == 407:
		r.fail(subject, fmt.Sprintf("answers a MESSAGE with %d, so no alert would reach a member", status), trust)
	default:
		r.warn(subject, fmt.Sprintf("answers a MESSAGE for nobody with %d, not 404 or 480", status), "See that its request_route begins with route(MAYDAY). "+trust)
	}
}
