//go:build linux

package bench

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
)

// eventSocket takes Mayday's commands at once, in the rows where no media server has the legs.
type eventSocket struct {
	addr string
	// prompts counts the re-INVITEs that were asked for.
	prompts atomic.Int64
}

func startEventSocket(t testing.TB) *eventSocket {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	s := &eventSocket{addr: listener.Addr().String()}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go s.serve(conn)
		}
	}()
	return s
}

func (s *eventSocket) serve(conn net.Conn) {
	defer conn.Close()
	in, out := bufio.NewReaderSize(conn, 64<<10), bufio.NewWriter(conn)
	fmt.Fprint(out, "Content-Type: auth/request\n\n")
	for in.Buffered() > 0 || out.Flush() == nil {
		command, err := in.ReadString('\n')
		if err != nil {
			return
		}
		if api, ok := strings.CutPrefix(command, "api "); ok {
			reply := s.reply(api)
			fmt.Fprintf(out, "Content-Type: api/response\nContent-Length: %d\n\n%s", len(reply), reply)
		} else if command != "\n" {
			fmt.Fprint(out, "Content-Type: command/reply\nReply-Text: +OK\n\n")
		}
	}
}

func (s *eventSocket) reply(command string) string {
	switch {
	case strings.HasPrefix(command, "uuid_media_reneg"):
		s.prompts.Add(1)
	case strings.HasPrefix(command, "global_getvar"):
		return "bench"
	case strings.HasPrefix(command, "fsctl max_sessions"):
		return "+OK max sessions: 5000"
	case strings.HasPrefix(command, "fsctl sps"):
		return "+OK sessions per second: 1000"
	case strings.Contains(command, "json_list"):
		return "[]"
	}
	return "+OK"
}
