package diamserver

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"io"
	"net"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
)

const relayApp = 0xffffffff

type link struct {
	server  *Server
	conn    net.Conn // Below any TLS, so that closing it is abrupt.
	r       *bufio.Reader
	peer    string
	closed  chan struct{}
	pending sync.Map // Hop-by-Hop id to chan *diam.Message.

	mu sync.Mutex
	w  *bufio.Writer
}

func newLink(s *Server, conn net.Conn) *link {
	stream := conn
	if s.opts.TLS != nil {
		stream = tls.Server(conn, s.opts.TLS)
	}
	return &link{server: s, conn: conn, r: bufio.NewReaderSize(stream, 64<<10), w: bufio.NewWriter(stream), closed: make(chan struct{})}
}

func (l *link) serve() {
	s := l.server
	defer func() {
		s.mu.Lock()
		delete(s.links, l)
		s.mu.Unlock()
		l.write(nil, true)
		_ = l.conn.Close()
		close(l.closed)
	}()
	for {
		m, err := l.read()
		if err != nil || !s.freeze.Load() && !l.take(m) {
			return
		}
		if l.r.Buffered() == 0 {
			l.write(nil, true)
		}
	}
}

func (l *link) read() (*diam.Message, error) {
	tap := l.server.opts.Tap
	if tap == nil {
		return diam.ReadMessage(l.r, dict.Default)
	}
	var raw bytes.Buffer
	m, err := diam.ReadMessage(io.TeeReader(l.r, &raw), dict.Default)
	if m != nil {
		tap(raw.Bytes())
	}
	return m, err
}

// take handles one message, and reports whether the link goes on.
func (l *link) take(m *diam.Message) bool {
	s, h := l.server, m.Header
	switch {
	case h.CommandFlags&diam.RequestFlag == 0:
		if answer, ok := l.pending.LoadAndDelete(h.HopByHopID); ok {
			answer.(chan *diam.Message) <- m
		}
	case h.CommandCode == diam.CapabilitiesExchange:
		return l.greet(m)
	case l.peer == "":
		return false
	case h.CommandCode == diam.DeviceWatchdog, h.CommandCode == diam.DisconnectPeer:
		l.write(s.answer(m, AVPs{Result(diam.Success)}), false)
	case h.ApplicationID != s.opts.App:
		l.write(s.answer(m, AVPs{Result(diam.ApplicationUnsupported)}), false)
	default:
		withhold, delay := s.withhold.Load(), time.Duration(s.delay.Load())
		answer := s.answer(m, s.opts.Handle(l.peer, m))
		switch {
		case withhold:
		case delay > 0:
			time.AfterFunc(delay, func() { l.write(answer, true) })
		default:
			l.write(answer, false)
		}
	}
	return true
}

func (l *link) greet(m *diam.Message) bool {
	s, cer := l.server, AVPs(m.AVP)
	common := false
	for _, g := range append(cer.Groups(avp.VendorSpecificApplicationID, 0), cer) {
		app := uint32(g.Number(avp.AuthApplicationID, 0))
		common = common || app == s.opts.App || app == relayApp && len(g.All(avp.AuthApplicationID, 0)) > 0
	}
	code := uint32(diam.Success)
	l.peer = cer.Text(avp.OriginHost, 0)
	if !common {
		code = diam.NoCommonApplication
	} else if !s.admit(l, l.peer) {
		code = diam.UnableToComply
	}
	l.write(s.answer(m, AVPs{
		Result(code),
		diam.NewAVP(avp.HostIPAddress, avp.Mbit, 0, datatype.Address(l.conn.LocalAddr().(*net.TCPAddr).IP)),
		Number(avp.VendorID, 0, 0),
		diam.NewAVP(avp.ProductName, 0, 0, datatype.UTF8String("Mayday lab")),
		Number(avp.SupportedVendorID, 0, TGPP),
		Group(avp.VendorSpecificApplicationID, 0, Number(avp.VendorID, 0, TGPP), Number(avp.AuthApplicationID, 0, s.opts.App)),
	}), true)
	return code == diam.Success
}

func (s *Server) answer(request *diam.Message, avps AVPs) *diam.Message {
	h := *request.Header
	h.CommandFlags &= diam.ProxiableFlag
	if avps.Number(avp.ResultCode, 0)/1000 == 3 {
		h.CommandFlags |= diam.ErrorFlag
	}
	return s.message(h, append(AVPs(request.AVP).All(avp.SessionID, 0), avps...))
}

// message ends avps with our origin.
func (s *Server) message(h diam.Header, avps AVPs) *diam.Message {
	h.Version, h.MessageLength = 1, diam.HeaderLength
	m := &diam.Message{Header: &h}
	for _, a := range avps {
		m.AddAVP(a)
	}
	m.AddAVP(Text(avp.OriginHost, 0, s.opts.Host))
	m.AddAVP(Text(avp.OriginRealm, 0, s.opts.Realm))
	m.AddAVP(Number(avp.OriginStateID, 0, s.epoch.Load()))
	return m
}

// write ignores errors: the reader meets the same broken link, and ends it.
func (l *link) write(m *diam.Message, flush bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if m != nil {
		_, _ = m.WriteTo(l.w)
	}
	if flush {
		_ = l.w.Flush()
	}
}
