// Package diamserver is the Diameter server under the lab's PCRF and BM-SC. It
// reads with go-diameter's stock dictionary, and shares no code with our client.
package diamserver

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// Options say where a server listens and who it is.
type Options struct {
	Addr        string // 127.0.0.1 and a free port if empty.
	Host, Realm string
	App         uint32
	TLS         *tls.Config
	// Tap, if set, sees the bytes of each message that comes in.
	Tap func(raw []byte)
	// Handle carries out an application request that came by the named peer. It
	// returns the AVPs that are particular to the answer, result included.
	Handle func(via string, m *diam.Message) AVPs
	// Reset is called when the server loses its state.
	Reset func()
}

// Server accepts any number of peers, each under an Origin-Host of its own.
type Server struct {
	opts  Options
	epoch atomic.Uint32
	ids   atomic.Uint32

	delay    atomic.Int64
	withhold atomic.Bool
	freeze   atomic.Bool

	life     sync.Mutex // Held throughout Stop and Restart.
	listener net.Listener
	wg       sync.WaitGroup

	mu    sync.Mutex
	links map[*link]string // The peer's Origin-Host, once known.
}

// Start listens.
func Start(opts Options) (*Server, error) {
	opts.Addr = cmp.Or(opts.Addr, "127.0.0.1:0")
	s := &Server{opts: opts, links: map[*link]string{}}
	s.epoch.Store(uint32(time.Now().Unix()))
	if err := s.listen(); err != nil {
		return nil, err
	}
	s.opts.Addr = s.listener.Addr().String()
	return s, nil
}

func (s *Server) listen() error {
	ln, err := new(net.ListenConfig).Listen(context.Background(), "tcp", s.opts.Addr)
	if err != nil {
		return fmt.Errorf("%s: %w", s.opts.Host, err)
	}
	s.listener = ln
	s.wg.Go(func() {
		var serving sync.WaitGroup
		defer serving.Wait()
		defer s.DropLinks()
		for {
			conn, err := ln.Accept()
			if err != nil {
				return
			}
			l := newLink(s, conn)
			s.mu.Lock()
			s.links[l] = ""
			s.mu.Unlock()
			serving.Go(l.serve)
		}
	})
	return nil
}

// Addr is the listening address, which a restart keeps.
func (s *Server) Addr() string { return s.opts.Addr }

// Host is the server's Origin-Host.
func (s *Server) Host() string { return s.opts.Host }

// Realm is the server's Origin-Realm.
func (s *Server) Realm() string { return s.opts.Realm }

// Stop closes the port and the links without a DPR, and keeps the state, as a cut cable would.
func (s *Server) Stop() {
	s.life.Lock()
	defer s.life.Unlock()
	if s.listener != nil {
		_ = s.listener.Close()
		s.listener = nil
		s.wg.Wait()
	}
}

// Close ends the server.
func (s *Server) Close() { s.Stop() }

// Resume listens again after Stop.
func (s *Server) Resume() error {
	s.life.Lock()
	defer s.life.Unlock()
	if s.listener != nil {
		return nil
	}
	return s.listen()
}

// Restart comes back on the same port with all state lost, whether or not it was stopped.
func (s *Server) Restart() error {
	s.Stop()
	s.Forget()
	return s.Resume()
}

// Forget loses all state and keeps the links, which is how a restart looks from behind a relay.
func (s *Server) Forget() {
	s.epoch.Add(1)
	s.opts.Reset()
}

// DropLinks closes every link without a DPR.
func (s *Server) DropLinks() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for l := range s.links {
		_ = l.conn.Close()
		delete(s.links, l)
	}
}

// Delay holds back each answer by d. Requests are still carried out at once.
func (s *Server) Delay(d time.Duration) { s.delay.Store(int64(d)) }

// Withhold has requests carried out and never answered. Watchdogs are answered.
func (s *Server) Withhold(on bool) { s.withhold.Store(on) }

// Freeze has everything that comes in ignored, watchdogs too, with the links left open.
func (s *Server) Freeze(on bool) { s.freeze.Store(on) }

// Peers is the Origin-Host of each open link.
func (s *Server) Peers() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	var hosts []string
	for _, host := range s.links {
		if host != "" {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

func (s *Server) linkTo(host string) *link {
	for l, h := range s.links {
		if h == host {
			return l
		}
	}
	return nil
}

// admit names a link, unless its peer already has one.
func (s *Server) admit(l *link, host string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if host == "" || s.linkTo(host) != nil {
		return false
	}
	s.links[l] = host
	return true
}

// Ask sends a request to the named peer, adding our origin, and returns the answer.
func (s *Server) Ask(ctx context.Context, via string, app, command uint32, avps ...*diam.AVP) (*diam.Message, error) {
	s.mu.Lock()
	l := s.linkTo(via)
	s.mu.Unlock()
	if l == nil {
		return nil, fmt.Errorf("%s has no link to %q", s.opts.Host, via)
	}
	flags := uint8(diam.RequestFlag)
	if app != 0 {
		flags |= diam.ProxiableFlag
	}
	id := s.ids.Add(1)
	answer := make(chan *diam.Message, 1)
	l.pending.Store(id, answer)
	defer l.pending.Delete(id)
	l.write(s.message(diam.Header{CommandCode: command, CommandFlags: flags, ApplicationID: app, HopByHopID: id, EndToEndID: id}, avps), true)
	select {
	case m := <-answer:
		return m, nil
	case <-l.closed:
		return nil, errors.New("the link closed before the answer came")
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Tell is Ask for the server's own application. Any result but success is an error.
func (s *Server) Tell(ctx context.Context, via string, command uint32, avps ...*diam.AVP) error {
	m, err := s.Ask(ctx, via, s.opts.App, command, avps...)
	if err != nil {
		return err
	}
	if code := AVPs(m.AVP).Number(avp.ResultCode, 0); code != diam.Success {
		return fmt.Errorf("command %d was answered with %d", command, code)
	}
	return nil
}
