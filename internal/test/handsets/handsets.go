// Package handsets is simple handsets by the thousand, for tests of a mass incident. They register with
// the proxy over UDP, send MESSAGEs and answer them, and make no calls.
package handsets

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/icholy/digest"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// usersPerSocket is few enough that no socket's buffer overflows in a fan-out.
const usersPerSocket = 20

// Config describes a crowd.
type Config struct {
	Proxy, Password string
	// Users are SIP addresses in rig.Domain.
	Users []string
	// Silent, if set, tells who is out of coverage now.
	Silent func(user string) bool
	// Heard is told of each request that a user has answered.
	Heard func(request *sipmsg.Message, raw []byte)
}

// Crowd is registered handsets. It ends with the test.
type Crowd struct {
	Config
	sockets map[string]net.Conn
	// replies has a chan *sipmsg.Message for the Call-ID of each open request.
	replies sync.Map
}

// Start returns once every user has registered.
func Start(t testing.TB, cfg Config) *Crowd {
	t.Helper()
	c := &Crowd{Config: cfg, sockets: map[string]net.Conn{}}
	for users := range slices.Chunk(cfg.Users, usersPerSocket) {
		socket, err := new(net.Dialer).DialContext(t.Context(), "udp", cfg.Proxy)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = socket.Close() })
		go c.serve(socket)
		for _, user := range users {
			c.sockets[user] = socket
			contact := fmt.Sprintf("Contact: <sip:%s@%s>\r\n", userPart(user), socket.LocalAddr())
			if err := c.request(t.Context(), user, "REGISTER", "sip:"+rig.Domain, user, contact, nil); err != nil {
				t.Fatal(err)
			}
		}
	}
	return c
}

func userPart(address string) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(address, "sip:"), "@")
	return name
}

// Send has a user send a MESSAGE about the group that info names. Any answer but 200 is an error.
func (c *Crowd) Send(ctx context.Context, user string, info sipmsg.Info, more ...sipmsg.Part) error {
	contentType, body := sipmsg.JoinBody(append([]sipmsg.Part{{Type: sipmsg.TypeInfo, Data: info.Marshal()}}, more...)...)
	headers := "P-Preferred-Service: " + sipmsg.ICSI + "\r\nContent-Type: " + contentType + "\r\n"
	return c.request(ctx, user, "MESSAGE", info.RequestURI, info.RequestURI, headers, body)
}

// request answers one challenge.
func (c *Crowd) request(ctx context.Context, user, method, target, to, headers string, body []byte) error {
	ctx, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	socket, callID, replies := c.sockets[user], rand.Text(), make(chan *sipmsg.Message, 4)
	c.replies.Store(callID, replies)
	defer c.replies.Delete(callID)
	for cseq := uint32(1); ; cseq++ {
		wire := fmt.Appendf(nil, "%[1]s %[2]s SIP/2.0\r\nVia: SIP/2.0/UDP %[3]s;branch=z9hG4bK%[4]s.%[5]d\r\nMax-Forwards: 70\r\n"+
			"From: <%[6]s>;tag=1\r\nTo: <%[7]s>\r\nCall-ID: %[4]s\r\nCSeq: %[5]d %[1]s\r\n%[8]sContent-Length: %[9]d\r\n\r\n%[10]s",
			method, target, socket.LocalAddr(), callID, cseq, user, to, headers, len(body), body)
		reply, err := transact(ctx, socket, wire, cseq, replies)
		switch {
		case err != nil:
			return fmt.Errorf("%s of %s: %w", method, user, err)
		case reply.Status == 200:
			return nil
		case cseq > 1 || reply.Status != 401 && reply.Status != 407:
			return fmt.Errorf("%s of %s got %d %s", method, user, reply.Status, reply.Header("Warning"))
		}
		asks, answers := "WWW-Authenticate", "Authorization"
		if reply.Status == 407 {
			asks, answers = "Proxy-Authenticate", "Proxy-Authorization"
		}
		challenge, err := digest.ParseChallenge(reply.Header(asks))
		if err != nil {
			return err
		}
		proof, err := digest.Digest(challenge, digest.Options{Method: method, URI: target, Username: userPart(user), Password: c.Password})
		if err != nil {
			return err
		}
		headers += answers + ": " + proof.String() + "\r\n"
	}
}

// transact repeats a request every T1 until its final answer (RFC 3261 17.1.2.2).
func transact(ctx context.Context, socket net.Conn, wire []byte, cseq uint32, replies <-chan *sipmsg.Message) (*sipmsg.Message, error) {
	for {
		if _, err := socket.Write(wire); err != nil {
			return nil, err
		}
		select {
		case reply := <-replies:
			if reply.CSeq == cseq {
				return reply, nil
			}
		case <-time.After(500 * time.Millisecond):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (c *Crowd) serve(socket net.Conn) {
	buffer := make([]byte, 8192)
	for n, err := socket.Read(buffer); err == nil; n, err = socket.Read(buffer) {
		raw := bytes.Clone(buffer[:n])
		switch m, err := sipmsg.Parse(raw); {
		case err != nil: // Its user does not hear it, which the test finds.
		case m.Method == "":
			if replies, open := c.replies.Load(m.CallID); open && m.Status >= 200 {
				select {
				case replies.(chan *sipmsg.Message) <- m:
				default:
				}
			}
		case c.Silent == nil || !c.Silent(m.ToURI):
			fmt.Fprintf(socket, "SIP/2.0 200 OK\r\nVia: %s\r\nFrom: %s\r\nTo: %s;tag=1\r\nCall-ID: %s\r\nCSeq: %d %s\r\nContent-Length: 0\r\n\r\n",
				strings.Join(m.List("Via"), "\r\nVia: "), m.Header("From"), m.Header("To"), m.CallID, m.CSeq, m.Method)
			c.Heard(m, raw)
		}
	}
}

// InfoOf is the mcptt-info of a request. It is zero if there is none that can be read.
func InfoOf(m *sipmsg.Message) sipmsg.Info {
	parts, _ := sipmsg.SplitBody(m.Header("Content-Type"), m.Body)
	for _, part := range parts {
		if part.Type == sipmsg.TypeInfo {
			info, _ := sipmsg.ParseInfo(part.Data)
			return info
		}
	}
	return sipmsg.Info{}
}
