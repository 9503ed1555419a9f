package store

import (
	"context"
	_ "embed"
	"fmt"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

//go:embed beat.lua
var beatScript string

// Beat is what one shard knows of the replicas.
type Beat struct {
	// Live replicas have a lease; Gone ones own units and have none.
	Live, Gone []string
	// Woken lists this replica's units that another has changed.
	Woken []string
	// Lost is true when the shard has lost writes of this replica since the last Beat.
	Lost bool
}

// Beat renews this replica's lease on a shard. A lease of zero gives it up. The
// error is mcptt.ErrFormat if a later release has written to the store.
func (s *Store) Beat(ctx context.Context, shard int, lease time.Duration) (Beat, error) {
	bounded, cancel := s.bounded(ctx)
	defer cancel()
	h := &s.shards[shard]
	p, before := h.prefix, h.mark.Load()
	keys := []string{p + "replicas", p + "owners", p + "marks", p + "wake", p + "format", p + "formats"}
	reply, err := s.beat.Run(bounded, s.client, keys, s.cfg.Replica, lease.Milliseconds(),
		mcptt.UnitFormat, h.formatIfEmpty(), formatPatience.Milliseconds()).Slice()
	switch {
	case err != nil:
		if cluster, ok := s.client.(*goredis.ClusterClient); ok {
			cluster.ReloadState(ctx) // A dead master sends no MOVED.
		}
		return Beat{}, fmt.Errorf("redis: %w", err)
	case len(reply) == 1:
		return Beat{}, otherFormat("Redis", texts(reply)[0])
	case len(reply) != 5:
		return Beat{}, errReply
	}
	format, _ := reply[4].(int64)
	h.format.Store(int32(format))
	mark, _ := reply[0].(int64)
	h.saw(before, mark)
	return Beat{Live: texts(reply[1]), Gone: texts(reply[2]), Woken: texts(reply[3]), Lost: h.lost.Swap(false)}, nil
}
