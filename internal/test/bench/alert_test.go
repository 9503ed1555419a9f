//go:build linux

package bench

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// fleet is registered handsets that answer each MESSAGE with 200, and do nothing else.
type fleet struct {
	finishLine
	alerts sync.Map // each user's latest, as it came
}

// usersPerSocket is few enough that no socket's buffer overflows in a fan-out.
const usersPerSocket = 20

func startFleet(t testing.TB, proxy string, people population) *fleet {
	f := new(fleet)
	var names []string
	for name := range people.passwords() {
		names = append(names, name)
	}
	for some := range slices.Chunk(names, usersPerSocket) {
		socket, err := net.Dial("udp", proxy)
		must(t, err)
		t.Cleanup(func() { _ = socket.Close() })
		for _, name := range some {
			challenge, err := digest.ParseChallenge(register(t, socket, name, 1, "", 401).Header("WWW-Authenticate"))
			must(t, err)
			proof, err := digest.Digest(challenge, digest.Options{Method: "REGISTER", URI: "sip:" + rig.Domain, Username: name, Password: password})
			must(t, err)
			register(t, socket, name, 2, "Authorization: "+proof.String()+"\r\n", 200)
		}
		must(t, socket.SetDeadline(time.Time{}))
		go f.answer(socket)
	}
	return f
}

func register(t testing.TB, socket net.Conn, name string, cseq int, credentials string, want int) *sipmsg.Message {
	must(t, socket.SetDeadline(time.Now().Add(rig.Patience)))
	fmt.Fprintf(socket, "REGISTER sip:%s SIP/2.0\r\nVia: SIP/2.0/UDP %s;branch=z9hG4bK%s.%d\r\nMax-Forwards: 70\r\n"+
		"From: <sip:%[3]s@%[1]s>;tag=1\r\nTo: <sip:%[3]s@%[1]s>\r\nCall-ID: %[3]s\r\nCSeq: %[4]d REGISTER\r\n"+
		"Contact: <sip:%[3]s@%[2]s>\r\n%[5]sContent-Length: 0\r\n\r\n", rig.Domain, socket.LocalAddr(), name, cseq, credentials)
	buffer := make([]byte, 2048)
	n, err := socket.Read(buffer)
	must(t, err)
	reply, err := sipmsg.Parse(buffer[:n])
	if must(t, err); reply.Status != want {
		t.Fatalf("%s got %d to its REGISTER, want %d", name, reply.Status, want)
	}
	return reply
}

func (f *fleet) answer(socket net.Conn) {
	buffer := make([]byte, 8192)
	for n, err := socket.Read(buffer); err == nil; n, err = socket.Read(buffer) {
		raw := bytes.Clone(buffer[:n])
		m, err := sipmsg.Parse(raw)
		if err != nil {
			continue // Its user never passes the finish line.
		}
		fmt.Fprintf(socket, "SIP/2.0 200 OK\r\nVia: %s\r\nFrom: %s\r\nTo: %s;tag=1\r\nCall-ID: %s\r\nCSeq: %d MESSAGE\r\nContent-Length: 0\r\n\r\n",
			strings.Join(m.List("Via"), "\r\nVia: "), m.Header("From"), m.Header("To"), m.CallID, m.CSeq)
		f.alerts.Store(m.ToURI, raw)
		f.pass(m.ToURI)
	}
}

// copies makes new requests with the content of those that the fleet last got.
func (f *fleet) copies(t testing.TB, proxy string) (requests []*sip.Request) {
	for _, raw := range f.alerts.Range {
		parsed, err := sip.ParseMessage(raw.([]byte))
		must(t, err)
		got := parsed.(*sip.Request)
		request := sip.NewRequest(sip.MESSAGE, got.To().Address)
		for _, h := range got.Headers() {
			if !slices.Contains([]string{"Via", "Call-ID", "Content-Length"}, h.Name()) {
				request.AppendHeader(h)
			}
		}
		request.SetBody(got.Body())
		request.SetTransport("TCP")
		request.SetDestination(proxy)
		requests = append(requests, request)
	}
	return requests
}

func alertRow(t testing.TB, s scale) []line {
	// The sender gets a receipt where the others get the alert.
	people := population{fanOutRounds, s.of(1000), "prearranged"}
	proxy := rig.Kamailio(t, rig.KamailioOptions{
		Hooks: []string{"http://" + freeAddr(t)}, Users: people.passwords(), Workers: workers, SharedMB: 1024, Senders: []string{rig.SenderIP, "127.0.0.1"},
	})
	f := startFleet(t, proxy.Addr, people)
	r := startReplica(t, people, "--sip-proxy", proxy.Addr, "--sip-local-ip", rig.SenderIP)
	r.awaitLog(t, "SIP proxy is up")
	c := dial(t, r.hook, 1)[0]

	agent, err := sipgo.NewUA()
	must(t, err)
	t.Cleanup(func() { _ = agent.Close() })
	bare, err := sipgo.NewClient(agent)
	must(t, err)
	send := func(request *sip.Request) error {
		response, err := bare.Do(t.Context(), request)
		if err == nil && response.StatusCode != sip.StatusOK {
			err = fmt.Errorf("sipgo got %d", response.StatusCode)
		}
		return err
	}

	l := line{work: "Alert to 1,000 members through Kamailio, to the last 200", baseline: "bare sipgo", unit: "ms", reach: atMost(1.5)}
	for group := range people.groups {
		f.alerts.Clear()
		ours := f.time(t, people.members, func() { must(t, r.dialog(group, 0).tell(c, alert(true))) })
		settle(t, r.Process)
		must(t, send(f.copies(t, proxy.Addr)[0])) // sipgo connects with its first request.
		requests := f.copies(t, proxy.Addr)
		l.add(ours, f.time(t, people.members, func() {
			parallel(t, len(requests), len(requests), func(_, i int) error { return send(requests[i]) })
		}))
	}
	if told, want := r.metric(t, `mayday_link_requests_total{link="sip",result="ok"}`), people.groups*people.members; int(told) != want {
		t.Fatalf("Mayday saw %g deliveries, want %d", told, want)
	}
	return []line{l}
}
