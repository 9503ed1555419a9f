package mcptt_test

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// peers are the handsets, the media server, the PCRF and the BM-SC. Each takes
// its messages in order, unless it is paused.
type peers struct {
	inFlight []message
	paused   map[string]bool
	// answers holds how a peer answers, if not with success.
	answers map[string]string
	busy    map[unitTask]bool
	held    []func()
	nearby  []string
	running map[string]mcptt.CallSummary

	// sessions and arp are what the PCRF and the BM-SC hold; views is what handsets believe.
	sessions map[string]mcptt.Priority
	arp      map[string]mcptt.State
	views    map[unitUser]*view
}

type message struct {
	peer   string
	arrive func()
}

type unitUser struct{ unit, user string }

// view is a handset's idea of a group (TS 24.379 Annex G).
type view struct {
	emergency, peril bool
	alerts           map[string]bool
}

func newPeers() peers {
	return peers{
		paused: map[string]bool{}, answers: map[string]string{}, busy: map[unitTask]bool{},
		running: map[string]mcptt.CallSummary{}, sessions: map[string]mcptt.Priority{},
		arp: map[string]mcptt.State{}, views: map[unitUser]*view{},
	}
}

func (p *peers) send(peer string, arrive func()) {
	p.inFlight = append(p.inFlight, message{short(peer), arrive})
}

// deliver lets what is now in flight arrive.
func (p *peers) deliver() (moved bool) {
	batch := p.inFlight
	p.inFlight = slices.DeleteFunc(slices.Clone(batch), func(m message) bool { return !p.paused[m.peer] })
	for _, m := range batch {
		if !p.paused[m.peer] {
			m.arrive()
			moved = true
		}
	}
	return moved
}

func (p *peers) pollHeld() {
	held := p.held
	p.held = nil
	for _, ask := range held {
		ask()
	}
}

// status is the handset's answer to a request.
func (p *peers) status(user string) int {
	status, _ := strconv.Atoi(p.answers[short(user)])
	return cmp.Or(status, 200)
}

func (p *peers) outcome(names ...string) (mcptt.Outcome, string) {
	for _, name := range names {
		if answer := p.answers[name]; answer != "" {
			return outcomes[answer], answer
		}
	}
	return mcptt.Accepted, ""
}

var outcomes = map[string]mcptt.Outcome{
	"refused": mcptt.RefusedForGood, "busy": mcptt.RefusedForNow, "down": mcptt.NotSent, "timeout": mcptt.Unknown,
}

func (p *peers) view(unit, user string) *view {
	key := unitUser{unit, user}
	if p.views[key] == nil {
		p.views[key] = &view{alerts: map[string]bool{}}
	}
	return p.views[key]
}

func (v *view) hear(n *mcptt.Notice) {
	if n == nil {
		return
	}
	if n.Emergency != mcptt.Absent {
		v.emergency = n.Emergency == mcptt.True
	}
	if n.Peril != mcptt.Absent {
		v.peril = n.Peril == mcptt.True
	}
	// Beside a declaration, false means only that no alert comes with it.
	if n.Alert == mcptt.True || n.Alert == mcptt.False && n.Emergency != mcptt.True {
		v.alerts[cmp.Or(n.OriginatedBy, n.Actor)] = n.Alert == mcptt.True
	}
}

var serverSDP = &mcptt.ServerSDP{Audio: netip.MustParseAddrPort("192.0.2.100:20000"), Digest: "pcmu"}

// media is a user's SDP.
func (w *world) media(user string) *mcptt.Media {
	addr := netip.AddrFrom4([4]byte{198, 51, 100, user[len("sip:")+1]})
	m := &mcptt.Media{Audio: netip.AddrPortFrom(addr, 4000)}
	if profile := w.env.Directory.Users[user]; profile == nil || !profile.PlainPhone {
		m.Floor = mcptt.FloorTerms{Addr: netip.AddrPortFrom(addr, 4002), Queueing: w.answers[short(user)+":queueing"] == "", HasPriority: true, Priority: 255}
	}
	return m
}

