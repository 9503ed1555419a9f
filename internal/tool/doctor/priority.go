package doctor

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/n5"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
)

// trialPort is the discard port: the trial's filters match no real traffic.
const trialPort = 9

func (e *exam) checkN5(ctx context.Context, r *Report) {
	settings := &e.cfg.N5
	if settings.URL == "" {
		r.off("n5", "no bearer is raised in a 5G core")
		return
	}
	e.each(ctx, r, []string{"n5 " + settings.URL}, func(ctx context.Context, r *Report, subject string) {
		cfg, err := n5.FromSettings(settings)
		cfg.NotifyURL, cfg.Now, cfg.Log = cmp.Or(cfg.NotifyURL, "http://"+settings.NotifyListen), time.Now, slog.New(slog.DiscardHandler)
		var pcf *n5.Client
		if err == nil {
			pcf, err = n5.New(cfg)
		}
		if err != nil {
			r.fail(subject, err.Error(), "")
			return
		}
		defer pcf.Close()
		if status := pcf.Await(ctx); !status.Up {
			r.fail(subject, cmp.Or(status.Error, "no answer"), "See that n5.url names a running PCF, and that both ends agree on TLS.")
			return
		}
		r.ok(subject, "it answers in HTTP/2")
		priorities := slices.SortedFunc(maps.Keys(cfg.References), func(a, b mcptt.Priority) int { return a.Level - b.Level })
		e.checkPriority(ctx, r, subject, mcptt.OverN5, pcf, priorities...)
	})
	if references := (n5.References)(settings.References()); len(references) > 0 && e.directory != nil {
		service := e.directory.Service
		if reference := references.Of(service.Emergency); reference == "" || reference == references.Of(service.Normal) {
			r.warn("n5.qos_references", "an emergency, at "+service.Emergency.String()+", has no qosReference of its own",
				"Add one, or no bearer is raised by it.")
		}
	}
}

// checkPriority finds out whether a peer acts on the priority. It says so only as it opens a session,
// so the running replica is asked what it has seen, unless the operator has named a handset to try.
func (e *exam) checkPriority(ctx context.Context, r *Report, subject string, link mcptt.BearerLink, peer engine.BearerControl, priorities ...mcptt.Priority) {
	// With both cores, the handset is tried only at its own.
	own, _ := e.cfg.BearerSettings().LinkFor(e.Handset)
	attached := e.Handset.IsValid() && (own == link || len(e.cfg.Rx.Peers) == 0 || e.cfg.N5.URL == "")
	var bases []mcptt.PriorityBasis
	if !attached {
		priorities, bases = nil, slices.Collect(maps.Values(e.runningStatus(ctx).Links[link.String()].Priority))
	} else if len(priorities) == 0 {
		priorities = []mcptt.Priority{{Namespace: "mcpttp"}}
	}
	for _, priority := range priorities {
		result := e.trial(ctx, r, subject, peer, e.Handset, priority)
		if result.Outcome != mcptt.Accepted {
			r.fail(subject, "no bearer at "+priority.String()+" for "+e.Handset.String()+": "+result.Error, "See that the handset is attached, and check the peer's policy.")
			return
		}
		bases = append(bases, result.Basis)
	}
	switch server := "the " + link.Server(); {
	case slices.Contains(bases, mcptt.PriorityIgnored):
		r.warn(subject, server+" accepts the priority and ignores it: it does not name the MCPTT feature", config.PriorityAdvice(link))
	case slices.Contains(bases, mcptt.ByDeclaration), slices.Contains(bases, mcptt.ByReference):
		r.note(subject, "the settings say that "+server+" acts on the priority, which Mayday cannot see", "Check the ARP at the gateway once, in a drill.")
	case slices.Contains(bases, mcptt.ByFeature):
		r.ok(subject, server+" supports MCPTT priority")
	default:
		r.note(subject, "whether "+server+" acts on the priority is not known before its first bearer", "Run with --handset and the IP address of an attached handset.")
	}
}

// trial opens a session, and ends it whatever the answer.
func (e *exam) trial(ctx context.Context, r *Report, subject string, peer engine.BearerControl, ue netip.Addr, priority mcptt.Priority) mcptt.BearerResult {
	request := mcptt.BearerRequest{
		Session: guestPrefix + e.cfg.Rx.OriginHost + ";doctor;" + rand.Text(), Grant: mcptt.Grant{Priority: priority}, Normal: priority, Preemptible: true,
		Flows: mcptt.Flows{UE: netip.AddrPortFrom(ue, trialPort), Server: netip.AddrPortFrom(netip.Addr{}, trialPort)},
	}
	result := peer.Apply(ctx, request)
	request.Grant, request.Resource = mcptt.Grant{Closed: true}, result.Resource
	if end := peer.Apply(context.WithoutCancel(ctx), request); end.Outcome != mcptt.Accepted && result.Outcome == mcptt.Accepted {
		r.warn(subject, "the trial session for "+ue.String()+" was not ended: "+end.Error, "It lasts until that handset detaches.")
	}
	return result
}

// runningStatus asks the replica that has these settings. It is empty if that does not answer.
func (e *exam) runningStatus(ctx context.Context) (status api.Status) {
	if !e.listening {
		return status
	}
	scheme, addr, transport := "http://", e.cfg.APIListen, &http.Transport{DisableKeepAlives: true}
	if host, port, _ := net.SplitHostPort(addr); host == "" || net.ParseIP(host).IsUnspecified() {
		addr = net.JoinHostPort("127.0.0.1", port)
	}
	if own, _ := e.cfg.APITLS.Config(); own != nil {
		// The certificate is compared with the one in the settings, whatever names it has.
		scheme, transport.TLSClientConfig = "https://", &tls.Config{Certificates: own.Certificates, InsecureSkipVerify: true, VerifyConnection: func(s tls.ConnectionState) error {
			if !s.PeerCertificates[0].Equal(own.Certificates[0].Leaf) {
				return errors.New("not the certificate of api_tls")
			}
			return nil
		}}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, scheme+addr+"/v1/status", nil)
	if err != nil {
		return status
	}
	if tokens := e.cfg.APITokens; len(tokens) > 0 {
		request.Header.Set("Authorization", "Bearer "+string(tokens[0].Token))
	}
	if hosts := e.cfg.APIHosts; len(hosts) > 0 {
		request.Host = hosts[0]
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return status
	}
	defer response.Body.Close()
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&status) // The caller then says that it is not known.
	return status
}
