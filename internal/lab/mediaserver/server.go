// Package mediaserver stands in for FreeSWITCH 1.10.12 with the configuration in
// deploy/freeswitch: SIP on UDP, the event socket, and conference rooms that mix
// PCMU. It has the real program's faults, so that code which works here works
// there. It knows only the commands that package esl sends, whose contract
// tests run on both.
package mediaserver

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
)

// Config sets up a Server. The zero value listens on free ports of 127.0.0.1.
type Config struct {
	SIPAddr, ESLAddr string // ip:port.
	// RTPIP is where RTP takes free ports, whatever family a peer offers. The default is the SIP address.
	RTPIP    netip.Addr
	Password string // Default change-me.
	// ESLAllow is the event socket's ACL. The default lets everyone in.
	ESLAllow netip.Prefix
	// The defaults are those of deploy/freeswitch, 5000 and 1000.
	MaxSessions, SessionsPerSecond int
	// NoRTP sends no audio, for rooms too large to mix. Packets are still counted.
	NoRTP bool
	// The stand-in negotiates AMR-WB and counts its packets, but has no codec: such a leg neither
	// hears nor is heard. So it offers AMR-WB only with OfferAMRWB. NoAMRWB is a FreeSWITCH without the module.
	OfferAMRWB, NoAMRWB bool
	// JoinDelay is the gap between a leg's answer and its joining the room, in
	// which it cannot be unmuted. The default is 2 ms.
	JoinDelay time.Duration
	// OnCommand sees each api and bgapi command, without that word, before it runs.
	// Pings are left out. Blocking in it blocks that connection alone.
	OnCommand func(command string)
}

// Server is the stand-in. It is safe for concurrent use.
type Server struct {
	// SIPAddr, ESLAddr and Password stay the same across restarts.
	SIPAddr, ESLAddr, Password string

	cfg      Config
	overlaps atomic.Int64
	restart  sync.Mutex
	core     atomic.Pointer[core]
}

// Member is a leg in a room.
type Member struct {
	Channel, CallID string
	User            string // The other party's URI.
	ID              int
	CanSpeak        bool
}

// Start listens and serves until Close.
func Start(cfg Config) (*Server, error) {
	cfg.SIPAddr = cmp.Or(cfg.SIPAddr, "127.0.0.1:0")
	cfg.ESLAddr = cmp.Or(cfg.ESLAddr, "127.0.0.1:0")
	cfg.Password = cmp.Or(cfg.Password, "change-me")
	cfg.MaxSessions = cmp.Or(cfg.MaxSessions, 5000)
	cfg.SessionsPerSecond = cmp.Or(cfg.SessionsPerSecond, 1000)
	cfg.JoinDelay = cmp.Or(cfg.JoinDelay, 2*time.Millisecond)
	s := new(Server)
	c, err := boot(cfg, &s.overlaps)
	if err != nil {
		return nil, err
	}
	cfg.SIPAddr, cfg.ESLAddr = c.addr.String(), c.listener.Addr().String()
	s.cfg, s.SIPAddr, s.ESLAddr, s.Password = cfg, cfg.SIPAddr, cfg.ESLAddr, cfg.Password
	s.core.Store(c)
	return s, nil
}

// Close is `kill -9`: all legs vanish with no BYE and no event.
func (s *Server) Close() {
	s.restart.Lock()
	defer s.restart.Unlock()
	s.core.Load().kill()
}

// Restart kills the server if it runs, and starts it on the same ports with a new Core-UUID.
func (s *Server) Restart() error {
	s.restart.Lock()
	defer s.restart.Unlock()
	s.core.Load().kill()
	c, err := boot(s.cfg, &s.overlaps)
	if err == nil {
		s.core.Store(c)
	}
	return err
}

// CutESL closes every event socket connection. Calls go on.
func (s *Server) CutESL() {
	c := s.core.Load()
	c.locked(c.cutClients)
}

// RefuseESL cuts the connections and keeps new ones out, until it is called with false.
func (s *Server) RefuseESL(refuse bool) {
	c := s.core.Load()
	c.locked(func() {
		if c.refusing = refuse; refuse {
			c.cutClients()
		}
	})
}