// start begins a task. Its result is stepped when the peer has answered.
func (w *world) start(t unitTask) {
	u := w.unit(t.unit)
	w.busy[t] = true
	done := func(ev mcptt.Event) {
		delete(w.busy, t)
		w.step(t.unit, ev)
	}
	leg, _ := u.Legs.Get(t.ID)
	mediaDown := w.answers["media"] != ""
	switch t.Kind {
	case mcptt.TaskTimer:
		done(mcptt.Tick{Leg: t.ID})
	case mcptt.TaskBearer:
		w.askPCRF(u, t.ID, done)
	case mcptt.TaskMBMS:
		w.askBMSC(u, done)
	case mcptt.TaskMessage:
		w.sendMessage(u, t.ID, done)
	case mcptt.TaskNearby:
		done(mcptt.Nearby{Owner: t.ID, Users: w.nearby, Failed: w.env.StoreDown})
	case mcptt.TaskOriginate:
		w.send("media", func() {
			if mediaDown {
				done(mcptt.Originated{Leg: leg.ID, Unreachable: true})
				return
			}
			w.offer(t.unit, leg, "INVITE", func(status int) {
				done(mcptt.Originated{Leg: leg.ID, Cause: causes[status]})
			})
		})
	case mcptt.TaskReinvite:
		w.send("media", func() {
			if done(mcptt.Prompted{Leg: leg.ID, Failed: mediaDown}); !mediaDown {
				w.offer(t.unit, leg, "re-INVITE", func(int) {})
			}
		})
	case mcptt.TaskAdmit:
		w.send("media", func() {
			if done(mcptt.Admitted{Leg: leg.ID, Failed: mediaDown}); !mediaDown {
				w.accept(t.unit, leg.User, leg.ID, leg.Answer.CSeq)
			}
		})
	case mcptt.TaskHangUp:
		w.send("media", func() {
			if !mediaDown {
				w.ladder.say("sip", leg.User, strings.TrimSpace("hung up: "+leg.Cause+" "+leg.Reason))
			}
			done(mcptt.ChannelGone{Channel: leg.Channel, Failed: mediaDown})
		})
	}
}

var causes = map[int]string{
	408: "NO_USER_RESPONSE", 486: "USER_BUSY", 487: "ORIGINATOR_CANCEL", 488: "INCOMPATIBLE_DESTINATION", 491: "NORMAL_TEMPORARY_FAILURE",
	404: "UNALLOCATED_NUMBER", 480: "NO_USER_RESPONSE", 481: "NORMAL_TEMPORARY_FAILURE", 500: "NORMAL_TEMPORARY_FAILURE", 501: "SERVICE_NOT_IMPLEMENTED", 603: "CALL_REJECTED",
}

// offer is an INVITE or re-INVITE from the media server.
func (w *world) offer(unit string, leg mcptt.Leg, method string, answered func(status int)) {
	cseq := uint32(w.next())
	sdp := *serverSDP
	sdp.Choice = w.answers["media:codecs"] != ""
	v := w.step(unit, mcptt.ServerInvite{Leg: leg.ID, CSeq: cseq, SDP: &sdp})
	if v.Refused() {
		answered(v.Status)
		return
	}
	w.ladder.say("sip", leg.User, method+dressLine(v.Dress))
	w.send(leg.User, func() {
		reply := mcptt.HandsetReply{Leg: leg.ID, CSeq: cseq, Status: w.status(leg.User), Media: w.media(leg.User)}
		if v.Dress.Floor == nil {
			reply.Media.Floor = mcptt.FloorTerms{}
		}
		if v.Dress.OneCodec && w.answers[short(leg.User)+":codec"] != "" {
			reply.Status = 488
		}
		if reply.Declined = reply.Status == 603; reply.Status != 200 {
			w.ladder.reply("sip", leg.User, strconv.Itoa(reply.Status))
		} else if !v.Dress.Plain {
			w.view(unit, leg.User).hear(v.Dress.Notice)
		}
		w.step(unit, reply)
		answered(reply.Status)
	})
}

