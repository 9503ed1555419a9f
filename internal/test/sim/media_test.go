package sim

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

// mediaServer stands for FreeSWITCH. world.mu guards it.
type mediaServer struct {
	w        *world
	channels map[string]*channel
}

// channel is one dialog. It is named like its leg.
type channel struct {
	id, room      string
	handset       *handset
	joined, heard bool
	// inviting is set while an INVITE of the server's is open.
	inviting bool
	cseq     uint32
	// floorAddr is where the handset was last told to send floor packets.
	floorAddr netip.AddrPort
}

func serverSDP() *mcptt.ServerSDP {
	return &mcptt.ServerSDP{Audio: netip.MustParseAddrPort("192.0.2.100:20000"), Digest: "sdp"}
}

func (m *mediaServer) publish(ev esl.Event) {
	for _, r := range m.w.replicas {
		if p := r.process.Load(); p != nil {
			r.media.Push(fmt.Sprint(ev.Kind, ev.Room, ev.Channel), func() { p.MediaEvent(ev) })
		}
	}
}

// change runs on a channel under the lock, and reports whether it exists.
func (m *mediaServer) change(id string, do func(*channel)) bool {
	m.w.mu.Lock()
	defer m.w.mu.Unlock()
	c := m.channels[id]
	if c != nil {
		do(c)
	}
	return c != nil
}

func (m *mediaServer) open(id, room string, h *handset) *channel {
	m.w.mu.Lock()
	defer m.w.mu.Unlock()
	m.channels[id] = &channel{id: id, room: room, handset: h}
	return m.channels[id]
}

// takeSDP has the handset read what the hook added to a message of the server's.
func (m *mediaServer) takeSDP(c *channel, a answer) {
	if a.Dress != nil && a.Dress.Floor != nil {
		m.change(c.id, func(c *channel) { c.floorAddr = a.Dress.Floor.Addr })
	}
	if a.Dress != nil && a.Dress.Notice != nil {
		c.handset.hear(*a.Dress.Notice)
	}
}

func (m *mediaServer) join(c *channel) {
	if m.change(c.id, func(c *channel) { c.joined = true }) {
		m.publish(esl.Event{Kind: esl.Joined, Room: c.room, Channel: c.id})
	}
}

// invite sends an INVITE or a re-INVITE, and reports whether the handset took it.
func (m *mediaServer) invite(c *channel) bool {
	w, h, cseq := m.w, c.handset, uint32(0)
	m.change(c.id, func(c *channel) {
		if !c.inviting {
			c.inviting, c.cseq, cseq = true, c.cseq+1, c.cseq+1
		}
	})
	if cseq == 0 {
		return false
	}
	defer m.change(c.id, func(c *channel) { c.inviting = false })
	a := w.inDialog(h.proxy, c.id, mcptt.ServerInvite{Leg: c.id, CSeq: cseq, SDP: serverSDP()})
	if a.Refused() {
		return false
	}
	if h.silent.Load() {
		time.Sleep(5*time.Second + w.delay(c.id, time.Millisecond))
		w.inDialog(h.proxy, c.id, mcptt.HandsetReply{Leg: c.id, CSeq: cseq, Status: 408})
		return false
	}
	m.takeSDP(c, a)
	time.Sleep(w.delay(c.id, 40*time.Millisecond))
	w.inDialog(h.proxy, c.id, mcptt.HandsetReply{Leg: c.id, CSeq: cseq, Status: 200, Media: &h.media})
	return true
}

// end removes a channel, and reports whether it was there.
func (m *mediaServer) end(id, cause string) bool {
	var ended channel
	if !m.change(id, func(c *channel) { ended = *c; delete(m.channels, id) }) {
		return false
	}
	m.publish(esl.Event{Kind: esl.HungUp, Room: ended.room, Channel: id, Cause: cause})
	if ended.joined {
		go m.w.inDialog(ended.handset.proxy, id, mcptt.Bye{Leg: id})
	}
	return true
}

func (m *mediaServer) members(room string) (members []esl.Member) {
	m.w.mu.Lock()
	defer m.w.mu.Unlock()
	for _, c := range m.channels {
		if c.room == room && c.joined {
			members = append(members, esl.Member{Channel: c.id, CanSpeak: c.heard})
		}
	}
	return sortedBy(members, func(m esl.Member) string { return m.Channel })
}

