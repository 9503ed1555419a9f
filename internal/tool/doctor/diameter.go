package doctor

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/diameter"
	"mcptt.example/mayday/internal/adapter/epc"
	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
)

// guestPrefix makes the doctor's Origin-Host. A peer takes one link from each host, and
// would refuse the second, or drop the replica's and send its RARs here.
const guestPrefix = "doctor."

func (e *exam) checkRx(ctx context.Context, r *Report) {
	if len(e.cfg.Rx.Peers) == 0 {
		r.off("rx", "no bearer is raised in a 4G core")
	}
	e.checkPeers(ctx, r, "rx", e.cfg.Rx.Diameter, func(ctx context.Context, r *Report, subject string, cfg diameter.Config) error {
		rx, err := diameter.NewRx(cfg, nil)
		if err != nil {
			return err
		}
		defer rx.Close()
		host, up := awaitLink(ctx, r, subject, cfg, rx.Status)
		if !up {
			return nil
		}
		// Ending a session that never was shows the whole path, which may cross a relay.
		switch err := rx.Terminate(ctx, cfg.OriginHost+";doctor;"+rand.Text()); {
		case errors.Is(err, diameter.ErrTimeout), errors.Is(err, diameter.ErrDown):
			r.fail(subject, host+" takes the link, but gave no answer to a request: "+err.Error(), "See that the PCRF is not hung, and answers within rx.timeout.")
		case err != nil:
			r.fail(subject, host+" takes the link, but not a request: "+err.Error(), "Check rx.destination_realm and rx.destination_host, and a relay's route to the PCRF.")
		default:
			r.ok(subject, fmt.Sprintf("%s takes %s, and realm %s answers", host, cfg.OriginHost, cfg.DestinationRealm))
			e.checkPriority(ctx, r, subject, mcptt.OverRx, &epc.Rx{Client: rx, MapsPriority: e.cfg.Rx.MapsPriority})
		}
		return nil
	})
}

func (e *exam) checkMB2(ctx context.Context, r *Report) {
	if len(e.cfg.MB2C.Peers) == 0 {
		if n := e.multicastGroups(); n > 0 {
			r.warn("mb2c", "not set, so the MBMS bearer of "+count(n, "group")+" is never raised", "Set mb2c.peers; see docs/bearers.md.")
		} else {
			r.off("mb2c", "no MBMS bearer is raised")
		}
	}
	if rx, mb := e.cfg.Rx, e.cfg.MB2C; strings.EqualFold(rx.OriginHost, mb.OriginHost) {
		if i := slices.IndexFunc(mb.Peers, func(addr string) bool { return slices.Contains(rx.Peers, addr) }); i >= 0 {
			r.fail("mb2c "+mb.Peers[i], "Rx uses this peer under the same Origin-Host, so one of the two links is refused", "Give mb2c.origin_host a name of its own.")
			return
		}
	}
	e.checkPeers(ctx, r, "mb2c", e.cfg.MB2C.Diameter, func(ctx context.Context, r *Report, subject string, cfg diameter.Config) error {
		mb, err := diameter.NewMB2(cfg)
		if err != nil {
			return err
		}
		defer mb.Close()
		if host, up := awaitLink(ctx, r, subject, cfg, mb.Status); up {
			r.ok(subject, fmt.Sprintf("%s takes %s; no request was sent, since each would change a bearer", host, cfg.OriginHost))
		}
		return nil
	})
}

func (e *exam) multicastGroups() (n int) {
	if e.directory != nil {
		for _, g := range e.directory.Groups {
			if g.MBMS != nil {
				n++
			}
		}
	}
	return n
}

// peerCheck tries the one peer in cfg. Its error is about the settings.
type peerCheck func(ctx context.Context, r *Report, subject string, cfg diameter.Config) error

func (e *exam) checkPeers(ctx context.Context, r *Report, section string, d config.Diameter, try peerCheck) {
	if len(d.Peers) == 0 {
		return
	}
	host := guestPrefix + d.OriginHost
	if e.OwnIdentity && (e.listening || e.leased()) {
		r.warn(section, "this replica is running, so its Origin-Host is left to it", "`mayday status` shows its links.")
	} else if e.OwnIdentity {
		host = d.OriginHost
	}
	// One after another: two addresses may lead to one peer.
	for _, addr := range d.Peers {
		e.each(ctx, r, []string{addr}, func(ctx context.Context, r *Report, addr string) {
			secure, err := d.TLS.Config()
			if err == nil {
				err = try(ctx, r, section+" "+addr, diameter.Config{
					OriginHost: host, OriginRealm: d.OriginRealm, DestinationRealm: d.DestinationRealm, DestinationHost: d.DestinationHost,
					Peers: []string{addr}, SCTP: d.Transport == "sctp", TLS: secure, Timeout: d.Timeout, Watchdog: e.Patience,
				})
			}
			if err != nil {
				r.fail(section+" "+addr, err.Error(), "")
			}
		})
	}
}

// awaitLink waits for the end of the first attempt, and reports one that failed.
func awaitLink(ctx context.Context, r *Report, subject string, cfg diameter.Config, status func() []diameter.PeerStatus) (host string, up bool) {
	peer := status()[0]
	for ; !peer.Up && peer.Error == "connecting" && ctx.Err() == nil; peer = status()[0] {
		time.Sleep(5 * time.Millisecond) // A client tells of a link that comes up, but not of one that fails.
	}
	section, _, _ := strings.Cut(subject, " ")
	has := func(text string) bool { return strings.Contains(peer.Error, text) }
	switch guest := strings.HasPrefix(cfg.OriginHost, guestPrefix); {
	case peer.Up:
		return peer.Host, true
	case has("(result 3010)") && guest:
		r.warn(subject, "it answers, but does not know "+cfg.OriginHost+", the doctor's own name, so nothing more was tried",
			"Allow that name at the peer, or stop this replica and run with --own-identity.")
	case has("(result 3010)"):
		r.fail(subject, peer.Error, "Allow "+cfg.OriginHost+" at the peer, or correct "+section+".origin_host.")
	case has("(result 5012)"):
		r.fail(subject, peer.Error, "Give each process its own "+section+".origin_host.")
	case has("connection refused"):
		r.fail(subject, peer.Error, "Nothing listens there: start the peer, or correct "+section+".peers.")
	case has("has no SCTP"):
		r.fail(subject, peer.Error, "Run `modprobe sctp` on the host, or set "+section+".transport to tcp.")
	case has("certificate"):
		r.fail(subject, peer.Error, "Check ca, server_name, cert and key in "+section+".tls.")
	case has("connecting"), has("deadline exceeded"), has("timeout"):
		r.fail(subject, "no answer to the capabilities exchange", mendLink(context.DeadlineExceeded, "the peer", ""))
	default:
		r.fail(subject, peer.Error, "See that "+section+".peers names a server or relay for this application, and that both ends agree on TLS.")
	}
	return "", false
}
