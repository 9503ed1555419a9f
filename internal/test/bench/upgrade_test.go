//go:build linux

package bench

import (
	"bytes"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	fanOutRounds = 9
	rxApp        = 16777236
)

// finishLine notes when the last of a set of users has been served. It is at the
// far end, so that it stops the clock in the same way for Mayday and for a baseline.
type finishLine struct {
	mu      sync.Mutex
	want    int
	served  map[string]bool
	crossed chan time.Time
}

func (f *finishLine) pass(user string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.served == nil {
		return
	}
	if f.served[user] = true; len(f.served) == f.want {
		f.served = nil
		f.crossed <- time.Now()
	}
}

// time is the milliseconds from the beginning of start until n users have passed.
func (f *finishLine) time(t testing.TB, n int, start func()) float64 {
	t.Helper()
	runtime.GC() // Neither side pays for the other's garbage.
	crossed := make(chan time.Time, 1)
	f.mu.Lock()
	f.want, f.served, f.crossed = n, make(map[string]bool, n), crossed
	f.mu.Unlock()
	began := time.Now()
	start()
	select {
	case at := <-crossed:
		return millis(at.Sub(began))
	case <-time.After(rig.Patience):
		t.Fatalf("not all of %d users were served", n)
		return 0
	}
}

func upgradeRow(t testing.TB, s scale) []line {
	people := population{fanOutRounds, s.of(1000), "chat"}
	var opened, raised finishLine
	var mu sync.Mutex
	var last []byte
	var raises [][]byte
	r, rx, media := withLinks(t, people, pcrf.Config{
		Tap: func(raw []byte) { mu.Lock(); last = raw; mu.Unlock() },
		OnRequest: func(q pcrf.Request) {
			if q.Command != "AAR" || q.Result != diam.Success {
				return
			}
			if opened.pass(q.User); q.Priority == 15 {
				mu.Lock()
				raises = append(raises, last)
				mu.Unlock()
				raised.pass(q.User)
			}
		},
	})
	proxy, bare, n := dial(t, r.hook, workers), bareDiameter(t, rx.Addr()), people.members
	l := line{work: "Upgrade of a 1,000-member call, hook to last AAA", baseline: "bare go-diameter", unit: "ms", reach: atMost(2)}
	for group := range people.groups {
		legs := make([]*dialog, n)
		opened.time(t, n, func() {
			proxy.each(t, n, func(c *client, i int) error {
				legs[i] = r.dialog(group, i)
				return legs[i].join(c, ordinary())
			})
		})
		settle(t, r.Process)
		mu.Lock()
		raises = nil
		mu.Unlock()
		prompted := media.prompts.Load()
		ours := raised.time(t, n, func() { must(t, legs[0].invite(proxy[0], emergency(true))) })

		must(t, legs[0].answer(proxy[0]))
		rig.Await(t, "a re-INVITE for each member", func() bool { return media.prompts.Load()-prompted >= int64(n-1) })
		proxy.each(t, n-1, func(c *client, i int) error { return legs[1+i].reinvited(c) })
		settle(t, r.Process)

		// The baseline sends the very AARs that Mayday did, and has them built before the clock starts.
		var aars []*diam.Message
		mu.Lock()
		for _, raw := range raises {
			aar, err := diam.ReadMessage(bytes.NewReader(raw), dict.Default)
			must(t, err)
			aars = append(aars, aar)
		}
		mu.Unlock()
		l.add(ours, raised.time(t, n, func() { bare(aars) }))
		proxy.each(t, n, func(c *client, i int) error { return legs[i].bye(c) })
		rig.Await(t, "every session to end", func() bool { return len(rx.Sessions()) == 0 })
	}
	return []line{l}
}

// bareDiameter pipelines requests from one goroutine, with no correlation and no deadline, and waits for the answers.
func bareDiameter(t testing.TB, addr string) func([]*diam.Message) {
	mux := sm.New(&sm.Settings{OriginHost: "bare.mc.test", OriginRealm: "mc.test", ProductName: "go-diameter"})
	answers := make(chan struct{}, 1<<16)
	mux.HandleIdx(diam.CommandIndex{AppID: rxApp, Code: diam.AA}, diam.HandlerFunc(func(diam.Conn, *diam.Message) { answers <- struct{}{} }))
	app := ds.Group(avp.VendorSpecificApplicationID, 0, ds.Number(avp.VendorID, 0, ds.TGPP), ds.Number(avp.AuthApplicationID, 0, rxApp))
	conn, err := (&sm.Client{Handler: mux, RetransmitInterval: rig.Patience, VendorSpecificApplicationID: ds.AVPs{app}}).Dial(addr)
	must(t, err)
	t.Cleanup(conn.Close)
	return func(requests []*diam.Message) {
		for _, m := range requests {
			_, err := m.WriteTo(conn)
			must(t, err)
		}
		limit := time.After(rig.Patience)
		for range requests {
			select {
			case <-answers:
			case <-limit:
				t.Fatal("an AAR had no answer")
			}
		}
	}
}
