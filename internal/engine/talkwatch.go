package engine

import (
	"context"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// talkWatch runs T1 (TS 24.380 6.3.4.4.3) for the talker, by the media server's count of their packets.
type talkWatch struct {
	speaker speaker
	stop    context.CancelFunc
}

func (w *talkWatch) follow(a *actor, s speaker) {
	if s == w.speaker {
		return
	}
	if w.stop != nil {
		w.stop()
	}
	if *w = (talkWatch{speaker: s}); s.talker != "" && s.server != nil {
		ctx, stop := context.WithCancel(a.e.alive)
		w.stop = stop
		go a.watchTalker(ctx, s)
	}
}

func (a *actor) watchTalker(ctx context.Context, s speaker) {
	cfg := &a.e.cfg
	period := 250 * time.Millisecond
	if cfg.Silence > 0 {
		period = min(period, cfg.Silence/4+1)
	}
	tick := time.NewTicker(period)
	defer tick.Stop()
	var last uint64
	counted, heard, quiet := false, false, time.Duration(0)
	for {
		select {
		case <-tick.C:
		case <-ctx.Done():
			return
		}
		// Silence is counted in polls that were answered, so neither a lost link nor a pause of this process takes the floor.
		packets, err := s.server.Packets(a.e.alive, s.talker)
		switch {
		case err != nil:
			continue
		case !counted || packets == last:
			quiet += period
		case !heard:
			a.post(&job{event: mcptt.TalkerHeard{Burst: s.burst}})
			fallthrough
		default:
			heard, quiet = true, 0
		}
		if counted, last = true, packets; cfg.Silence > 0 && quiet >= cfg.Silence {
			a.post(&job{event: mcptt.TalkerSilent{Burst: s.burst}})
			return
		}
	}
}
