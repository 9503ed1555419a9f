package offnet

import (
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"time"
)

// DefaultTimeout and MaxTimeout are the standard's values for TFE1 (TS 24.379 B.3.4).
const (
	DefaultTimeout = 30 * time.Second
	MaxTimeout     = 60 * time.Second
)

// ListenConfig says where to listen and for whom.
type ListenConfig struct {
	Addr      string        // a multicast group or a local address, with an optional port
	Interface string        // for multicast; empty leaves it to the routing table
	User      string        // the identity that acknowledges
	Groups    []string      // empty for all
	Timeout   time.Duration // TFE1; zero for DefaultTimeout
	Log       *slog.Logger  // may be nil
	// OnEvent is called in order from one goroutine, which hears nothing meanwhile.
	// It must not call Close.
	OnEvent func(Event)
}

// Listener hears and acknowledges alerts.
type Listener struct {
	link *link
	done chan struct{}
}

// Listen starts a listener. It is ready to hear when Listen returns.
func Listen(cfg ListenConfig) (*Listener, error) {
	if cfg.OnEvent == nil {
		return nil, errors.New("a listener without OnEvent would acknowledge alerts that nobody sees")
	}
	r, err := newRoster(cfg.User, cfg.Groups, cfg.Timeout)
	if err != nil {
		return nil, err
	}
	addr, err := parseAddr(cfg.Addr, cfg.Interface)
	if err != nil {
		return nil, err
	}
	link, err := openLink(addr, cfg.Interface, cfg.Log)
	if err != nil {
		return nil, err
	}
	l := &Listener{link, make(chan struct{})}
	go l.run(r, cfg.OnEvent)
	return l, nil
}

func (l *Listener) run(r *roster, onEvent func(Event)) {
	defer close(l.done)
	for {
		_ = l.link.conn.SetReadDeadline(r.due) // It fails only once closed, as the read then does.
		var events []Event
		switch m, from, err := l.link.receive(); {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			events = r.expire(time.Now())
		default:
			events = l.answer(r, m, from)
		}
		for _, event := range events {
			onEvent(event)
		}
	}
}

func (l *Listener) answer(r *roster, m message, from netip.AddrPort) []Event {
	ack, events, err := r.receive(m, from, time.Now())
	if ack != nil {
		err = l.link.send(*ack, from)
	}
	if err != nil {
		// Anyone in range can cause this at any rate, so it is no warning.
		l.link.log.Debug("off-network message not acknowledged", "from", from, "error", err)
	}
	return events
}

// Addr is the address that alerts are sent to.
func (l *Listener) Addr() netip.AddrPort {
	if l.link.group.IsValid() {
		return l.link.group
	}
	return l.link.conn.LocalAddr().(*net.UDPAddr).AddrPort()
}

// Close stops the listener. OnEvent is not called after it returns.
func (l *Listener) Close() error {
	err := l.link.conn.Close()
	<-l.done
	return err
}
