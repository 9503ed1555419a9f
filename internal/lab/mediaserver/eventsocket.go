package mediaserver

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/google/uuid"
)

// maxQueued is where FreeSWITCH gives up on a client that does not read its events.
const maxQueued = 100_000

type field struct{ name, value string }

type event struct {
	headers []field // Event-Name is first, and Event-Subclass second if there is one.
	body    string
}

// client is an event socket connection. One goroutine runs its commands and
// writes its events, so that a slow command holds up both.
type client struct {
	conn          net.Conn
	wake          chan struct{}
	authenticated bool

	// Guarded by the core's lock.
	subscribed []string
	filters    []field
	queue      []event
}

func (c *core) serveESL() {
	for {
		conn, err := c.listener.Accept()
		if err != nil {
			return
		}
		cl, admitted := &client{conn: conn, wake: make(chan struct{}, 1)}, false
		c.locked(func() {
			if admitted = !c.refusing; admitted {
				c.clients[cl] = struct{}{}
			}
		})
		if !admitted {
			_ = conn.Close()
			continue
		}
		// Not among the tasks: OnCommand may be blocking it, or be the one that kills the core.
		go func() {
			c.serveClient(cl)
			_, _ = io.WriteString(conn, framed("text/disconnect-notice", "Disconnected, goodbye.\n"))
			_ = conn.Close()
			c.locked(func() { delete(c.clients, cl) })
		}()
	}
}

func (c *core) cutClients() {
	for cl := range c.clients {
		_ = cl.conn.Close()
	}
}

func framed(contentType, body string) string {
	return fmt.Sprintf("Content-Type: %s\nContent-Length: %d\n\n%s", contentType, len(body), body)
}

func reply(text string) string { return "Content-Type: command/reply\nReply-Text: " + text + "\n\n" }

func (c *core) serveClient(cl *client) {
	source := cl.conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	if acl := c.cfg.ESLAllow; acl.IsValid() && !acl.Contains(source) {
		_, _ = io.WriteString(cl.conn, framed("text/rude-rejection", "Access Denied, go away.\n"))
		return
	}
	commands, done := make(chan []string), make(chan struct{})
	defer close(done)
	go readCommands(cl.conn, commands, done)
	for out, last := "Content-Type: auth/request\n\n", false; ; {
		if _, err := io.WriteString(cl.conn, out); err != nil || last {
			return
		}
		select {
		case lines, open := <-commands:
			if !open {
				return
			}
			out, last = c.execute(cl, lines)
		case <-cl.wake:
			var events []event
			c.locked(func() { events, cl.queue = cl.queue, nil })
			var text strings.Builder
			for _, ev := range events {
				text.WriteString(framed("text/event-plain", ev.plain(c.uuid)))
			}
			out = text.String()
		}
	}
}

// readCommands passes on each block of lines that ends in an empty one.
func readCommands(conn net.Conn, commands chan<- []string, done <-chan struct{}) {
	defer close(commands)
	var lines []string
	for scanner := bufio.NewScanner(conn); scanner.Scan() && len(lines) < 64; {
		if line := scanner.Text(); line != "" {
			lines = append(lines, line)
		} else if lines != nil {
			select {
			case commands <- lines:
				lines = nil
			case <-done:
				return
			}
		}
	}
}

// execute returns the frame that answers a command, and whether it is the last.
func (c *core) execute(cl *client, lines []string) (out string, last bool) {
	verb, rest, _ := strings.Cut(lines[0], " ")
	name, arguments, _ := strings.Cut(rest, " ")
	if cl.authenticated && (verb == "api" || verb == "bgapi") && name != "uptime" && c.cfg.OnCommand != nil {
		c.cfg.OnCommand(rest)
	}
	out = reply("-ERR command not found")
	c.locked(func() {
		switch {
		case verb == "exit":
			out, last = reply("+OK bye"), true
		case verb == "auth" && rest == c.cfg.Password:
			out, cl.authenticated = reply("+OK accepted"), true
		case verb == "auth":
			out, last = reply("-ERR invalid"), true
		case !cl.authenticated:
		case verb == "api":
			out = framed("api/response", c.api(name, arguments))
		case verb == "bgapi":
			out = c.startJob(name, arguments, lines[1:])
		case verb == "event" && name == "plain":
			cl.subscribed = append(cl.subscribed, strings.Fields(arguments)...)
			out = reply("+OK event listener enabled plain")
		case verb == "filter":
			cl.filters = append(cl.filters, field{name, arguments})
			out = reply(fmt.Sprintf("+OK filter added. [%s]=[%s]", name, arguments))
		}
	})
	return out, last || c.alive.Err() != nil
}

func (c *core) startJob(command, arguments string, headers []string) string {
	var job string
	for _, line := range headers {
		if id, ok := strings.CutPrefix(line, "Job-UUID: "); ok {
			job = id
		}
	}
	job = cmp.Or(job, uuid.NewString())
	finish := func(result string) {
		c.fire(event{[]field{{"Event-Name", "BACKGROUND_JOB"}, {"Job-UUID", job}, {"Job-Command", command}}, result})
	}
	if command == "originate" {
		c.originate(arguments, finish)
	} else {
		finish(c.api(command, arguments))
	}
	return reply("+OK Job-UUID: " + job + "\nJob-UUID: " + job)
}

func (c *core) fire(ev event) {
	for cl := range c.clients {
		switch {
		case !cl.wants(ev):
		case len(cl.queue) >= maxQueued:
			_ = cl.conn.Close()
		default:
			cl.queue = append(cl.queue, ev)
			select {
			case cl.wake <- struct{}{}:
			default:
			}
		}
	}
}

// wants applies the subscription, and then the filters, of which one must match.
func (cl *client) wants(ev event) bool {
	name := ev.headers[0].value
	if !slices.Contains(cl.subscribed, name) || name == "CUSTOM" && !slices.Contains(cl.subscribed, ev.headers[1].value) {
		return false
	}
	return cl.filters == nil || slices.ContainsFunc(ev.headers, func(h field) bool { return slices.Contains(cl.filters, h) })
}

func (ev event) plain(coreUUID string) string {
	var text strings.Builder
	for _, h := range slices.Concat(ev.headers, []field{{"Core-UUID", coreUUID}}) {
		if h.value != "" {
			fmt.Fprintf(&text, "%s: %s\n", h.name, url.PathEscape(h.value))
		}
	}
	if ev.body != "" {
		fmt.Fprintf(&text, "Content-Length: %d\n", len(ev.body))
	}
	return text.String() + "\n" + ev.body
}
