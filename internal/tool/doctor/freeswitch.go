package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"mcptt.example/mayday/esl"
)

func (e *exam) checkMedia(ctx context.Context, r *Report) {
	media := e.cfg.FreeSWITCH
	if len(media.ESL) == 0 {
		r.off("freeswitch", "no member is invited, and the floor is not enforced")
		return
	}
	e.each(ctx, r, media.ESL, e.checkSwitch)
	if media.Proxy == "" && len(e.cfg.SIP.Proxy) == 0 {
		r.fail("freeswitch", "there is no proxy through which to call members", "Set sip.proxy or freeswitch.proxy.")
	}
	if group, legs := e.largestGroup(); e.cfg.Capacity.Legs > 0 && legs > e.cfg.Capacity.Legs {
		r.warn("capacity.legs", fmt.Sprintf("%d is less than the %d legs of a call on %s", e.cfg.Capacity.Legs, legs, group), "Raise it.")
	}
}

func (e *exam) checkSwitch(ctx context.Context, r *Report, addr string) {
	subject := "freeswitch " + addr
	server, err := esl.Probe(ctx, addr, string(e.cfg.FreeSWITCH.Password))
	switch {
	case errors.Is(err, esl.ErrPassword):
		r.fail(subject, err.Error(), "Set freeswitch.password to the one in event_socket.conf.xml.")
		return
	case errors.Is(err, esl.ErrACL):
		r.fail(subject, err.Error(), "Add this replica's address to that list, in event_socket.conf.xml.")
		return
	case err != nil:
		r.fail(subject, err.Error(), mendLink(err, "FreeSWITCH's event socket", "freeswitch.esl"))
		return
	case !server.Profile:
		r.fail(subject, "the SIP profile ptt is not running", "Install sip_profiles/ptt.xml and run `sofia profile ptt start`; see docs/freeswitch.md.")
	default:
		r.ok(subject, "version "+server.Version+", with the profile ptt running")
		checkCodec(r, subject, server)
	}
	e.checkSessions(r, subject, server.MaxSessions)
	e.checkPace(r, subject, server.SessionsPerSecond)
}

// checkCodec only warns, since a site may have nothing but G.711.
func checkCodec(r *Report, subject string, server esl.Report) {
	const result = ", so a handset that has only AMR-WB gets no call"
	switch {
	case !server.AMRWB:
		r.warn(subject, "mod_amrwb is not loaded, or is a pass-through build"+result, "Build it with its encoder and decoder, and load it; see docs/freeswitch.md.")
	case !strings.Contains(strings.ToUpper(server.Codecs), "AMR-WB"):
		r.warn(subject, "the profile ptt takes only "+server.Codecs+result, "Install the present sip_profiles/ptt.xml and run `sofia profile ptt rescan`.")
	default:
		r.ok(subject, "mod_amrwb is loaded, and the profile takes "+server.Codecs)
	}
}

// checkSessions wants Mayday's capacity, which knows priority, to bite before the server's limit, which does not.
func (e *exam) checkSessions(r *Report, subject string, limit int) {
	capacity, servers := e.cfg.Capacity.Legs, len(e.cfg.FreeSWITCH.ESL)
	found := fmt.Sprintf("max-sessions is %d and capacity.legs is %d", limit, capacity)
	mend := fmt.Sprintf("Set capacity.legs below %d, less this server's other calls, or raise max-sessions in switch.conf.xml.", limit)
	switch group, legs := e.largestGroup(); {
	case legs > limit:
		r.fail(subject, fmt.Sprintf("max-sessions is %d, but a call on %s takes %d legs", limit, group, legs), "Raise max-sessions in switch.conf.xml.")
	case capacity == 0:
		r.warn(subject, fmt.Sprintf("max-sessions is %d and capacity.legs is not set, so at that limit an emergency is refused like any call", limit), mend)
	case capacity >= limit*servers:
		r.fail(subject, found+", so FreeSWITCH refuses an emergency before Mayday makes room for it", mend)
	case capacity >= limit:
		r.warn(subject, found+", so this server fills first if the rooms are spread unevenly or another server is down", mend)
	default:
		r.ok(subject, found)
	}
}

// checkPace counts every replica: each paces itself alone, under its setting or the server's limit.
func (e *exam) checkPace(r *Report, subject string, limit int) {
	setting, replicas := e.cfg.FreeSWITCH.SessionsPerSecond, e.replicas()
	pace := limit
	if setting > 0 {
		pace = min(setting, limit)
	}
	found := fmt.Sprintf("sessions-per-second is %d, for %s at %d", limit, count(replicas, "replica"), pace)
	raise := fmt.Sprintf("Raise sessions-per-second in switch.conf.xml to %d", max(setting, pace)*replicas)
	switch {
	case pace*replicas > limit:
		r.fail(subject, found+" each, so fan-outs at the same time lose calls",
			fmt.Sprintf("%s, or set freeswitch.sessions_per_second to %d.", raise, max(limit/replicas, 1)))
	case limit < setting:
		r.warn(subject, fmt.Sprintf("%s, so members are invited more slowly than freeswitch.sessions_per_second (%d) allows", found, setting), raise+".")
	default:
		r.ok(subject, found)
	}
}
