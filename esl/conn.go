package esl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"time"
)

// conn is an authenticated connection, and all that a [Switch] needs of an event
// socket library.
type conn interface {
	// do sends the commands back to back and returns a reply for each.
	do(ctx context.Context, commands ...command) ([]string, error)
	// run serves the connection until it fails or ctx ends, and says why. It
	// passes the body of each event to onEvent.
	run(ctx context.Context, onEvent func(string)) error
}

// maxPipeline bounds the requests that wait to be written, and those that wait for a reply.
const maxPipeline = 4096

// socket is conn on TCP. Replies carry no id but come in order, so a FIFO matches them.
type socket struct {
	tcp     net.Conn
	frames  *frameReader
	timeout time.Duration
	queued  chan *request
	sent    chan *request
	closed  chan struct{}
}

type request struct {
	commands []command
	replies  []string
	answered chan struct{}
	// The writer claims a request to send it and the caller to withdraw it, so
	// the caller always knows which happened.
	claimed atomic.Bool
}

// dial connects and authenticates. The caller must run the connection, which closes it.
func dial(ctx context.Context, addr, password string, timeout time.Duration) (conn, error) {
	auth := build("auth ?", arg{text: password})
	if auth.err != nil {
		return nil, auth.err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("esl: %w", err)
	}
	s := &socket{
		tcp: tcp, frames: newFrameReader(tcp), timeout: timeout,
		queued: make(chan *request, maxPipeline), sent: make(chan *request, maxPipeline), closed: make(chan struct{}),
	}
	stop := context.AfterFunc(ctx, func() { _ = tcp.Close() })
	err = s.authenticate(auth)
	if !stop() {
		err = fmt.Errorf("esl: %s did not finish the event socket greeting: %w", addr, ctx.Err())
	}
	if err != nil {
		_ = tcp.Close()
		return nil, err
	}
	return s, nil
}

func (s *socket) authenticate(auth command) error {
	switch f, err := s.frames.read(); {
	case err != nil:
		return fmt.Errorf("esl: greeting: %w", err)
	case f.kind == typeRejection:
		return ErrACL
	case f.kind != typeGreeting:
		return fmt.Errorf("esl: greeting has type %.40q", f.kind)
	}
	if _, err := s.tcp.Write(auth.appendTo(nil)); err != nil {
		return fmt.Errorf("esl: auth: %w", err)
	}
	switch f, err := s.frames.read(); {
	case err != nil:
		return fmt.Errorf("esl: auth: %w", err)
	case f.kind != typeReply:
		return fmt.Errorf("esl: reply to auth has type %.40q", f.kind)
	case !strings.HasPrefix(f.text, "+OK"):
		return ErrPassword
	}
	return nil
}

func (s *socket) do(ctx context.Context, commands ...command) ([]string, error) {
	if err := firstError(commands); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDown, err)
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	r := &request{commands: commands, answered: make(chan struct{})}
	var cause error
	for queue := s.queued; cause == nil; {
		select {
		case queue <- r:
			queue = nil
		case <-r.answered:
			return r.replies, nil
		case <-s.closed:
			cause = errLinkLost
		case <-ctx.Done():
			cause = ctx.Err()
		}
	}
	if r.claimed.CompareAndSwap(false, true) {
		return nil, fmt.Errorf("%w: %w", ErrDown, cause)
	}
	select {
	case <-r.answered:
		return r.replies, nil
	default:
		return nil, fmt.Errorf("esl: outcome of %s unknown: %w", verb(commands[len(commands)-1].line), cause)
	}
}

var errLinkLost = errors.New("link lost")

func (s *socket) run(ctx context.Context, onEvent func(string)) error {
	defer close(s.closed)
	ctx, fail := context.WithCancelCause(ctx)
	written := make(chan struct{})
	go func() {
		defer close(written)
		fail(s.write(ctx))
	}()
	context.AfterFunc(ctx, func() { _ = s.tcp.Close() })
	fail(s.read(onEvent))
	<-written
	_ = s.tcp.Close()
	return context.Cause(ctx)
}

// write sends requests, and pings so that read hears from a live FreeSWITCH.
func (s *socket) write(ctx context.Context) error {
	ping := time.NewTicker(s.timeout / 2)
	defer ping.Stop()
	var wire []byte
	for {
		// A fan-out shares writes. Nothing stays unwritten while this waits for a request, or for room in sent.
		if len(wire) > 0 && (len(s.queued) == 0 || len(s.sent) == cap(s.sent)) {
			// A write that blocks ends when read gives the connection up.
			if _, err := s.tcp.Write(wire); err != nil {
				return fmt.Errorf("esl: %w", err)
			}
			wire = wire[:0]
		}
		var r *request
		select {
		case r = <-s.queued:
		case <-ping.C:
			r = &request{commands: []command{build("api uptime")}, answered: make(chan struct{})}
		case <-ctx.Done():
			return nil
		}
		if !r.claimed.CompareAndSwap(false, true) {
			continue
		}
		select {
		case s.sent <- r:
		case <-ctx.Done():
			return nil
		}
		for _, c := range r.commands {
			wire = c.appendTo(wire)
		}
	}
}

func (s *socket) read(onEvent func(string)) error {
	var r *request
	for {
		// A slow FreeSWITCH costs a command its deadline. Only silence costs the link.
		_ = s.tcp.SetReadDeadline(time.Now().Add(2 * s.timeout))
		f, err := s.frames.read()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			return fmt.Errorf("esl: FreeSWITCH has been silent for %s", 2*s.timeout)
		case errors.Is(err, io.EOF), f.kind == typeDisconnect:
			return errors.New("esl: FreeSWITCH closed the connection")
		case err != nil:
			return fmt.Errorf("esl: %w", err)
		case f.kind == typeEvent:
			onEvent(f.text)
		case f.kind == typeReply, f.kind == typeResponse:
			if r == nil {
				select {
				case r = <-s.sent:
				default:
					return errors.New("esl: FreeSWITCH sent a reply to no command")
				}
			}
			if r.replies = append(r.replies, f.text); len(r.replies) == len(r.commands) {
				close(r.answered)
				r = nil
			}
		}
	}
}

// expect sends the commands and requires each reply to start with +OK.
func expect(ctx context.Context, c conn, commands ...command) error {
	replies, err := c.do(ctx, commands...)
	for _, reply := range replies {
		if !strings.HasPrefix(reply, "+OK") {
			return refusal(reply)
		}
	}
	return err
}

// query sends commands whose replies are bare values.
func query(ctx context.Context, c conn, commands ...command) ([]string, error) {
	replies, err := c.do(ctx, commands...)
	for i, reply := range replies {
		if strings.HasPrefix(reply, "-ERR") || strings.HasPrefix(reply, "-USAGE") {
			return nil, refusal(reply)
		}
		if replies[i] = strings.TrimSpace(reply); replies[i] == "_undef_" {
			replies[i] = ""
		}
	}
	return replies, err
}