// Rooms lists each room's members, in the order of joining.
func (s *Server) Rooms() map[string][]Member {
	rooms := map[string][]Member{}
	c := s.core.Load()
	c.locked(func() {
		for name, legs := range c.rooms {
			for _, l := range legs {
				rooms[name] = append(rooms[name], Member{l.uuid, l.callID, l.user, l.memberID, l.canSpeak})
			}
		}
	})
	return rooms
}

// Unmuted lists the members of a room who can be heard.
func (s *Server) Unmuted(room string) []Member {
	return slices.DeleteFunc(s.Rooms()[room], func(m Member) bool { return !m.CanSpeak })
}

// Channels counts the legs, ringing and waiting ones included.
func (s *Server) Channels() (n int) {
	c := s.core.Load()
	c.locked(func() { n = len(c.legs) })
	return n
}

// Overlaps counts, across restarts, the times that a member was unmuted in a room
// where another could be heard.
func (s *Server) Overlaps() int { return int(s.overlaps.Load()) }

// core is one run of the server. One lock guards all of it.
type core struct {
	cfg      Config
	uuid     string
	started  time.Time
	overlaps *atomic.Int64
	addr     netip.AddrPort
	udp      *net.UDPConn
	listener net.Listener
	alive    context.Context
	stop     context.CancelFunc
	tasks    sync.WaitGroup

	mu         sync.Mutex
	legs       map[string]*leg // By channel UUID.
	dialogs    map[string]*leg // By local tag.
	rooms      map[string][]*leg
	recordings map[string][]string // by room
	served     map[string]*serverTx
	asked      map[string]*clientTx
	clients    map[*client]struct{}
	refusing   bool
	memberID   int
	second     time.Duration // Since started; and the sessions begun in that second.
	begun      int
}

func boot(cfg Config, overlaps *atomic.Int64) (*core, error) {
	addr, err := netip.ParseAddrPort(cfg.SIPAddr)
	if err != nil {
		return nil, fmt.Errorf("mediaserver: SIP address: %w", err)
	}
	c := &core{
		cfg: cfg, uuid: uuid.NewString(), started: time.Now(), overlaps: overlaps,
		legs: map[string]*leg{}, dialogs: map[string]*leg{}, rooms: map[string][]*leg{}, recordings: map[string][]string{},
		served: map[string]*serverTx{}, asked: map[string]*clientTx{}, clients: map[*client]struct{}{},
	}
	if c.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr)); err != nil {
		return nil, fmt.Errorf("mediaserver: %w", err)
	}
	_ = c.udp.SetReadBuffer(4 << 20) // For the answers to a fan-out. Retransmission covers a refusal.
	c.addr = netip.AddrPortFrom(addr.Addr(), c.udp.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	if c.listener, err = net.Listen("tcp", cfg.ESLAddr); err != nil {
		_ = c.udp.Close()
		return nil, fmt.Errorf("mediaserver: %w", err)
	}
	c.alive, c.stop = context.WithCancel(context.Background())
	c.tasks.Go(c.serveSIP)
	c.tasks.Go(c.serveESL)
	if !cfg.NoRTP {
		c.tasks.Go(c.mix)
	}
	return c, nil
}

func (c *core) kill() {
	c.locked(func() {
		c.stop()
		_ = c.udp.Close()
		_ = c.listener.Close()
		c.cutClients()
		for _, l := range c.legs {
			_ = l.media.conn.Close()
		}
	})
	c.tasks.Wait()
}

// locked runs f under the lock, unless the core has been killed.
func (c *core) locked(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.alive.Err() == nil {
		f()
	}
}

func (c *core) after(d time.Duration, f func()) {
	time.AfterFunc(d, func() { c.locked(f) })
}

// admitSession applies both limits. Like the real ones, they know no priority and queue nothing.
func (c *core) admitSession() bool {
	if now := time.Since(c.started).Truncate(time.Second); now != c.second {
		c.second, c.begun = now, 0
	}
	c.begun++
	return c.begun < c.cfg.SessionsPerSecond && len(c.legs) < c.cfg.MaxSessions
}
