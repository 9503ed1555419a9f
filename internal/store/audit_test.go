package store

import (
	"strconv"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// records are numbered from first, which is also their second after noon.
func records(unit string, first, count int) (list []mcptt.Record) {
	for n := first; n < first+count; n++ {
		list = append(list, mcptt.Record{Format: mcptt.Format, ID: strconv.Itoa(n), Time: noon().Add(time.Duration(n) * time.Second), Unit: unit})
	}
	return list
}

func record(t *testing.T, s *Store, unit string, priority, routine []mcptt.Record) {
	t.Helper()
	o, err := s.Commit(t.Context(), &Commit{Unit: mcptt.NewUnit(unit), Priority: priority, Routine: routine})
	if err != nil || o.Conflict {
		t.Fatalf("%+v, %v", o, err)
	}
}

func auditIDs(t *testing.T, s *Store, q AuditQuery) (ids []int) {
	t.Helper()
	found, err := s.Audit(t.Context(), q)
	must(t, err)
	for _, r := range found {
		id, _ := strconv.Atoi(r.ID)
		ids = append(ids, id)
	}
	return ids
}

func span(first, count int) (ids []int) {
	for n := range count {
		ids = append(ids, first+n)
	}
	return ids
}

func TestAuditQueries(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		const many = 2*auditPage + 10
		neighbour, far := idIn(Shard(fire)), idIn((Shard(fire)+1)%Shards)
		record(t, s, fire, records(fire, 1, 1), records(fire, 0, 1))
		record(t, s, far, records(far, 2, 1), nil)
		record(t, s, neighbour, nil, records(neighbour, 3, many))
		equal(t, "all", auditIDs(t, s, AuditQuery{}), span(0, many+3))
		equal(t, "one unit", auditIDs(t, s, AuditQuery{Unit: fire}), span(0, 2))
		equal(t, "the newest", auditIDs(t, s, AuditQuery{Limit: 2}), span(many+1, 2))
		equal(t, "a negative limit", auditIDs(t, s, AuditQuery{Limit: -1}), span(0, many+3))
		equal(t, "the newest that match", auditIDs(t, s, AuditQuery{Limit: 3, Match: func(r *mcptt.Record) bool { return len(r.ID) == 1 }}), span(7, 3))
		equal(t, "a record alone stores no unit", load(t, s, fire), newCopy(fire))
	})
}

func TestAuditSince(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		now, list := time.Now(), records(fire, 0, 3)
		// The first waited an hour for Redis, and the last is from a clock that runs ahead.
		list[0].Time, list[1].Time, list[2].Time = now.Add(-time.Hour), now, now.Add(30*time.Second)
		record(t, s, fire, list, nil)
		for first, r := range list {
			equal(t, "since "+r.ID, auditIDs(t, s, AuditQuery{Since: r.Time}), span(first, 3-first))
		}
	})
}

func TestRoutineRecordsAreBoundedAndSpareAnEmergencys(t *testing.T) {
	const kept, written = 50, 1000
	onBoth(t, Config{AuditRetention: kept * Shards}, func(t *testing.T, s *Store) {
		record(t, s, fire, records(fire, 0, 1), nil)
		record(t, s, fire, nil, records(fire, 1, written))
		ids := auditIDs(t, s, AuditQuery{})
		// Redis trims whole blocks, of up to 100 entries.
		routine := len(ids) - 1
		if routine < kept || routine > kept+100 {
			t.Fatalf("%d routine records are kept, want about %d", routine, kept)
		}
		equal(t, "records", ids, append([]int{0}, span(written+1-routine, routine)...))

		record(t, s, fire, records(fire, written+1, written), nil)
		if priority := len(auditIDs(t, s, AuditQuery{})) - routine; priority < kept || priority > kept+100 {
			t.Errorf("%d priority records are kept, want about %d", priority, kept)
		}
	})
}
