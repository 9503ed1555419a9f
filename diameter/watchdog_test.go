package diameter

import (
	"bufio"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// watched is one link under the watchdog, on a pipe and a simulated clock.
type watched struct {
	*peer
	far   net.Conn
	dwrs  chan diam.Header
	ended chan error
}

func testConfig() Config {
	return Config{OriginHost: "mayday.mc.test", OriginRealm: "mc.test", DestinationRealm: "core.test", Peers: []string{"pipe.invalid:3868"}}
}

func watchPipe(t *testing.T) *watched {
	n, err := newNode(testConfig(), appRx, nil) // Never started, so it dials nobody.
	if err != nil {
		t.Fatal(err)
	}
	near, far := net.Pipe()
	w := &watched{n.peers[0], far, make(chan diam.Header, 10), make(chan error, 1)}
	l := newLink(n, near)
	n.wg.Go(func() {
		err := w.watch(n.ctx, l, "pcrf.core.test")
		l.close(err)
		w.ended <- err
	})
	go func() {
		for r := bufio.NewReader(far); ; {
			m, err := readMessage(r, n.dict)
			if err != nil {
				return
			}
			if m.CommandCode == diam.DeviceWatchdog && m.isRequest() {
				w.dwrs <- m.Header
			}
		}
	}()
	t.Cleanup(n.close)
	return w
}

func (w *watched) answer(h diam.Header) {
	h.CommandFlags = 0
	_, _ = w.far.Write(appendMessage(nil, h, nil)) // A closed link shows in the status.
	synctest.Wait()
}

func (w *watched) untilSuspect() {
	for w.snapshot().Up {
		time.Sleep(time.Millisecond)
	}
}

// RFC 3539 3.4.1, with the default period of 6 seconds and its jitter of a quarter.
func TestWatchdog(t *testing.T) {
	const least, most = 4500 * time.Millisecond, 7501 * time.Millisecond
	onePeriod := func(t *testing.T, what string, wait func()) {
		t.Helper()
		start := time.Now()
		wait()
		if d := time.Since(start); d < least-time.Millisecond || d > most {
			t.Fatalf("%s came after %v", what, d)
		}
	}
	for name, test := range map[string]func(*testing.T, *watched){
		"answers keep the link": func(t *testing.T, w *watched) {
			for range 1000 {
				onePeriod(t, "a DWR", func() { w.answer(<-w.dwrs) })
			}
			if s := w.snapshot(); !s.Up || time.Since(s.Since) < 1000*least {
				t.Errorf("the link did not stay up: %+v", s)
			}
		},
		"traffic spares the DWR": func(t *testing.T, w *watched) {
			for range 100 {
				time.Sleep(least - time.Second)
				w.answer(diam.Header{CommandCode: diam.AA, ApplicationID: appRx})
			}
			if len(w.dwrs) > 0 || !w.snapshot().Up {
				t.Errorf("%d DWRs on a busy link: %+v", len(w.dwrs), w.snapshot())
			}
		},
		"silence closes the link": func(t *testing.T, w *watched) {
			onePeriod(t, "the DWR", func() { <-w.dwrs })
			onePeriod(t, "suspicion", w.untilSuspect)
			if w.link.Load() != nil {
				t.Error("a suspect link takes requests")
			}
			onePeriod(t, "the end", func() { t.Log(<-w.ended) })
		},
		"a late answer restores the link": func(t *testing.T, w *watched) {
			dwr := <-w.dwrs
			<-w.node.ups
			w.untilSuspect()
			w.answer(dwr)
			if !w.snapshot().Up || len(w.node.ups) == 0 {
				t.Errorf("no recovery, or none announced: %+v", w.snapshot())
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { test(t, watchPipe(t)) })
		})
	}
}
