package memstore

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// request is a commit on its way. It shares nothing with the unit, which may change before it arrives.
type request struct {
	store.Commit
	replica, id string
	entry       store.Entry
	idle        bool
}

func encode(replica string, c *store.Commit) (*request, error) {
	u := store.SubjectOf(c)
	r := &request{Commit: *c, replica: replica, id: u.Call.ID, entry: u.Entry, idle: u.Idle}
	r.Unit = nil
	for _, records := range [][]mcptt.Record{c.Priority, c.Routine} {
		if _, err := json.Marshal(records); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// commit follows commit.lua. The mark is zero if no field was written.
func (s *Server) commit(r *request) (outcome store.Outcome, mark int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	h, stored := &s.data.shards[store.Shard(r.id)], s.unit(r.id)
	if stored.version != r.Version {
		return stored.conflict(r), 0
	}
	owner, earlier, writes := r.entry.Owner, r.entry.Owner, r.Next != r.Version
	if writes {
		h.marks[r.replica]++
		mark = h.marks[r.replica]
		stored = h.write(stored, r)
		if owner == "" && r.idle {
			stored.expires = s.now().Add(store.IdleLife)
		}
		h.units[r.id] = stored
		earlier = h.index(r)
	}
	if (writes || len(r.Signals) > 0) && owner != "" && owner != r.replica {
		h.wake[r.id] = owner
		s.publish(owner, r.id, r.Signals)
	}
	if earlier != owner && earlier != "" && earlier != r.replica {
		s.publish(earlier, r.id, nil)
	}
	s.data.incidents = append(s.data.incidents, r.Change.Incidents...)
	s.data.audit = append(append(s.data.audit, r.Priority...), r.Routine...)
	return store.Outcome{Version: r.Next}, mark
}

func (s *Server) publish(replica, id string, signals []mcptt.FloorSignal) {
	if wake := s.listeners[replica]; wake != nil {
		wake(id, signals)
	}
}

func (u unit) conflict(r *request) store.Outcome {
	from := slices.IndexFunc(u.log, func(e logEntry) bool { return e.from == r.Version })
	if from < 0 || r.Replace || r.Whole {
		return store.Outcome{Conflict: true, Version: u.version, Fields: copyOf(u.fields), Whole: true}
	}
	changes := map[string]string{}
	for _, entry := range u.log[from:] {
		for _, name := range entry.names {
			changes[name] = u.fields[name]
		}
	}
	return store.Outcome{Conflict: true, Version: u.version, Fields: changes}
}

func (h *shard) write(before unit, r *request) unit {
	after := unit{version: r.Next, fields: copyOf(before.fields)}
	remove := r.Change.Delete
	if r.Replace {
		remove = slices.Collect(maps.Keys(before.fields))
	}
	for _, name := range remove {
		delete(after.fields, name)
		if leg, ok := strings.CutPrefix(name, mcptt.LegField); ok {
			delete(h.legs, leg)
		}
	}
	names := slices.Clone(r.Change.Delete)
	for _, field := range r.Change.Set {
		after.fields[field.Name], names = string(field.Value), append(names, field.Name)
		if leg, ok := strings.CutPrefix(field.Name, mcptt.LegField); ok {
			h.legs[leg] = r.id
		}
	}
	if !r.Replace && !r.Version.IsZero() {
		kept := before.log[max(0, len(before.log)+1-logLength):]
		after.log = append(slices.Clone(kept), logEntry{r.Version, names})
	}
	return after
}

// index returns the earlier owner.
func (h *shard) index(r *request) string {
	earlier := h.active[r.id].Owner
	if h.active[r.id] = r.entry; r.entry.Owner == "" {
		delete(h.active, r.id)
	}
	if earlier != "" && earlier != r.entry.Owner {
		delete(h.wake, r.id)
	}
	return earlier
}
