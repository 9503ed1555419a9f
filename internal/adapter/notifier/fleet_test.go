package notifier

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"mcptt.example/mayday/internal/test/rig"
)

const (
	group    = "sip:fire@mc.example"
	password = "secret"
	// usersPerSocket is few enough that no socket's buffer overflows in a fan-out.
	usersPerSocket = 20
)

func address(user string) string { return "sip:" + user + "@" + rig.Domain }

func members(n int) (users []string) {
	for i := range n {
		users = append(users, "member"+strconv.Itoa(i))
	}
	return users
}

func alert(user string) Request {
	return Request{Method: "MESSAGE", To: address(user), From: group, ContentType: "text/plain", Body: []byte(strings.Repeat("help ", 180))}
}

// fleet is real Kamailio with registered handsets. A handset named like "says486"
// answers with that status, "silent" never answers, and the others answer 200.
type fleet struct {
	*rig.Proxy
	// received has the first 4,096 requests that reached a handset.
	received chan *sip.Request
}

func newFleet(t testing.TB, o rig.KamailioOptions, users ...string) *fleet {
	t.Helper()
	// No request of these tests is hooked, so nothing listens there.
	o.Hooks, o.Users = []string{fmt.Sprintf("http://127.0.0.1:%d", rig.FreePort(t))}, map[string]string{}
	for _, user := range users {
		o.Users[user] = password
	}
	if o.NotifyTimeout == 0 {
		o.NotifyTimeout = rig.Patience
	}
	f := &fleet{Proxy: rig.Kamailio(t, o), received: make(chan *sip.Request, 4096)}
	for ; len(users) > 0; users = users[min(usersPerSocket, len(users)):] {
		socket, err := new(net.Dialer).DialContext(t.Context(), "udp", f.Addr)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = socket.Close() })
		replies := make(chan *sip.Response, 1)
		go f.serve(socket, replies)
		for _, user := range users[:min(usersPerSocket, len(users))] {
			register(t, socket, replies, user)
		}
	}
	return f
}

func register(t testing.TB, socket net.Conn, replies <-chan *sip.Response, user string) {
	t.Helper()
	try := func(cseq int, credentials string, want int) *sip.Response {
		_, _ = fmt.Fprintf(socket, "REGISTER sip:%s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s.%d\r\nMax-Forwards: 70\r\n"+
			"From: <sip:%[3]s@%[1]s>;tag=1\r\nTo: <sip:%[3]s@%[1]s>\r\nCall-ID: %[3]s\r\nCSeq: %[4]d REGISTER\r\n"+
			"Contact: <sip:%[3]s@%[2]s>\r\n%[5]sContent-Length: 0\r\n\r\n", rig.Domain, socket.LocalAddr(), user, cseq, credentials)
		select {
		case res := <-replies:
			if res.StatusCode == want {
				return res
			}
		case <-time.After(rig.Patience):
		}
		t.Fatalf("%s got no %d to its REGISTER", user, want)
		return nil
	}
	challenge, err := digest.ParseChallenge(try(1, "", 401).GetHeader("WWW-Authenticate").Value())
	if err != nil {
		t.Fatal(err)
	}
	c, err := digest.Digest(challenge, digest.Options{Method: "REGISTER", URI: "sip:" + rig.Domain, Username: user, Password: password})
	if err != nil {
		t.Fatal(err)
	}
	try(2, "Authorization: "+c.String()+"\r\n", 200)
}

func (f *fleet) serve(socket net.Conn, replies chan<- *sip.Response) {
	parser, buf := sip.NewParser(), make([]byte, 1<<16)
	for {
		n, err := socket.Read(buf)
		if err != nil {
			return
		}
		switch msg, _ := parser.ParseSIP(buf[:n]); msg := msg.(type) {
		case *sip.Response:
			replies <- msg
		case *sip.Request:
			select {
			case f.received <- msg:
			default:
			}
			status := 200
			if _, _ = fmt.Sscanf(msg.Recipient.User, "says%d", &status); msg.Recipient.User != "silent" {
				_, _ = socket.Write([]byte(sip.NewResponseFromRequest(msg, status, "Scripted", nil).String()))
			}
		}
	}
}

// next returns the next request that reaches a user's handset, and discards those before it.
func (f *fleet) next(t testing.TB, user string) *sip.Request {
	t.Helper()
	for deadline := time.After(rig.Patience); ; {
		select {
		case req := <-f.received:
			if req.Recipient.User == user {
				return req
			}
		case <-deadline:
			t.Fatalf("nothing reached %s", user)
		}
	}
}

// connect returns a notifier once every proxy has answered it.
func connect(t testing.TB, proxies ...string) *Notifier {
	t.Helper()
	n := open(t, Config{Proxies: proxies, LocalIP: rig.SenderIP, Timeout: 2 * rig.Patience}, rig.Patience)
	awaitHealth(t, n, true, true)
	return n
}

func open(t testing.TB, cfg Config, patience time.Duration) *Notifier {
	t.Helper()
	n, err := start(cfg, 100*time.Millisecond, patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	return n
}

func awaitHealth(t testing.TB, n *Notifier, someUp, allUp bool) {
	t.Helper()
	rig.Await(t, fmt.Sprintf("some proxy up: %t, all: %t", someUp, allUp), func() bool {
		up, err := n.Status()
		return up == someUp && (err == nil) == allUp
	})
}

func send(t testing.TB, n *Notifier, r Request, want int) {
	t.Helper()
	if status, err := n.Send(t.Context(), r); status != want || err != nil {
		t.Errorf("%s to %s: status %d, %v; want %d", r.Method, r.To, status, err, want)
	}
}