// ask is a handset's request, and what the proxy and the media server do with the verdict.
func (w *world) ask(unit string, r mcptt.Request) {
	u := w.unit(unit)
	state := u.Head.State
	_, alerting := u.Alerts.Get(r.OriginatedBy)
	v := w.step(unit, r)
	if _, still := u.Alerts.Get(r.OriginatedBy); alerting && !still && r.Via == mcptt.ViaSIP {
		w.send(r.User, func() { w.view(unit, r.User).alerts[r.OriginatedBy] = false })
	}
	if now := u.Head.State; r.Via != mcptt.ViaAPI && (now != state || v.Status == 0 && (r.Emergency == mcptt.True || r.Peril == mcptt.True)) {
		w.send(r.User, func() {
			view := w.view(unit, r.User)
			view.emergency, view.peril = now == mcptt.Emergency, now == mcptt.ImminentPeril
		})
	}
	switch {
	case v.Hold:
		w.held = append(w.held, func() { w.ask(unit, r) })
	case v.Status != 0:
		w.ladder.say("sip", r.User, verdictLine(v))
	case v.Wait:
		w.step(unit, mcptt.ServerReply{Leg: r.Leg, CSeq: r.CSeq, Status: 180, Channel: r.Leg})
		w.ladder.say("sip", r.User, "180")
	default:
		w.send("media", func() { w.accept(unit, r.User, r.Leg, r.CSeq) })
	}
}

// accept is the media server's 200, and the handset's ACK.
func (w *world) accept(unit, user, leg string, cseq uint32) {
	if status, _ := strconv.Atoi(w.answers["media:invite"]); status != 0 {
		v := w.step(unit, mcptt.ServerReply{Leg: leg, CSeq: cseq, Status: status})
		v.Status = status
		w.ladder.say("sip", user, verdictLine(v)+field("why", v.Message))
		return
	}
	v := w.step(unit, mcptt.ServerReply{Leg: leg, CSeq: cseq, Status: 200, Channel: leg, SDP: serverSDP})
	if v.Dress != nil {
		w.ladder.say("sip", user, "200"+dressLine(v.Dress))
		w.send(user, func() { w.step(unit, mcptt.Ack{Leg: leg, CSeq: cseq}) })
	}
}

func (w *world) sendMessage(u *mcptt.Unit, id string, done func(mcptt.Event)) {
	d, _ := u.Deliveries.Get(id)
	if _, ok := u.Notices.Get(d.Topic); !ok {
		w.t.Fatalf("delivery %s has no notice", id)
	}
	notice := u.Envelope(w.env.Directory, id).Notice
	w.ladder.say("sip", d.User, "MESSAGE"+noticeLine(&notice))
	w.send(d.User, func() {
		status := w.status(d.User)
		if status == 200 {
			w.view(u.Head.ID, d.User).hear(&notice)
		} else {
			w.ladder.reply("sip", d.User, strconv.Itoa(status))
		}
		done(mcptt.MessageResult{Delivery: id, Seq: notice.Seq, Status: status})
	})
}

func (w *world) askPCRF(u *mcptt.Unit, session string, done func(mcptt.Event)) {
	b, _ := u.Bearers.Get(session)
	wanted := u.Wanted(&b)
	if wanted.Closed {
		w.ladder.say("bearers", b.User, "bearer: STR")
	} else {
		w.ladder.say("bearers", b.User, "bearer: AAR "+wanted.Priority.String())
	}
	w.send("pcrf", func() {
		outcome, text := w.outcome("pcrf:"+short(b.User), "pcrf")
		if wanted.Closed && outcome == mcptt.RefusedForGood {
			outcome = mcptt.Accepted // A PCRF refuses an STR only for a session that it does not have.
		}
		if outcome != mcptt.Accepted {
			w.ladder.reply("bearers", "pcrf", text+" for "+b.User)
		}
		// After a time-out the PCRF has acted, which is the harder case.
		if outcome == mcptt.Accepted || outcome == mcptt.Unknown {
			if w.sessions[session] = wanted.Priority; wanted.Closed {
				delete(w.sessions, session)
			}
		}
		done(mcptt.BearerResult{Session: session, Sent: wanted, Outcome: outcome, Error: text})
	})
}

