package esl_test

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

// unknown requires an error that leaves open whether the command ran.
func unknown(t *testing.T, err error) {
	t.Helper()
	if err == nil || errors.Is(err, esl.ErrDown) || !strings.Contains(err.Error(), "unknown") {
		t.Errorf("got %v, want an unknown outcome", err)
	}
}

// stalling is a stand-in that stops at each command with the prefix, until release.
func stalling(t *testing.T, prefix string) (m *rig.Media, stalled <-chan string, release func()) {
	reached, gate := make(chan string, 64), make(chan struct{})
	release = sync.OnceFunc(func() { close(gate) })
	t.Cleanup(release)
	return standIn(t, rig.MediaOptions{OnCommand: func(command string) {
		if strings.HasPrefix(command, prefix) {
			reached <- command
			<-gate
		}
	}}), reached, release
}

func TestFanOutDelaysNeitherFloorNorEvents(t *testing.T) {
	m, stalled, _ := stalling(t, "originate")
	s := newStage(t, m, esl.Config{})
	for range 20 {
		s.originate(s.newCall())
	}
	next(t, stalled, "the first originate")
	p := s.dialIn()
	must(t, s.Unmute(t.Context(), s.room, p.channel))
	equal(t, "speakers", s.speakers(), p.channel)
	must(t, s.Mute(t.Context(), s.room, p.channel))
}

func TestLateReplyIsNotTakenForTheNext(t *testing.T) {
	m, stalled, release := stalling(t, "uuid_kill")
	s := newStage(t, m, esl.Config{})
	p := s.dialIn()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-stalled
		cancel()
	}()
	unknown(t, s.Hangup(ctx, uuid.NewString(), "", ""))
	is(t, "a command whose context has ended", s.Hangup(ctx, p.channel, "", ""), esl.ErrDown)
	release()
	equal(t, "exists", s.exists(p.channel), true)
}

func TestConcurrentCallersGetTheirOwnReplies(t *testing.T) {
	s := newStage(t, standIn(t, rig.MediaOptions{}), esl.Config{})
	var callers sync.WaitGroup
	for range 16 {
		p := s.dialIn()
		callers.Go(func() {
			for range 50 {
				if callID, tag, err := s.Dialog(t.Context(), p.channel); err != nil || callID != p.callID || tag != p.tag {
					t.Errorf("dialog of %s: %s, %s, %v", p.callID, callID, tag, err)
				}
			}
		})
	}
	callers.Wait()
}

func TestCutLinkIsMended(t *testing.T) {
	m, stalled, release := stalling(t, "uuid_send_info")
	s := newStage(t, m, esl.Config{})
	p := s.dialIn()
	go func() {
		<-stalled
		m.Lab.RefuseESL(true)
	}()
	unknown(t, s.Info(t.Context(), p.channel))
	release()
	rig.Await(t, "the link to go down", func() bool { return !s.Status().Up })
	is(t, "Unmute", s.Unmute(t.Context(), s.room, p.channel), esl.ErrDown)
	is(t, "Originate", s.Originate(t.Context(), s.newCall()), esl.ErrDown)

	m.Lab.RefuseESL(false)
	for range 3 {
		equal(t, "core", next(t, s.ups, "the link"), s.core)
		equal(t, "speakers", s.speakers(), "")
		s.callOut() // Events are subscribed to again.
		m.Lab.CutESL()
	}
}

func TestSilentConnectionIsGivenUp(t *testing.T) {
	rig.Long(t, "it takes seconds")
	m, _, _ := stalling(t, "conference")
	s := newStage(t, m, esl.Config{Timeout: time.Second})
	unknown(t, s.Mute(t.Context(), s.room, uuid.NewString()))
	next(t, s.ups, "a new link")
}

func TestBusyHandlerDelaysNoOutcome(t *testing.T) {
	busy := make(chan struct{}, 8)
	s := newStage(t, standIn(t, rig.MediaOptions{}), esl.Config{OnEvent: func(esl.Event) {
		busy <- struct{}{}
		<-t.Context().Done()
	}})
	s.dial(s.room).status(sip.StatusOK)
	next(t, busy, "the first event")
	s.refuse(s.newCall())
}

func TestUnsafeArgumentsAreNeverSent(t *testing.T) {
	var commands atomic.Int64
	s := newStage(t, standIn(t, rig.MediaOptions{OnCommand: func(string) { commands.Add(1) }}), esl.Config{})
	ctx, id, before := t.Context(), uuid.NewString(), commands.Load()
	originate := func(change func(*esl.Call)) error {
		call := s.newCall()
		change(&call)
		err := s.Originate(ctx, call)
		equal(t, "cause", causeOf(err), "INVALID_URL")
		return err
	}
	for _, text := range []string{"\n\napi version", "\rx", "\x00", "${version}", " all", "}x", "|x", `\r\nX: 1`, ">;tag=1", strings.Repeat("a", 9000)} {
		errs := map[string]error{
			"room":         s.Unmute(ctx, s.room+text, id),
			"channel":      s.Unmute(ctx, s.room, id+text),
			"cause":        s.Hangup(ctx, id, "USER_BUSY"+text, ""),
			"admitted to":  s.Admit(ctx, id, s.room+text),
			"To":           originate(func(c *esl.Call) { c.To += text }),
			"From":         originate(func(c *esl.Call) { c.From += text }),
			"Call-ID":      originate(func(c *esl.Call) { c.CallID += text }),
			"room of call": originate(func(c *esl.Call) { c.Room += text }),
		}
		if text[0] < ' ' || text[0] == '$' || len(text) > 8192 { // A Reason is otherwise free text.
			errs["Reason"] = s.Hangup(ctx, id, "", "SIP;text="+text)
		}
		for name, err := range errs {
			if err == nil || errors.Is(err, esl.ErrDown) || strings.ContainsAny(err.Error(), "\r\n") {
				t.Errorf("%s ending in %.20q: got %q", name, text, err)
			}
		}
	}
	equal(t, "commands sent", commands.Load()-before, 0)
}

// replay sends a recording to each client.
func replay(t *testing.T, wire []byte) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			_, _ = conn.Write(wire)
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}()
	return listener.Addr().String()
}

func TestStatusSaysWhyTheLinkIsDown(t *testing.T) {
	read := func(name string) []byte {
		wire, err := os.ReadFile("testdata/" + name)
		must(t, err)
		return wire
	}
	for want, wire := range map[string][]byte{
		esl.ErrPassword.Error():     read("wrong-password.esl"),
		esl.ErrACL.Error():          read("acl.esl"),
		"not an event socket frame": []byte("HTTP/1.1 400 Bad Request\r\n\r\n"),
		"did not finish":            nil,
	} {
		s := esl.Start(esl.Config{Addr: replay(t, wire), Password: "s3cret", Timeout: 200 * time.Millisecond})
		t.Cleanup(s.Close)
		rig.Await(t, want, func() bool { return strings.Contains(s.Status().Error, want) })
		if status := s.Status(); status.Up || strings.Contains(status.Error, "s3cret") {
			t.Errorf("status %+v", status)
		}
	}
}
