package engine

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

const (
	// muteLimit is how long floor messages wait for a media server that does not answer.
	muteLimit        = 250 * time.Millisecond
	muteRetry        = 200 * time.Millisecond
	maxFloorMessages = 1024
)

// speaker is who should be heard in a room: one channel, or nobody.
type speaker struct {
	server MediaServer // nil without one
	talker string
	burst  int
	// duplex lists the channels that are heard beside it, in a private call without floor control.
	duplex string
}

func (s speaker) alwaysHeard(channel string) bool {
	return channel != "" && strings.Contains(s.duplex, channel)
}

// floorMessage is a floor signal with its recipients: handsets, or the channel of a plain phone.
type floorMessage struct {
	signal *mcptt.FloorSignal
	to     []netip.AddrPort
	phone  string
	// apart are the handsets that asked for an SSRC of their own in the header.
	apart []floorPeer
}

type floorPeer struct {
	addr netip.AddrPort
	ssrc uint32
}

func (m *floorMessage) add(addr netip.AddrPort, ssrc uint32) {
	if ssrc == 0 {
		m.to = append(m.to, addr)
	} else {
		m.apart = append(m.apart, floorPeer{addr, ssrc})
	}
}

// muteController makes a room agree with the floor. It mutes, then unmutes, then tells the
// handsets, so two are never heard at once and nobody is told to talk before they can be heard.
type muteController struct {
	actor *actor

	mu       sync.Mutex
	wanted   speaker
	messages []floorMessage
	wake     chan struct{} // nil while no goroutine runs
	ours     bool          // this replica owns the unit
	unsure   bool          // the room has to be listed before it is changed
	changed  time.Time     // when the actor last confirmed wanted
	resume   time.Time     // when a pause ends
	// expected counts the Unmuted events that our own commands have yet to cause.
	expected map[string]int

	// These belong to the goroutine: the channel that is unmuted, if that is known.
	open  string
	known bool
	// duplex is the speaker's list that has been unmuted since the room was last listed.
	duplex string
}

// set says who should be heard, and queues the floor messages. The owner calls it after each batch.
func (m *muteController) set(wanted speaker, messages []floorMessage) {
	m.mu.Lock()
	defer m.mu.Unlock()
	news := wanted.talker != m.wanted.talker || wanted.talker != "" && wanted != m.wanted
	m.unsure = m.unsure || m.ours && wanted.server != m.wanted.server
	if wanted.duplex != m.wanted.duplex {
		news, m.unsure = true, true
	}
	m.wanted, m.ours, m.changed = wanted, true, time.Now()
	if len(m.messages) < maxFloorMessages {
		m.messages = append(m.messages, messages...)
	}
	if news || len(messages) > 0 {
		m.signal()
	}
}

// release leaves the room to its new owner, or to nobody.
func (m *muteController) release() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ours {
		m.wanted, m.messages, m.ours, m.unsure, m.expected = speaker{}, nil, false, true, nil
	}
}

// relist has the room listed again, since it may not be as it was left.
func (m *muteController) relist() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.unsure, m.expected = true, nil
	m.signal()
}

// pause has the room left alone for a moment, and then listed again.
func (m *muteController) pause(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.resume, m.unsure = time.Now().Add(d), true
}

// onEvent takes the media server's word that a channel has joined or was unmuted.
func (m *muteController) onEvent(ev esl.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	a := m.actor
	switch {
	case ev.Kind == esl.Joined:
		if ev.Channel == m.wanted.talker || m.wanted.alwaysHeard(ev.Channel) {
			m.signal()
		}
	case m.expected[ev.Channel] > 1:
		m.expected[ev.Channel]--
	case m.expected[ev.Channel] == 1:
		delete(m.expected, ev.Channel)
	case ev.Channel != m.wanted.talker && !m.wanted.alwaysHeard(ev.Channel) && !a.e.shards[a.shard].down.Load():
		// Somebody else did this. It may be a new owner, which only Redis can tell.
		go a.post(&job{check: true, urgent: true})
	}
}

func (m *muteController) signal() {
	if m.wake == nil {
		m.wake = make(chan struct{}, 1)
		go m.run(m.wake)
	}
	raise(m.wake)
}

func (m *muteController) run(wake <-chan struct{}) {
	e := m.actor.e
	var watch talkWatch
	var again <-chan time.Time
	for {
		select {
		case <-wake:
		case <-again:
		case <-e.alive.Done():
			return
		}
		e.yield(m.actor.room)
		m.mu.Lock()
		if left := time.Until(m.resume); left > 0 {
			m.mu.Unlock()
			again = time.After(left)
			continue
		}
		wanted, messages := m.wanted, m.messages
		m.messages, m.known, m.unsure = nil, m.known && !m.unsure, false
		m.mu.Unlock()

		if !m.known {
			m.duplex = ""
		}
		settled := wanted.server == nil || m.enforce(wanted) && m.openDuplex(wanted)
		for _, message := range messages {
			m.deliver(wanted.server, message)
		}
		switch watch.follow(m.actor, wanted); {
		case !settled:
			again = time.After(muteRetry)
		case wanted.talker != "" && wanted.server != nil:
			again = time.After(time.Second) // to notice that the room was released
		case m.rest():
			return
		}
	}
}