func (m *mediaServer) talkers(room string) (channels []string) {
	for _, member := range m.members(room) {
		if member.CanSpeak {
			channels = append(channels, member.Channel)
		}
	}
	return channels
}

// eventSocket is one process's link to the media server.
type eventSocket struct{ *process }

// command fails with esl.ErrGone if do reports false.
func (s eventSocket) command(name string, do func(*mediaServer) bool) error {
	var found bool
	switch err := (connection{s.media, s.process}).Call(name, func() { found = do(&s.w.media) }); {
	case errors.Is(err, errNotSent):
		return esl.ErrDown
	case err != nil:
		return context.DeadlineExceeded
	case !found:
		return esl.ErrGone
	}
	return nil
}

func (s eventSocket) Status() esl.Status {
	c, since, _ := s.media.state("status")
	return esl.Status{Up: c != cut, Since: since, CoreUUID: "core"}
}

func (s eventSocket) Originate(ctx context.Context, call esl.Call) error {
	result := make(chan error, 1)
	err := s.command("originate "+call.Channel, func(m *mediaServer) bool {
		if m.change(call.Channel, func(*channel) {}) {
			result <- &esl.CallError{Cause: "DESTINATION_OUT_OF_ORDER"}
			return true
		}
		c := m.open(call.Channel, call.Room, s.w.handsets[call.To])
		go func() {
			if m.invite(c) {
				m.join(c)
				result <- nil
			} else {
				m.end(c.id, "NO_ANSWER")
				result <- &esl.CallError{Cause: "NO_ANSWER"}
			}
		}()
		return true
	})
	if err != nil {
		return err
	}
	select {
	case err = <-result:
		time.Sleep(s.w.delay("originated "+call.Channel, time.Millisecond))
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s eventSocket) Hangup(_ context.Context, id, cause, _ string) error {
	return s.command("hangup "+id, func(m *mediaServer) bool { return m.end(id, cause) })
}

func (s eventSocket) Renegotiate(_ context.Context, id string) error {
	return s.command("renegotiate "+id, func(m *mediaServer) bool { return m.change(id, func(c *channel) { go m.invite(c) }) })
}

func (s eventSocket) Members(_ context.Context, room string) ([]esl.Member, error) {
	var members []esl.Member
	if err := s.command("list "+room, func(m *mediaServer) bool { members = m.members(room); return true }); err != nil {
		return nil, err
	}
	return members, nil
}

func (s eventSocket) Mute(_ context.Context, _, id string) error {
	return s.command("mute "+id, func(m *mediaServer) bool { return m.change(id, func(c *channel) { c.heard = false }) })
}

func (s eventSocket) Unmute(_ context.Context, room, id string) error {
	return s.command("unmute "+id, func(m *mediaServer) (joined bool) {
		if m.change(id, func(c *channel) { joined, c.heard = c.joined, c.joined }); !joined {
			return false
		}
		if talkers := m.talkers(room); len(talkers) > 1 && s.w.calmSince(time.Now()) {
			s.w.failf("%s let two be heard with no fault to excuse it: %v", s.name, talkers)
		}
		m.publish(esl.Event{Kind: esl.Unmuted, Room: room, Channel: id})
		return true
	})
}

func (s eventSocket) Claim(_ context.Context, room, claimant string) error {
	return s.command("claim "+room, func(m *mediaServer) bool {
		m.publish(esl.Event{Kind: esl.Claimed, Room: room, Claimant: claimant})
		return true
	})
}

// Packets counts up as if every talker sent audio.
func (s eventSocket) Packets(_ context.Context, id string) (uint64, error) {
	return uint64(time.Since(s.w.began) / (20 * time.Millisecond)), s.exists("packets", id)
}

func (s eventSocket) exists(verb, id string) error {
	return s.command(verb+" "+id, func(m *mediaServer) bool { return m.change(id, func(*channel) {}) })
}

func (s eventSocket) Admit(_ context.Context, id, _ string) error { return s.exists("admit", id) }
func (s eventSocket) Update(_ context.Context, id string) error   { return s.exists("update", id) }
func (s eventSocket) Info(_ context.Context, id string) error     { return s.exists("info", id) }

func (s eventSocket) Play(_ context.Context, _, id string, _ esl.Tone) error {
	return s.exists("play", id)
}
