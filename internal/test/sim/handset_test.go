package sim

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// handset is a member of one group. Each of its methods returns when the user would have the answer.
type handset struct {
	w           *world
	user, group string
	media       mcptt.Media
	// proxy is the replica that this user's proxy asks first.
	proxy int
	// silent is set while the user is out of coverage.
	silent atomic.Bool
	// messages counts the MESSAGEs that were sent to it.
	messages atomic.Int64
	cseq     atomic.Uint32
	floor    chan mcptt.FloorKind
	inviting chan struct{}

	// told is the newest word of the emergency, under "", and of each user's alert. world.mu guards it.
	told map[string]word
	// shown is the last Granted, Taken or Idle that the handset took, and sequence its last number. world.mu guards them.
	shown    mcptt.FloorSignal
	sequence uint16
}

// showFloor drops a message whose number is not newer than the last, as a client does.
func (h *handset) showFloor(m *mcptt.FloorSignal) {
	h.w.mu.Lock()
	defer h.w.mu.Unlock()
	switch m.Kind {
	case mcptt.FloorGranted:
		h.shown = *m
	case mcptt.FloorTaken, mcptt.FloorIdle:
		if int16(m.Sequence-h.sequence) > 0 {
			h.shown, h.sequence = *m, m.Sequence
		}
	default:
	}
}

type word struct {
	seq    int64
	stands bool
}

func userOf(group string, i int) string {
	return strings.Replace(group, "@", fmt.Sprintf("%04d@", i), 1)
}

func newHandset(w *world, group string, i int) *handset {
	ip := netip.AddrFrom4([4]byte{10, byte(slices.Index(groups(), group)), byte(i >> 8), byte(i)})
	return &handset{
		w: w, user: userOf(group, i), group: group, told: map[string]word{}, floor: make(chan mcptt.FloorKind, 1), inviting: make(chan struct{}, 1),
		media: mcptt.Media{Audio: netip.AddrPortFrom(ip, 4000), Floor: mcptt.FloorTerms{Addr: netip.AddrPortFrom(ip, 4002)}},
	}
}

func (w *world) member(group string, i int) *handset { return w.handsets[userOf(group, i)] }

func (h *handset) hear(n mcptt.Notice) {
	h.w.logf("%s hears %+v of %s", h.user, n.Indications, cmp.Or(n.OriginatedBy, n.Actor))
	h.w.mu.Lock()
	defer h.w.mu.Unlock()
	note := func(topic string, says mcptt.Indication) {
		if says != mcptt.Absent && n.Seq >= h.told[topic].seq {
			h.told[topic] = word{n.Seq, says == mcptt.True}
		}
	}
	note("", n.Emergency)
	if n.Alert == mcptt.True || n.Emergency != mcptt.True {
		note(cmp.Or(n.OriginatedBy, n.Actor, "nobody"), n.Alert)
	}
}

// believes reports whether the handset shows a user's alert or, for "", the emergency.
func (h *handset) believes(topic string) bool {
	return locked(h.w, func() bool { return h.told[topic].stands })
}

// dialog is the handset's call; zero without one.
func (h *handset) dialog() channel {
	return locked(h.w, func() (first channel) {
		for _, c := range h.w.media.channels {
			if c.handset == h && c.joined && (first.id == "" || c.id < first.id) {
				first = *c
			}
		}
		return first
	})
}

func (h *handset) request(method mcptt.Method, ind mcptt.Indications) mcptt.Request {
	cseq := h.cseq.Add(1)
	key := fmt.Sprint(h.user, cseq)
	return mcptt.Request{Key: key, CallID: key, Method: method, Via: mcptt.ViaSIP, User: h.user, Indications: ind, CSeq: cseq}
}

// legOf names a dialog as the hook does, for a handset whose tag is "1".
func legOf(callID string) string {
	sum := sha256.Sum256([]byte(callID + "\n1"))
	return hex.EncodeToString(sum[:12])
}

// send asks through the proxy, and keeps the outcome for the promise.
func (h *handset) send(r mcptt.Request) answer {
	return h.w.attempt(h.group, r, func() answer { return h.w.hook(h.proxy, r.Key, do(h.group, r)) })
}

