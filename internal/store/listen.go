package store

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

const (
	// quietLimit is the silence after which a listener pings, and then gives up its connection.
	quietLimit  = time.Second
	listenPause = 100 * time.Millisecond
)

// Listen calls wake, until ctx ends, when another replica changes a unit that this
// one owns or owned. A message can be lost; the next Beat then names the unit.
func (s *Store) Listen(ctx context.Context, wake func(unit string, signals []mcptt.FloorSignal)) {
	s.subscribeTo(ctx, "mayday:wake:"+s.cfg.Replica, func(payload string) {
		unit, note, _ := strings.Cut(payload, "\n")
		var signals []mcptt.FloorSignal
		_ = json.Unmarshal([]byte(note), &signals) // An earlier owner gets no note.
		wake(unit, signals)
	}, func() {})
}

// ListenForIncidents calls heard, until ctx ends, when any replica has stored an incident event.
// It does so for every shard once it is listening. A message can be lost, so the caller has to look by itself too.
func (s *Store) ListenForIncidents(ctx context.Context, heard func(shard int)) {
	s.subscribeTo(ctx, incidentChannel, func(prefix string) {
		for i := range s.shards {
			if s.shards[i].prefix == prefix {
				heard(i)
			}
		}
	}, func() {
		for i := range s.shards {
			heard(i)
		}
	})
}

func (s *Store) subscribeTo(ctx context.Context, channel string, take func(payload string), subscribed func()) {
	for !errors.Is(s.listen(ctx, channel, take, subscribed), goredis.ErrClosed) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(listenPause):
		}
	}
}

// listen lasts for one connection. The client's own health check waits for no
// answer, and so would stay with a hung master after a failover.
func (s *Store) listen(ctx context.Context, channel string, take func(payload string), subscribed func()) error {
	subscription := s.client.Subscribe(ctx, channel)
	defer subscription.Close()
	defer context.AfterFunc(ctx, func() { _ = subscription.Close() })()
	for pinged := false; ; {
		reply, err := subscription.ReceiveTimeout(ctx, quietLimit)
		if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() && !pinged {
			err, pinged = subscription.Ping(ctx), true
		} else {
			pinged = false
		}
		if err != nil {
			return err
		}
		switch reply := reply.(type) {
		case *goredis.Message:
			take(reply.Payload)
		case *goredis.Subscription:
			subscribed()
		}
	}
}
