package diameter_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"mcptt.example/mayday/diameter"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/test/rig"
)

// script is a peer that the test plays by hand, a message at a time.
type script struct {
	t        testing.TB
	listener *net.TCPListener
	conn     net.Conn
}

func newScript(t testing.TB) *script {
	t.Helper()
	ln, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { _ = ln.Close() })
	return &script{t: t, listener: ln}
}

// scripted connects a client to a script that has greeted it as Open5GS does.
func scripted(t testing.TB) (*client, *script) {
	t.Helper()
	s := newScript(t)
	c := dial(t, config(s.addr()))
	s.greet("open5gs-cea")
	receive(t, c.ups)
	return c, s
}

func (s *script) addr() string { return s.listener.Addr().String() }

// accept takes the next connection, and returns its CER.
func (s *script) accept() []byte {
	s.t.Helper()
	must(s.t, s.listener.SetDeadline(time.Now().Add(rig.Patience)))
	conn, err := s.listener.Accept()
	must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	must(s.t, conn.SetDeadline(time.Now().Add(2*rig.Patience)))
	s.conn = conn
	return s.expect(diam.CapabilitiesExchange)
}

func (s *script) greet(cea string) {
	s.t.Helper()
	s.answer(s.accept(), recorded(s.t, cea))
	s.answer(s.expect(diam.DeviceWatchdog), recorded(s.t, "freediameter-dwa"))
}

func (s *script) expect(command uint32) []byte {
	s.t.Helper()
	raw, err := readFrame(s.conn)
	must(s.t, err)
	if got := commandOf(raw); got != command {
		s.t.Fatalf("got command %d, want %d", got, command)
	}
	return raw
}

func (s *script) write(raw []byte) {
	s.t.Helper()
	_, err := s.conn.Write(raw)
	must(s.t, err)
}

func (s *script) answer(request, answer []byte) {
	s.t.Helper()
	s.write(answerTo(request, answer))
}

// authorize has c send a, and answers it.
func (s *script) authorize(c *client, a diameter.AAR, answer []byte) error {
	s.t.Helper()
	done := async(func() error { return c.Authorize(s.t.Context(), a) })
	s.answer(s.expect(diam.AA), answer)
	return receive(s.t, done)
}

// answerTo gives answer the ids of request.
func answerTo(request, answer []byte) []byte {
	return slices.Concat(answer[:12], request[12:20], answer[20:])
}

func commandOf(raw []byte) uint32 { return binary.BigEndian.Uint32(raw[4:]) & 0xffffff }

func readFrame(r io.Reader) ([]byte, error) {
	var head [4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, err
	}
	raw := make([]byte, binary.BigEndian.Uint32(head[:])&0xffffff)
	_, err := io.ReadFull(r, raw[copy(raw, head[:]):])
	return raw, err
}

func recorded(t testing.TB, name string) []byte {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name+".hex"))
	must(t, err)
	raw, err := hex.DecodeString(strings.Join(strings.Fields(string(text)), ""))
	must(t, err)
	return raw
}

// compose has go-diameter encode a message.
func compose(t testing.TB, command uint32, flags uint8, app uint32, avps ...*diam.AVP) []byte {
	t.Helper()
	m := diam.NewMessage(command, flags, app, 77, 78, dict.Default)
	for _, a := range avps {
		m.AddAVP(a)
	}
	raw, err := m.Serialize()
	must(t, err)
	return raw
}

// parse has go-diameter decode a message, with its strict stock dictionary.
func parse(t testing.TB, raw []byte) ds.AVPs {
	t.Helper()
	m, err := diam.ReadMessage(bytes.NewReader(raw), dict.Default)
	must(t, err)
	return m.AVP
}
