// Package memstore is the store in plain memory, for the engine's simulation. It does no I/O, so it
// runs on a fake clock. Its contract test holds it to package store on a real Redis.
package memstore

import (
	"maps"
	"slices"
	"sync"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// logLength is how many commits a reader may be behind and still get only what changed.
const logLength = 16

// Server is what Redis is to the real store. It is safe for concurrent use.
type Server struct {
	now func() time.Time

	mu         sync.Mutex
	data       Snapshot
	unreadable string
	listeners  map[string]func(unit string, signals []mcptt.FloorSignal)
}

// Snapshot is all that a Server holds. Its zero value is an empty server.
type Snapshot struct {
	shards    [store.Shards]shard
	audit     []mcptt.Record
	incidents []mcptt.IncidentWrite
	clock     store.Clock
}

type shard struct {
	units  map[string]unit
	legs   map[string]string
	active map[string]store.Entry
	leases map[string]time.Time
	marks  map[string]int64
	wake   map[string]string
}

// unit is replaced and never changed, so that snapshots can share it.
type unit struct {
	version store.Version
	fields  map[string]string
	log     []logEntry
	expires time.Time
}

type logEntry struct {
	from  store.Version
	names []string
}

// NewServer returns an empty server whose leases and expiries go by the given clock.
func NewServer(now func() time.Time) *Server {
	s := &Server{now: now, listeners: map[string]func(string, []mcptt.FloorSignal){}}
	s.Restore(Snapshot{})
	return s
}

// Snapshot copies the data, as a backup does.
func (s *Server) Snapshot() Snapshot {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.data.clone()
}

// Restore replaces the data.
func (s *Server) Restore(from Snapshot) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.data = from.clone()
}

func (d Snapshot) clone() Snapshot {
	for i, h := range d.shards {
		d.shards[i] = shard{copyOf(h.units), copyOf(h.legs), copyOf(h.active), copyOf(h.leases), copyOf(h.marks), copyOf(h.wake)}
	}
	d.audit, d.incidents = slices.Clip(d.audit), slices.Clip(d.incidents)
	return d
}

func copyOf[V any](m map[string]V) map[string]V {
	copied := make(map[string]V, len(m))
	maps.Copy(copied, m)
	return copied
}

// Fields returns what is stored of a unit; nil if nothing is.
func (s *Server) Fields(id string) map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.unit(id).fields)
}

// Overwrite sets one field of a stored unit behind the back of its replicas.
func (s *Server) Overwrite(id, field, value string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	u := s.unit(id)
	u.fields = copyOf(u.fields)
	u.fields[field] = value
	s.data.shards[store.Shard(id)].units[id] = u
}

// FailReads has each read of one unit end with store.ErrRead, as when a page of it times out.
func (s *Server) FailReads(id string, fail bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unreadable = ""; fail {
		s.unreadable = id
	}
}

func (s *Server) failsReads(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unreadable == id
}

// Audit returns every record in the order of its storing.
func (s *Server) Audit() []mcptt.Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.data.audit)
}

func (s *Server) unit(id string) unit {
	u := s.data.shards[store.Shard(id)].units[id]
	if !u.expires.IsZero() && !s.now().Before(u.expires) {
		return unit{}
	}
	return u
}

// MarkRestored is the operator's step after a restore.
func (s *Server) MarkRestored() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.data.clock.Restored = s.now().Add(s.data.clock.Offset).Truncate(time.Millisecond)
}

func (d *Snapshot) readClock(now, reading time.Time, change *store.ClockChange) store.Clock {
	c := &d.clock
	if c.Time = now; change != nil && change.From == c.Offset {
		c.Offset, c.Confirmed = change.To.Truncate(time.Millisecond), now
	} else if !c.Confirmed.IsZero() && now.Add(c.Offset).Sub(reading).Abs() <= store.ClockTolerance {
		c.Confirmed = now
	}
	return *c
}

func (s *Server) beat(replica string, number int, lease time.Duration) (beat store.Beat, mark int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	h, now := &s.data.shards[number], s.now()
	h.leases[replica] = now.Add(lease)
	for name, ends := range h.leases {
		if ends.After(now) {
			beat.Live = append(beat.Live, name)
		}
	}
	for _, entry := range h.active {
		if !slices.Contains(beat.Live, entry.Owner) && !slices.Contains(beat.Gone, entry.Owner) {
			beat.Gone = append(beat.Gone, entry.Owner)
		}
	}
	for id, owner := range h.wake {
		if owner == replica {
			beat.Woken = append(beat.Woken, id)
			delete(h.wake, id)
		}
	}
	h.marks[replica]++
	return beat, h.marks[replica]
}
