//go:build linux

package bench

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/test/handsets"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// fleet is registered handsets that answer each MESSAGE with 200, and do nothing else.
type fleet struct {
	finishLine
	alerts sync.Map // each user's latest, as it came
}

func (p population) users() (all []string) {
	for i := range p.groups * p.members {
		all = append(all, p.user(0, i))
	}
	return all
}

func startFleet(t testing.TB, proxy string, people population) *fleet {
	f := new(fleet)
	handsets.Start(t, handsets.Config{Proxy: proxy, Password: password, Users: people.users(), Heard: func(m *sipmsg.Message, raw []byte) {
		f.alerts.Store(m.ToURI, raw)
		f.pass(m.ToURI)
	}})
	return f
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
