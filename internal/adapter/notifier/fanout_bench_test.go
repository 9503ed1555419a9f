package notifier

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

// BenchmarkFanOut times an alert to 1,000 handsets through Kamailio, to the last 200. The
// notifier and bare sipgo take turns. Kamailio keeps each transaction for 32 s, so the
// memory given here is enough for -benchtime 20x.
func BenchmarkFanOut(b *testing.B) {
	users := members(1000)
	f := newFleet(b, rig.KamailioOptions{SharedMB: 1024, Senders: []string{rig.SenderIP, "127.0.0.1"}}, users...)
	n, bare := connect(b, f.Addr), bareSender(b, f.Addr)
	n.budget = NewBudget(1_000_000) // The rounds follow one another faster than the default rate.
	ours := func(user string) {
		r := alert(user)
		r.Class = mcptt.FirstWord
		send(b, n, r, 200)
	}
	bare(users[0]) // It connects with its first request.
	fanOut := func(one func(user string)) float64 {
		var sending sync.WaitGroup
		began := time.Now()
		for _, user := range users {
			sending.Go(func() { one(user) })
		}
		sending.Wait()
		return time.Since(began).Seconds() * 1000
	}
	var notifier, baseline []float64
	for b.Loop() {
		notifier, baseline = append(notifier, fanOut(ours)), append(baseline, fanOut(bare))
	}
	slices.Sort(notifier)
	slices.Sort(baseline)
	b.Logf("sorted ms: notifier %.0f, sipgo %.0f", notifier, baseline)
	middle := len(notifier) / 2
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(notifier[middle], "notifier-ms")
	b.ReportMetric(baseline[middle], "sipgo-ms")
	b.ReportMetric(notifier[middle]/baseline[middle], "ratio")
}

func bareSender(b *testing.B, proxy string) func(user string) {
	ua, err := sipgo.NewUA()
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { _ = ua.Close() })
	client, err := sipgo.NewClient(ua)
	if err != nil {
		b.Fatal(err)
	}
	return func(user string) {
		r := alert(user)
		req := sip.NewRequest(sip.MESSAGE, sip.Uri{Scheme: "sip", User: user, Host: rig.Domain})
		req.AppendHeader(sip.NewHeader("Content-Type", r.ContentType))
		req.SetBody(r.Body)
		req.SetTransport("TCP")
		req.SetDestination(proxy)
		if res, err := client.Do(b.Context(), req); err != nil || res.StatusCode != sip.StatusOK {
			b.Errorf("sipgo to %s: %v, %v", user, res, err)
		}
	}
}
