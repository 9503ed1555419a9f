//go:build linux

package bench

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

// workers is as many as deploy/kamailio has.
const workers = 8

// client is one kept HTTP connection, as a Kamailio worker has. It shares the
// machine with what it measures, so it does as little as it can.
type client struct {
	addr   string
	conn   net.Conn // made at the first request: a server drops one that stays unused
	reader *bufio.Reader
	out    []byte
	answer bytes.Buffer
}

type clients []*client

func dial(t testing.TB, addr string, n int) (all clients) {
	for range n {
		c := &client{addr: addr}
		t.Cleanup(func() {
			if c.conn != nil {
				_ = c.conn.Close()
			}
		})
		all = append(all, c)
	}
	return all
}

// errShed is a 503 verdict.
var errShed = errors.New("the request was shed")

// post fails unless the answer holds want.
func (c *client) post(path, contentType, body, want string) error {
	if c.conn == nil {
		conn, err := net.Dial("tcp", c.addr)
		if err != nil {
			return err
		}
		c.conn, c.reader = conn, bufio.NewReader(conn)
	}
	c.out = fmt.Appendf(c.out[:0], "POST %s HTTP/1.1\r\nHost: bench\r\nAccept: */*\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s", path, contentType, len(body), body)
	_ = c.conn.SetDeadline(time.Now().Add(rig.Patience))
	if _, err := c.conn.Write(c.out); err != nil {
		return err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	c.answer.Reset()
	switch _, err := io.Copy(&c.answer, response.Body); {
	case err != nil:
		return err
	case bytes.Contains(c.answer.Bytes(), []byte(want)):
		return nil
	case bytes.Contains(c.answer.Bytes(), []byte(`"code":503`)):
		return errShed
	}
	return fmt.Errorf("want %s, and got %s: %s", want, response.Status, &c.answer)
}

// each shares n pieces of work among the clients.
func (all clients) each(t testing.TB, n int, work func(c *client, i int) error) {
	t.Helper()
	parallel(t, len(all), n, func(worker, i int) error { return work(all[worker], i) })
}

// parallel does n pieces of work, so many at a time.
func parallel(t testing.TB, atOnce, n int, work func(worker, i int) error) {
	t.Helper()
	var next atomic.Int64
	var running sync.WaitGroup
	failures := make([]error, atOnce)
	for worker := range atOnce {
		running.Go(func() {
			for i := int(next.Add(1)) - 1; i < n && failures[worker] == nil; i = int(next.Add(1)) - 1 {
				failures[worker] = work(worker, i)
			}
		})
	}
	running.Wait()
	for _, err := range failures {
		must(t, err)
	}
}
