package engine

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/mcptt"
)

const (
	// muteLimit is how long floor messages wait for a media server that does not answer.
	muteLimit = 250 * time.Millisecond
	muteRetry = 200 * time.Millisecond
	maxCues   = 1024
)

// scene is who should be heard in a room: a channel, or nobody.
type scene struct {
	server MediaServer // nil without one
	talker string
	burst  int
}

// cue is a floor signal with its recipients: handsets, or the channel of a plain phone.
type cue struct {
	signal *mcptt.FloorSignal
	to     []netip.AddrPort
	phone  string
}

// stage makes a room agree with the floor. It mutes, then unmutes, then tells the
// handsets, so two are never heard at once and nobody is told to talk before they can be heard.
type stage struct {
	actor *actor

	mu      sync.Mutex
	wanted  scene
	cues    []cue
	wake    chan struct{} // nil while no goroutine runs
	ours    bool
	unsure  bool
	changed time.Time // when the actor last confirmed wanted
	resume  time.Time // when a pause ends
	// expected counts the Unmuted events that our own commands have yet to cause.
	expected map[string]int

	// These belong to the goroutine: the channel that is unmuted, if that is known.
	open  string
	known bool
}

// direct is called after each of the owner's commits.
func (s *stage) direct(wanted scene, cues []cue) {
	s.mu.Lock()
	defer s.mu.Unlock()
	news := wanted.talker != s.wanted.talker || wanted.talker != "" && wanted != s.wanted
	s.unsure = s.unsure || s.ours && wanted.server != s.wanted.server
	s.wanted, s.ours, s.changed = wanted, true, s.actor.e.cfg.Now()
	if len(s.cues) < maxCues {
		s.cues = append(s.cues, cues...)
	}
	if news || len(cues) > 0 {
		s.signal()
	}
}

// resign leaves the room to its new owner, or to nobody.
func (s *stage) resign() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ours {
		s.wanted, s.cues, s.ours, s.unsure, s.expected = scene{}, nil, false, true, nil
	}
}

// doubt has the room listed again, since it may not be as it was left.
func (s *stage) doubt() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unsure, s.expected = true, nil
	s.signal()
}

// pause has the room left alone for a moment, and then listed again.
func (s *stage) pause(d time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.resume, s.unsure = s.actor.e.cfg.Now().Add(d), true
}

func (s *stage) heard(ev esl.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.actor
	switch {
	case ev.Kind == esl.Joined:
		if ev.Channel == s.wanted.talker {
			s.signal()
		}
	case s.expected[ev.Channel] > 1:
		s.expected[ev.Channel]--
	case s.expected[ev.Channel] == 1:
		delete(s.expected, ev.Channel)
	case ev.Channel != s.wanted.talker && !a.e.shards[a.shard].down.Load():
		// Somebody else did this. It may be a new owner, which only Redis can tell.
		go a.post(&job{check: true, urgent: true})
	}
}

func (s *stage) signal() {
	if s.wake == nil {
		s.wake = make(chan struct{}, 1)
		go s.run(s.wake)
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *stage) run(wake <-chan struct{}) {
	e := s.actor.e
	var watch talkWatch
	var again <-chan time.Time
	for {
		select {
		case <-wake:
		case <-again:
		case <-e.alive.Done():
			return
		}
		s.mu.Lock()
		if left := s.resume.Sub(e.cfg.Now()); left > 0 {
			s.mu.Unlock()
			again = time.After(left)
			continue
		}
		wanted, cues := s.wanted, s.cues
		s.cues, s.known, s.unsure = nil, s.known && !s.unsure, false
		s.mu.Unlock()

		settled := wanted.server == nil || s.enforce(wanted)
		for _, c := range cues {
			s.play(wanted.server, c)
		}
		switch watch.follow(s.actor, wanted); {
		case !settled:
			again = time.After(muteRetry)
		case wanted.talker != "" && wanted.server != nil:
			again = time.After(time.Second) // to notice a resignation
		case s.rest():
			return
		}
	}
}

// rest ends the goroutine unless there is news.
func (s *stage) rest() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.wake) > 0 {
		return false
	}
	s.wake = nil
	return true
}

// enforce reports whether the room now agrees. It unmutes only once all others are known to be muted.
func (s *stage) enforce(wanted scene) bool {
	if s.known && s.open == wanted.talker {
		return true
	}
	a := s.actor
	if a.mayHaveMissedClaim(wanted.server) {
		return false
	}
	ctx, cancel := context.WithTimeout(a.e.alive, muteLimit)
	defer cancel()
	if !s.known || s.open != "" {
		if s.known = s.silence(ctx, wanted); !s.known {
			return false
		}
	}
	if s.open == wanted.talker {
		return true
	}
	if !s.mayUnmute(wanted.talker) {
		return false
	}
	err := wanted.server.Unmute(ctx, a.room, wanted.talker)
	if s.known = !a.e.failed(err); err == nil {
		s.open = wanted.talker
	} else if errors.Is(err, esl.ErrGone) || errors.Is(err, esl.ErrDown) {
		s.heardNothing(wanted.talker)
	}
	return err == nil
}

// silence mutes all but the talker, and reports whether that is certain.
func (s *stage) silence(ctx context.Context, wanted scene) bool {
	e, room := s.actor.e, s.actor.room
	members := []esl.Member{{Channel: s.open, CanSpeak: true}}
	if !s.known {
		// A long list may take longer than a floor message should wait, and must still be read.
		var err error
		if members, err = wanted.server.Members(e.alive, room); e.failed(err) {
			return false
		}
		ctx = e.alive
	}
	last := s.open
	s.open = ""
	for _, member := range members {
		switch {
		case !member.CanSpeak:
		case member.Channel == wanted.talker:
			s.open = member.Channel
		case !s.current() || e.failed(wanted.server.Mute(ctx, room, member.Channel)):
			return false
		case member.Channel != last:
			e.cfg.Metrics.StrayTalkers.Inc()
		}
	}
	return true
}

// current reports whether the scene is recent enough that no other replica can have
// taken the unit since. If not, as after a pause, it has the actor confirm it.
func (s *stage) current() bool {
	a := s.actor
	s.mu.Lock()
	current := s.ours && a.e.cfg.Now().Sub(s.changed) < a.e.cfg.Lease/2
	s.mu.Unlock()
	if !current {
		a.post(&job{urgent: true})
	}
	return current
}

func (s *stage) mayUnmute(channel string) bool {
	if s.actor.unheeded.Load() > 0 || !s.current() {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.expected == nil {
		s.expected = map[string]int{}
	}
	s.expected[channel]++
	return true
}

func (s *stage) heardNothing(channel string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.expected, channel)
}

func (s *stage) play(server MediaServer, c cue) {
	a := s.actor
	a.e.links.Floor.Send(c.signal, c.to)
	tone := esl.ToneDeny
	switch c.signal.Kind {
	case mcptt.FloorGranted:
		tone = esl.ToneGrant
	case mcptt.FloorRevoked:
		tone = esl.ToneRevoke
	}
	if c.phone != "" && server != nil {
		go func() { a.e.failed(server.Play(a.e.alive, a.room, c.phone, tone)) }()
	}
}
