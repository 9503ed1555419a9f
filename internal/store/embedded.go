package store

import (
	"crypto/rand"
	"fmt"
	"time"

	"github.com/alicebob/miniredis/v2"
)

// embedded is miniredis on a loopback port, behind a password that only this process knows.
type embedded struct {
	url    string
	server *miniredis.Miniredis
	stop   chan struct{}
}

func embed() (*embedded, error) {
	e := &embedded{server: miniredis.NewMiniRedis(), stop: make(chan struct{})}
	password := rand.Text()
	e.server.RequireAuth(password)
	if err := e.server.Start(); err != nil {
		return nil, fmt.Errorf("embedded store: %w", err)
	}
	e.url = "redis://:" + password + "@" + e.server.Addr()
	go e.expire()
	return e, nil
}

// expire moves the clock by which keys expire, which miniredis leaves to its user.
func (e *embedded) expire() {
	const period = 5 * time.Second
	for tick := time.Tick(period); ; {
		select {
		case <-tick:
			e.server.FastForward(period)
		case <-e.stop:
			return
		}
	}
}

func (e *embedded) close() {
	close(e.stop)
	e.server.Close()
}
