package radio

import (
	"context"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio/radiotest"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	alice = "sip:alice@mc.example"
	bob   = "sip:bob@mc.example"
	fire  = "sip:fire@mc.example"
	roads = "sip:roads@mc.example"
	yes   = sipmsg.True
	no    = sipmsg.False
)

// scene is Alice's registered radio, and its network.
type scene struct {
	*radiotest.Proxy
	t   *testing.T
	ctx context.Context
	r   *Radio
}

func unregistered(t *testing.T, cfg Config) *scene {
	s := &scene{Proxy: radiotest.NewProxy(t), t: t}
	var cancel func()
	s.ctx, cancel = context.WithTimeout(t.Context(), rig.Patience)
	t.Cleanup(cancel)
	// These are not the defaults, so a value can only have come from the configuration.
	level := func(n int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttq", Level: n} }
	cfg.Service = mcptt.Service{Emergency: level(12), ImminentPeril: level(8), Normal: level(2), System: level(14)}
	cfg.User, cfg.Proxy = alice, s.Addr()
	var err error
	s.r, err = New(cfg)
	s.ok(err)
	t.Cleanup(s.r.Close)
	return s
}

func newScene(t *testing.T, cfg Config) *scene {
	s := unregistered(t, cfg)
	done := async(func() (Message, error) { return s.r.Register(s.ctx) })
	s.Reply(s.Expect("REGISTER"), 200)
	s.ok(<-done)
	return s
}

func async[T any](f func() (T, error)) <-chan error {
	done := make(chan error, 1)
	go func() { _, err := f(); done <- err }()
	return done
}

func (s *scene) ok(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// call sets a call up, and returns it with its INVITE.
func (s *scene) call(target string, options ...Option) (*Call, radiotest.Message) {
	s.t.Helper()
	c, err := s.r.Dial(target, options...)
	s.ok(err)
	invite := s.Expect("INVITE")
	s.Reply(invite, 200, s.SDP())
	s.Expect("ACK")
	s.ok(<-async(func() (Message, error) { return c.Wait(s.ctx) }))
	return c, invite
}

// tell sends a MESSAGE, and returns its event.
func (s *scene) tell(contents ...radiotest.Content) Event {
	s.t.Helper()
	s.Dialog().Send("MESSAGE", contents...)
	s.Expect("200")
	return s.await(Is(GotMessage))
}

// accepted answers the next MESSAGE with 200.
func (s *scene) accepted(send func() (Message, error)) radiotest.Message {
	s.t.Helper()
	done := async(send)
	m := s.Expect("MESSAGE")
	s.Reply(m, 200)
	s.ok(<-done)
	return m
}

func (s *scene) await(matches ...Match) Event {
	s.t.Helper()
	e, err := s.r.Await(s.ctx, matches...)
	s.ok(err)
	return e
}

func (s *scene) states(target, want string) {
	s.t.Helper()
	same(s.t, "states", s.r.States(target).String(), want)
}