func (w *world) askBMSC(u *mcptt.Unit, done func(mcptt.Event)) {
	state := u.Head.MBMS.Wanted
	arp := w.env.Directory.Groups[u.Head.ID].MBMS.ARP(state)
	w.ladder.say("bearers", "bmsc", fmt.Sprintf("modify ARP level=%d pci=%t pvi=%t", arp.Level, arp.MayPreempt, arp.Preemptible))
	w.send("bmsc", func() {
		outcome, text := w.outcome("bmsc")
		if outcome != mcptt.Accepted {
			w.ladder.reply("bearers", "bmsc", text)
		}
		if outcome == mcptt.Accepted || outcome == mcptt.Unknown {
			w.arp[u.Head.ID] = state
		}
		done(mcptt.MBMSResult{Sent: state, Outcome: outcome, Error: text})
	})
}

func (w *world) carryOut(u *mcptt.Unit, e mcptt.Effect) {
	id := u.Head.ID
	leg, _ := u.Legs.Get(e.Update + e.Info + e.Alarm)
	switch {
	case e.Floor != nil:
		for _, to := range addressees(u, e.Floor) {
			w.ladder.floor(to, e.Floor)
		}
	case e.Confirm != nil:
		if sender, _ := u.LegOnChannel(e.Confirm.Channel); w.answers[short(sender.User)+":audio"] != "" {
			w.send("media", func() { w.step(id, *e.Confirm) })
		}
	case e.Alarm != "":
		w.ladder.say("sip", leg.User, "alarm tone")
	case e.Preempt != "":
		w.step(e.Preempt, mcptt.Preempt{By: id})
	case e.Affiliated != "":
		w.ladder.note("state", fmt.Sprintf("%s: %s affiliated=%t", id, e.Affiliated, u.Affiliated(w.env.Directory.Groups[id], e.Affiliated)))
	case e.Info != "":
		w.send("media", func() {
			if dress := w.step(id, mcptt.ServerInfo{Leg: leg.ID}).Dress; dress != nil {
				w.ladder.say("sip", leg.User, "INFO"+noticeLine(dress.Notice))
			}
		})
	case e.Update != "":
		w.send("media", func() { w.update(id, leg) })
	}
}

func (w *world) update(unit string, leg mcptt.Leg) {
	dress := w.step(unit, mcptt.ServerUpdate{Leg: leg.ID}).Dress
	if dress == nil {
		return
	}
	w.ladder.say("sip", leg.User, "UPDATE"+dressLine(dress))
	w.send(leg.User, func() {
		status := w.status(leg.User)
		w.ladder.reply("sip", leg.User, strconv.Itoa(status))
		w.step(unit, mcptt.UpdateReply{Leg: leg.ID, Status: status})
		w.env.Now = w.env.Now.Add(20 * time.Millisecond) // the proxy's next poll
		w.pollHeld()
	})
}

// legs lists a unit's legs by user, oldest first.
func legs(u *mcptt.Unit) []mcptt.Leg {
	var all []mcptt.Leg
	for _, leg := range u.Legs.All() {
		all = append(all, leg)
	}
	slices.SortFunc(all, func(a, b mcptt.Leg) int { return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.ID, b.ID)) })
	return all
}

func addressees(u *mcptt.Unit, m *mcptt.FloorSignal) []mcptt.Leg {
	return slices.DeleteFunc(legs(u), func(leg mcptt.Leg) bool {
		return leg.Phase != mcptt.Joined || m.To != "" && leg.ID != m.To || leg.ID == m.Except
	})
}
