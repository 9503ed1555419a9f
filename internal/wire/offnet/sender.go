package offnet

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"
)

// DefaultRepeat and MaxRepeat are the standard's values for TFE2 (TS 24.379 B.3.4).
const (
	DefaultRepeat = 5 * time.Second
	MaxRepeat     = 10 * time.Second
)

// AlertConfig is an alert and where to send it.
type AlertConfig struct {
	Addr                      string // a multicast group or one listener, with an optional port
	Interface                 string // for multicast; empty leaves it to the routing table
	Group, User, Organization string
	Location                  *Location     // may be nil
	Repeat                    time.Duration // TFE2; zero for DefaultRepeat
	Log                       *slog.Logger  // may be nil
	// OnAck, if set, is called in order from one goroutine. It does not hold up
	// the repeats, and must not call Cancel or Close.
	OnAck func(Ack)
}

// Sender is a user in the emergency state.
type Sender struct {
	link *link
	to   netip.AddrPort

	stop       chan struct{}
	stopOnce   sync.Once
	repeating  sync.WaitGroup
	collecting sync.WaitGroup

	mu    sync.Mutex
	state *alerter
}

// Alert sends an alert, and repeats it until Cancel or Close. A copy that cannot
// be sent is logged and does not end the alert, since the link may come back.
func Alert(cfg AlertConfig) (*Sender, error) {
	state, err := newAlerter(cfg)
	if err != nil {
		return nil, err
	}
	to, err := parseAddr(cfg.Addr, cfg.Interface)
	if err != nil {
		return nil, err
	}
	if to.Addr().IsUnspecified() || to.Port() == 0 {
		return nil, fmt.Errorf("address %s names no destination", to)
	}
	link, err := openLink(localAddr(to), cfg.Interface, cfg.Log)
	if err != nil {
		return nil, err
	}
	s := &Sender{link: link, to: to, state: state, stop: make(chan struct{})}
	s.repeating.Go(s.repeat)
	s.collecting.Go(func() { s.collect(cfg.OnAck) })
	return s, nil
}

// localAddr is where acknowledgements arrive: at the group, or at a port of our own.
func localAddr(to netip.AddrPort) netip.AddrPort {
	switch ip := to.Addr(); {
	case ip.IsMulticast():
		return to
	case ip.IsLoopback():
		return netip.AddrPortFrom(ip, 0)
	case ip.Is4():
		return netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
	default:
		return netip.AddrPortFrom(netip.IPv6Unspecified(), 0)
	}
}

// step sends what is due, and says when to call it again.
func (s *Sender) step() (next <-chan time.Time, over bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m, over := s.state.tick(time.Now())
	if m != nil {
		err = s.link.send(*m, s.to)
	}
	return time.After(time.Until(s.state.due)), over, err
}

func (s *Sender) repeat() {
	for {
		next, _, err := s.step()
		if err != nil {
			s.link.log.Warn("alert not sent; it will be tried again", "error", err)
		}
		select {
		case <-next:
		case <-s.stop:
			return
		}
	}
}

func (s *Sender) collect(onAck func(Ack)) {
	for {
		m, from, err := s.link.receive()
		if err != nil {
			return
		}
		s.mu.Lock()
		ack, news := s.state.receive(m, from)
		s.mu.Unlock()
		if news && onAck != nil {
			onAck(ack)
		}
	}
}

func (s *Sender) stopRepeats() {
	s.stopOnce.Do(func() { close(s.stop) })
	s.repeating.Wait()
}

// Addr is where the alert goes.
func (s *Sender) Addr() netip.AddrPort { return s.to }

// Cancel cancels the alert, takes acknowledgements for one second, and closes the sender.
// It fails if no copy of the cancel could be sent.
func (s *Sender) Cancel() error {
	s.stopRepeats()
	s.mu.Lock()
	s.state.cancel()
	s.mu.Unlock()
	var (
		sent    bool
		failure error
	)
	for {
		next, over, err := s.step()
		switch {
		case over:
			return errors.Join(failure, s.Close())
		case err == nil:
			sent, failure = true, nil
		case !sent:
			failure = fmt.Errorf("send the cancel: %w", err)
		}
		<-next
	}
}

// Close goes silent without a cancel, as a device does that leaves range.
func (s *Sender) Close() error {
	s.stopRepeats()
	err := s.link.conn.Close()
	s.collecting.Wait()
	return err
}