// invite joins the group's call or, if the handset is in it, sends a re-INVITE.
func (h *handset) invite(ind mcptt.Indications) answer {
	h.inviting <- struct{}{} // RFC 3261 14.1 allows one INVITE at a time.
	defer func() { <-h.inviting }()
	w, r, c := h.w, h.request(mcptt.Invite, ind), new(h.dialog())
	if r.Leg, r.Offer = legOf(r.CallID), new(h.media); c.id != "" {
		r.Method, r.Leg = mcptt.Reinvite, c.id
	}
	r.Offer.Floor.Implicit = ind.Emergency == mcptt.True
	a := h.send(r)
	if !a.ok() {
		return a
	}
	if r.Method == mcptt.Invite {
		c = w.media.open(r.Leg, mcptt.Room(h.group), h)
	}
	reply := w.inDialog(h.proxy, c.id, mcptt.ServerReply{Leg: c.id, CSeq: r.CSeq, Status: 200, Channel: c.id, SDP: serverSDP()})
	if reply.Dress == nil && w.calmSince(time.Now()) && w.media.change(c.id, func(*channel) {}) && r.Method == mcptt.Invite {
		w.failf("the 200 for %s has no floor line or priority: %v", h.user, reply)
	}
	if w.media.takeSDP(c, reply); r.Method == mcptt.Invite {
		w.media.join(c)
	}
	w.inDialog(h.proxy, c.id, mcptt.Ack{Leg: c.id, CSeq: r.CSeq})
	return a
}

func (h *handset) call() answer { return h.invite(mcptt.Indications{}) }

// declare makes an emergency call, or upgrades the running one.
func (h *handset) declare() answer { return h.invite(mcptt.Indications{Emergency: mcptt.True}) }

func (h *handset) alert() answer {
	return h.send(h.request(mcptt.Message, mcptt.Indications{Alert: mcptt.True}))
}

func (h *handset) cancelAlert() answer {
	return h.send(h.request(mcptt.Message, mcptt.Indications{Alert: mcptt.False}))
}

func (h *handset) cancelEmergency() answer {
	return h.send(h.request(mcptt.Message, mcptt.Indications{Emergency: mcptt.False}))
}

func (h *handset) hangUp() {
	if c := h.dialog(); c.id != "" {
		h.w.logf("%s hangs up", h.user)
		h.w.inDialog(h.proxy, c.id, mcptt.Bye{Leg: c.id, User: h.user})
		h.w.media.end(c.id, "NORMAL_CLEARING")
	}
}

// press asks for the floor, and returns the answer; "" if none came within a second.
func (h *handset) press() mcptt.FloorKind {
	return h.floorMessage(func(leg string) mcptt.Event { return mcptt.FloorRequest{Leg: leg} }, time.Second)
}

func (h *handset) release() {
	h.floorMessage(func(leg string) mcptt.Event { return mcptt.FloorRelease{Leg: leg} }, 10*time.Millisecond)
}

func (h *handset) floorMessage(event func(leg string) mcptt.Event, wait time.Duration) (kind mcptt.FloorKind) {
	time.Sleep(h.w.delay("floor "+h.user, time.Millisecond))
	select {
	case <-h.floor:
	default:
	}
	for _, r := range h.w.replicas {
		if p := r.process.Load(); p != nil && r.floorAddr == h.dialog().floorAddr {
			if unit, leg, _ := p.FloorLeg(h.media.Floor.Addr, 0); leg != "" {
				p.Post(unit, event(leg), true)
			}
		}
	}
	select {
	case kind = <-h.floor:
	case <-time.After(wait):
	}
	h.w.logf("%s sent %T: %s", h.user, event(""), kind)
	return kind
}

// endCall has every member hang up.
func (w *world) endCall(group string) {
	for i := range w.members {
		w.member(group, i).hangUp()
	}
}

// dispatcherCancels ends a group's emergency through one replica's API.
func (w *world) dispatcherCancels(at *replica, group string) answer {
	r := mcptt.Request{Via: mcptt.ViaAPI, User: dispatcher, Indications: mcptt.Indications{Emergency: mcptt.False}}
	return w.attempt(group, r, func() answer { return at.ask("cancel "+group, false, do(group, r)) })
}

func sortedBy[T any](list []T, key func(T) string) []T {
	slices.SortFunc(list, func(a, b T) int { return strings.Compare(key(a), key(b)) })
	return list
}
