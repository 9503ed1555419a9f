package memstore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// Network lies between a Client and its Server.
type Network interface {
	// Call runs do at the server. After an error, do may have run, or may run later.
	Call(name string, do func()) error
	// Push runs do at the client later, or never. It does not block.
	Push(name string, do func())
	Timeout() time.Duration
}

// Client is one replica's connection, and stands for store.Store.
type Client struct {
	Server  *Server
	Replica string
	Network

	mu    sync.Mutex
	marks [store.Shards]int64
	lost  [store.Shards]bool
}

// write makes a call that returns the server's count of this replica's writes, and notes if that has gone back.
func (c *Client) write(shard int, name string, do func() int64) error {
	c.mu.Lock()
	before := c.marks[shard]
	c.mu.Unlock()
	var mark int64
	if err := c.Call(name, func() { mark = do() }); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if mark > 0 && mark <= before {
		c.marks[shard], c.lost[shard] = mark, true
	}
	c.marks[shard] = max(c.marks[shard], mark)
	return nil
}

// Commit is store.Store.Commit.
func (c *Client) Commit(_ context.Context, commit *store.Commit) (store.Outcome, error) {
	r, err := encode(c.Replica, commit)
	if err != nil {
		return store.Outcome{}, fmt.Errorf("%w: %w", store.ErrEncode, err)
	}
	var outcome store.Outcome
	err = c.write(store.Shard(r.id), "commit "+r.id, func() (mark int64) {
		outcome, mark = c.Server.commit(r)
		return mark
	})
	if err != nil {
		return store.Outcome{}, err
	}
	if outcome.Conflict && c.Server.failsReads(r.id) {
		return store.Outcome{}, store.ErrRead
	}
	return outcome, nil
}

// Beat is store.Store.Beat.
func (c *Client) Beat(_ context.Context, shard int, lease time.Duration) (store.Beat, error) {
	var beat store.Beat
	err := c.write(shard, "beat "+strconv.Itoa(shard), func() (mark int64) {
		beat, mark = c.Server.beat(c.Replica, shard, lease)
		return mark
	})
	if err != nil {
		return store.Beat{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	beat.Lost, c.lost[shard] = c.lost[shard], false
	return beat, nil
}

// read makes a call that changes no unit.
func read[T any](c *Client, name string, from func(*Snapshot) T) (none T, err error) {
	var value T
	err = c.Call(name, func() {
		c.Server.mu.Lock()
		defer c.Server.mu.Unlock()
		value = from(&c.Server.data)
	})
	if err != nil {
		return none, err
	}
	return value, nil
}

// Clock is store.Store.Clock.
func (c *Client) Clock(_ context.Context, reading time.Time, change *store.ClockChange) (store.Clock, error) {
	return read(c, "clock", func(d *Snapshot) store.Clock { return d.readClock(c.Server.now(), reading, change) })
}

// Active is store.Store.Active.
func (c *Client) Active(_ context.Context, shard int) ([]store.Entry, error) {
	return read(c, "active "+strconv.Itoa(shard), func(d *Snapshot) []store.Entry {
		return slices.Collect(maps.Values(d.shards[shard].active))
	})
}

// FindLeg is store.Store.FindLeg.
func (c *Client) FindLeg(_ context.Context, leg string, shards []int) (string, error) {
	if len(shards) == 0 {
		return "", nil
	}
	return read(c, "find "+leg, func(d *Snapshot) string {
		for _, shard := range shards {
			if id := d.shards[shard].legs[leg]; id != "" {
				return id
			}
		}
		return ""
	})
}

// Listen is store.Store.Listen.
func (c *Client) Listen(ctx context.Context, wake func(unit string, signals []mcptt.FloorSignal)) {
	c.Server.mu.Lock()
	c.Server.listeners[c.Replica] = func(unit string, signals []mcptt.FloorSignal) {
		c.Push("wake "+unit, func() {
			if ctx.Err() == nil {
				wake(unit, signals)
			}
		})
	}
	c.Server.mu.Unlock()
	<-ctx.Done()
}

var errNoPositions = errors.New("memstore: positions are not kept")

// Position is not supported.
func (*Client) Position(context.Context, string, time.Time) (*mcptt.Location, error) {
	return nil, errNoPositions
}

// Nearby is not supported.
func (*Client) Nearby(context.Context, *mcptt.Location, float64, time.Time) ([]string, error) {
	return nil, errNoPositions
}