// rest reports whether the goroutine may end, which it may unless it was signalled meanwhile.
func (m *muteController) rest() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.wake) > 0 {
		return false
	}
	m.wake = nil
	return true
}

// enforce reports whether the room now agrees. It unmutes only once all others are known to be muted.
func (m *muteController) enforce(wanted speaker) bool {
	if m.known && m.open == wanted.talker {
		return true
	}
	a := m.actor
	if a.mayHaveMissedClaim(wanted.server) {
		return false
	}
	ctx, cancel := context.WithTimeout(a.e.alive, muteLimit)
	defer cancel()
	if !m.known || m.open != "" {
		if m.known = m.silence(ctx, wanted); !m.known {
			return false
		}
	}
	if m.open == wanted.talker {
		return true
	}
	if !m.mayUnmute(wanted.talker) {
		return false
	}
	err := wanted.server.Unmute(ctx, a.room, wanted.talker)
	if m.known = !a.e.failed(err); err == nil {
		m.open = wanted.talker
	} else if errors.Is(err, esl.ErrGone) || errors.Is(err, esl.ErrDown) {
		m.expectNoEvent(wanted.talker)
	}
	return err == nil
}

// openDuplex reports whether all who need no floor are unmuted.
func (m *muteController) openDuplex(wanted speaker) bool {
	if m.duplex == wanted.duplex {
		return true
	}
	a := m.actor
	ctx, cancel := context.WithTimeout(a.e.alive, muteLimit)
	defer cancel()
	for channel := range strings.FieldsSeq(wanted.duplex) {
		if !m.mayUnmute(channel) {
			return false
		}
		if err := wanted.server.Unmute(ctx, a.room, channel); a.e.failed(err) || err != nil {
			m.expectNoEvent(channel)
			return false
		}
	}
	m.duplex = wanted.duplex
	return true
}

// silence mutes all but the talker, and reports whether that is certain.
func (m *muteController) silence(ctx context.Context, wanted speaker) bool {
	e, room := m.actor.e, m.actor.room
	members := []esl.Member{{Channel: m.open, CanSpeak: true}}
	if !m.known {
		// A long list may take longer than a floor message should wait, and must still be read.
		var err error
		if members, err = wanted.server.Members(e.alive, room); e.failed(err) {
			return false
		}
		ctx = e.alive
	}
	last := m.open
	m.open = ""
	for _, member := range members {
		switch {
		case !member.CanSpeak, wanted.alwaysHeard(member.Channel):
		case member.Channel == wanted.talker:
			m.open = member.Channel
		case !m.current() || e.failed(wanted.server.Mute(ctx, room, member.Channel)):
			return false
		case member.Channel != last:
			e.cfg.Metrics.StrayTalkers.Inc()
		}
	}
	return true
}

// current reports whether ownership was confirmed so recently that no other replica can have
// adopted the unit. If not, as after a pause of this process, it asks the actor to confirm it.
func (m *muteController) current() bool {
	a := m.actor
	m.mu.Lock()
	current := m.ours && time.Since(m.changed) < a.e.cfg.Lease/2
	m.mu.Unlock()
	if !current {
		a.post(&job{urgent: true})
	}
	return current
}

func (m *muteController) mayUnmute(channel string) bool {
	if m.actor.queuedClaims.Load() > 0 || !m.current() {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.expected == nil {
		m.expected = map[string]int{}
	}
	m.expected[channel]++
	return true
}

func (m *muteController) expectNoEvent(channel string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.expected, channel)
}

// deliver sends a floor message as packets, or as a tone to a plain phone.
func (m *muteController) deliver(server MediaServer, message floorMessage) {
	a := m.actor
	a.e.links.Floor.Send(message.signal, message.to)
	for _, peer := range message.apart {
		own := *message.signal
		own.HeaderSSRC = peer.ssrc
		a.e.links.Floor.Send(&own, []netip.AddrPort{peer.addr})
	}
	tone := esl.ToneDeny
	switch message.signal.Kind {
	case mcptt.FloorGranted:
		tone = esl.ToneGrant
	case mcptt.FloorRevoked:
		tone = esl.ToneRevoke
	}
	if message.phone != "" && server != nil {
		go func() { a.e.failed(server.Play(a.e.alive, a.room, message.phone, tone)) }()
	}
}
