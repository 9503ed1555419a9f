package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"mcptt.example/mayday/internal/config"
)

// listener is an HTTP port. It is bound early, so that a port in use stops the start before any link is made.
type listener struct {
	net.Listener
	server *http.Server
}

func (s *Server) bind(key, addr string, settings config.ServerTLS) (*listener, error) {
	secure, err := settings.Config()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	socket, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	s.undo = append(s.undo, func() { _ = socket.Close() })
	if secure != nil {
		return &listener{Listener: tls.NewListener(socket, secure)}, nil
	}
	return &listener{Listener: socket}, nil
}

func (s *Server) serveHTTP(l *listener, handler http.Handler) {
	l.server = &http.Server{
		Handler: handler, ReadTimeout: 10 * time.Second, IdleTimeout: 10 * time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	s.undo = append(s.undo, func() { _ = l.server.Close() })
	s.loops.Go(func() { _ = l.server.Serve(l) }) // It returns only when it is closed.
}

// shutdown refuses new connections, on which the proxy fails over at once, and waits for the requests in hand.
func (l *listener) shutdown(ctx context.Context) {
	// A connection that never sends a request would hold Shutdown up for five seconds.
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = l.server.Shutdown(ctx) // Close ends what is left.
}
