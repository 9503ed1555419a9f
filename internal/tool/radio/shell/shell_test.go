package shell

import (
	"io"
	"strings"
	"sync"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/tool/radio/radiotest"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// desk is a person at a shell, and the network that the radio is on.
type desk struct {
	*radiotest.Proxy
	t    *testing.T
	keys *io.PipeWriter
	done chan error

	mu     sync.Mutex
	screen strings.Builder
}

func (d *desk) Write(b []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.screen.Write(b)
}

func (d *desk) shown() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.screen.String()
}

func (d *desk) sees(text string) {
	d.t.Helper()
	rig.Await(d.t, text, func() bool { return strings.Contains(d.shown(), text) })
}

func (d *desk) types(line string) { _, _ = io.WriteString(d.keys, line+"\n") }

func newDesk(t *testing.T, work func(*Shell, io.Reader) error) *desk {
	d := &desk{Proxy: radiotest.NewProxy(t), t: t, done: make(chan error, 1)}
	var in io.Reader
	in, d.keys = io.Pipe()
	go func() {
		s, err := Open(t.Context(), Config{Radio: radio.Config{User: "sip:alice@mc.example", Proxy: d.Addr()}, Out: d})
		if err == nil {
			err = work(s, in)
			s.Close()
		}
		d.done <- err
	}()
	d.Reply(d.Expect("REGISTER"), 200)
	d.Reply(d.Expect("PUBLISH"), 503) // The radio has to work without a log-on too.
	d.sees("not logged on")
	return d
}

func interact(s *Shell, in io.Reader) error { return s.Interact(Lines(in)) }

// end returns what the shell returned.
func (d *desk) end() error {
	_ = d.keys.Close()
	d.Reply(d.Expect("REGISTER"), 200)
	return <-d.done
}

func TestAnAlertIsShownOrSounded(t *testing.T) {
	for _, how := range []string{"visual", "audio", "visual audio"} {
		d := newDesk(t, interact)
		d.Dialog().Send("MESSAGE", sipmsg.Info{
			CallingUser: "sip:bob@mc.example", CallingGroup: "sip:fire@mc.example", Alert: sipmsg.True,
			Organization: "Fire\n12:00 ok\u009b2J\u202e", Notify: strings.Fields(how),
		}, sipmsg.Part{Type: sipmsg.TypeLocation, Data: radio.At(48.5, -2).Marshal()})
		d.Expect("200")
		d.sees("alert=true")
		screen := d.shown()
		banner := strings.Contains(screen, "*** EMERGENCY ALERT from sip:bob@mc.example") && strings.Contains(screen, "in sip:fire@mc.example at 48.5000,-2.0000 ***")
		if banner != strings.Contains(how, "visual") || strings.Contains(screen, bell) != strings.Contains(how, "audio") {
			t.Errorf("%s: %q", how, screen)
		}
		if strings.ContainsAny(screen, "\u009b\u202e") || strings.Contains(screen, "\n12:00 ok") {
			t.Errorf("the organisation reached the terminal as it was: %q", screen)
		}
		_ = d.end()
	}
}

func TestARingingCallDoesNotHoldUpAnAlert(t *testing.T) {
	d := newDesk(t, interact)
	d.types("alret")
	d.sees(`error unknown command "alret"`)
	d.types("call bob private manual")
	invite := d.Expect("INVITE")
	d.Reply(invite, 180)
	d.types("alert fire")
	d.Reply(d.Expect("MESSAGE"), 200)
	d.sees("ok alert fire")
	d.Reply(invite, 480)
	d.Expect("ACK")
	d.sees("error call bob private manual: INVITE refused: 480")
	d.types("status")
	d.sees("MEA  emergency-alert-initiated")
	if err := d.end(); err != nil {
		t.Error(err)
	}
	d.sees("left standing on sip:fire@mc.example: MEA=emergency-alert-initiated")
}

func TestAnEmergencySurvivesTheEndOfItsCall(t *testing.T) {
	d := newDesk(t, interact)
	d.types("call fire")
	d.Reply(d.Expect("INVITE"), 200, d.SDP())
	d.Expect("ACK")
	d.types("emergency")
	d.Reply(d.Expect("INVITE"), 481)
	d.Expect("ACK")
	again := d.Expect("INVITE")
	if again.ToTag != "" || again.Info.Emergency != sipmsg.True || !again.SDP.Floor.ImplicitRequest {
		t.Errorf("want a new emergency call, got\n%s", again.Raw)
	}
	d.Reply(again, 403)
	d.Expect("ACK")
	_ = d.end()
}

func TestAPipeStopsAtTheFirstFailure(t *testing.T) {
	d := newDesk(t, func(s *Shell, in io.Reader) error { return s.Follow("stdin", in) })
	d.types("refused alert fire")
	d.Reply(d.Expect("MESSAGE"), 403)
	d.types("expect MES=clear")
	d.types("refused alert fire")
	d.Reply(d.Expect("MESSAGE"), 200)
	if err := d.end(); err == nil || err.Error() != "stdin:3: refused alert fire: the server did not refuse it" {
		t.Errorf("got %v", err)
	}
}
