package site

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

// WatchOverlaps returns a count of the times that a member was unmuted in a room where another could be
// heard. For FreeSWITCH it goes by the server's own events, read with no code of package esl.
func WatchOverlaps(t testing.TB, m *rig.Media) (count func() int) {
	t.Helper()
	if m.Lab != nil {
		return m.Lab.Overlaps
	}
	w := new(muteWatch)
	go func() {
		for t.Context().Err() == nil {
			w.follow(m) // It returns when the server is stopped, which may yet be restarted.
			time.Sleep(20 * time.Millisecond)
		}
	}()
	rig.Await(t, "FreeSWITCH's events", func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		return w.subscribed
	})
	return w.overlaps
}

type muteWatch struct {
	mu         sync.Mutex
	subscribed bool
	events     []textproto.MIMEHeader
}

func (w *muteWatch) follow(m *rig.Media) {
	conn, err := net.Dial("tcp", m.ESLAddr)
	if err != nil {
		return
	}
	defer conn.Close()
	commands := []string{
		"auth " + m.Password, "filter Action mute-member", "filter Action unmute-member", "filter Event-Name CHANNEL_HANGUP",
		"event plain CHANNEL_HANGUP CUSTOM conference::maintenance",
	}
	for frames := textproto.NewReader(bufio.NewReader(conn)); ; {
		frame, err := frames.ReadMIMEHeader()
		if err != nil {
			return
		}
		if len(commands) > 0 {
			_, _ = fmt.Fprintf(conn, "%s\n\n", commands[0]) // The next read tells of a failure.
			commands = commands[1:]
			continue
		}
		size, _ := strconv.ParseInt(frame.Get("Content-Length"), 10, 64)
		body := io.LimitReader(frames.R, size)
		event, _ := textproto.NewReader(bufio.NewReader(body)).ReadMIMEHeader() // A reply has none.
		_, _ = io.Copy(io.Discard, body)
		w.mu.Lock()
		w.subscribed, w.events = true, append(w.events, event)
		w.mu.Unlock()
	}
}

func (w *muteWatch) overlaps() (n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	sequence := func(e textproto.MIMEHeader) int {
		n, _ := strconv.Atoi(e.Get("Event-Sequence"))
		return n
	}
	// Several threads deliver events, so they may arrive out of order.
	slices.SortStableFunc(w.events, func(a, b textproto.MIMEHeader) int {
		return cmp.Or(cmp.Compare(a.Get("Core-UUID"), b.Get("Core-UUID")), sequence(a)-sequence(b))
	})
	audible := map[string]string{} // The room of each unmuted channel.
	for _, e := range w.events {
		channel, room := e.Get("Unique-ID"), e.Get("Core-UUID")+e.Get("Conference-Name")
		if delete(audible, channel); e.Get("Action") == "unmute-member" {
			for _, other := range audible {
				if other == room {
					n++
				}
			}
			audible[channel] = room
		}
	}
	return n
}
