package store

import (
	"strconv"
	"testing"
)

func TestAuditAfter(t *testing.T) {
	onBoth(t, Config{}, func(t *testing.T, s *Store) {
		var cursor AuditCursor
		news := func() (ids []int) {
			found, err := s.AuditAfter(t.Context(), &cursor)
			must(t, err)
			for _, r := range found {
				id, _ := strconv.Atoi(r.ID)
				ids = append(ids, id)
			}
			return ids
		}
		far := idIn((Shard(fire) + 1) % Shards)
		record(t, s, fire, records(fire, 0, 2), nil)
		equal(t, "at the start", news(), nil)
		record(t, s, fire, records(fire, 4, 1), records(fire, 2, 1))
		record(t, s, far, records(far, 3, 1), nil)
		equal(t, "from three streams", news(), span(2, 3))
		equal(t, "again", news(), nil)
		record(t, s, far, records(far, 5, followPage+1), nil)
		equal(t, "a page", news(), span(5, followPage))
		equal(t, "the rest", news(), span(5+followPage, 1))
	})
}
