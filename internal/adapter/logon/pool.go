package logon

import "time"

// pool bounds the work that runs, and the work that waits for its turn.
type pool struct{ running, taken chan struct{} }

func newPool() *pool {
	return &pool{running: make(chan struct{}, 256), taken: make(chan struct{}, 20_000)}
}

// later does work in the background, and logs the text if that fails or finds no room.
func (s *Service) later(p *pool, user, text string, work func() error) {
	select {
	case p.taken <- struct{}{}:
	default:
		s.Log.Warn(text, "user", user, "error", "too much work is waiting")
		return
	}
	go func() {
		p.running <- struct{}{}
		defer func() { <-p.running; <-p.taken }()
		if err := work(); err != nil && s.alive.Err() == nil {
			s.Log.Warn(text, "user", user, "error", err)
		}
	}()
}

func (s *Service) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-s.alive.Done():
	}
}
