package mcptt

import "time"

// answered is the verdict that a request got, kept for its retransmissions.
type answered struct {
	At      time.Time `json:"at"`
	Verdict Verdict   `json:"verdict"`
}

const (
	// answeredFor outlasts a SIP transaction (64*T1).
	answeredFor = 40 * time.Second
	maxAnswered = 128
)

func (s *step) rememberVerdict(key string) {
	if key == "" || s.Verdict.Status == 503 && s.env.StoreDown {
		return
	}
	oldest, first := "", time.Time{}
	for id, a := range s.seen.rows {
		switch {
		case s.env.Now.Sub(a.At) >= answeredFor:
			s.seen.remove(id)
		case s.seen.Len() < maxAnswered:
		case oldest == "" || a.At.Before(first) || a.At.Equal(first) && id < oldest:
			oldest, first = id, a.At
		}
	}
	if s.seen.Len() >= maxAnswered {
		s.seen.remove(oldest)
	}
	s.seen.put(key, answered{s.env.Now, s.Verdict})
}
