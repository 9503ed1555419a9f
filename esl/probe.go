package esl

import (
	"context"
	"fmt"
	"strings"
	"sync"
)

// Report is what [Probe] finds.
type Report struct {
	Version                        string // Such as 1.10.12-release~64bit.
	MaxSessions, SessionsPerSecond int
	// Profile is whether the SIP profile ptt is running.
	Profile bool
	// AMRWB is whether mod_amrwb is loaded, in a build that can encode and decode.
	AMRWB bool
	// Codecs is the profile's inbound-codec-prefs, such as AMR-WB,PCMU,PCMA.
	Codecs string
}

// Probe connects once and changes nothing. The error is [ErrPassword] or
// [ErrACL] if FreeSWITCH is there but refuses.
func Probe(ctx context.Context, addr, password string) (Report, error) {
	c, err := dial(ctx, addr, password, defaultTimeout)
	if err != nil {
		return Report{}, err
	}
	var reader sync.WaitGroup
	defer reader.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reader.Go(func() { _ = c.run(ctx, func(string) {}) }) // A failure shows in the commands.

	// A pass-through build of mod_amrwb, which is of no use in a room, lacks the command amrwb_debug.
	replies, err := c.do(ctx, build("api version"), build("api sofia status profile ptt"), build("api amrwb_debug"))
	if err != nil {
		return Report{}, err
	}
	r := Report{Profile: strings.Contains(replies[1], "SIP-IP"), AMRWB: !strings.Contains(replies[2], "Command not found")}
	for line := range strings.Lines(replies[1]) {
		if codecs, ok := strings.CutPrefix(line, "CODECS IN"); ok {
			r.Codecs = strings.TrimSpace(codecs)
		}
	}
	if _, err := fmt.Sscanf(replies[0], "FreeSWITCH Version %s", &r.Version); err != nil {
		return Report{}, refusal(replies[0])
	}
	r.MaxSessions, r.SessionsPerSecond, err = limits(ctx, c)
	return r, err
}

// Limits returns FreeSWITCH's max-sessions and sessions-per-second.
func (s *Switch) Limits(ctx context.Context) (maxSessions, perSecond int, err error) {
	return limits(ctx, s.general())
}

func limits(ctx context.Context, c conn) (maxSessions, perSecond int, err error) {
	replies, err := c.do(ctx, build("api fsctl max_sessions"), build("api fsctl sps"))
	if err != nil {
		return 0, 0, err
	}
	if _, err := fmt.Sscanf(replies[0], "+OK max sessions: %d", &maxSessions); err != nil {
		return 0, 0, refusal(replies[0])
	}
	if _, err := fmt.Sscanf(replies[1], "+OK sessions per second: %d", &perSecond); err != nil {
		return 0, 0, refusal(replies[1])
	}
	return maxSessions, perSecond, nil
}
