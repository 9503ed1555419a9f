package store

import (
	"cmp"
	"strconv"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// Each shard's key "format" says which format its units may be written in. A replica refuses a
// shard whose format it cannot read. So beat.lua raises the key only when every replica that may
// still be running reads the newer one, and until then all write the older.

// formatPatience is how long after its lease has ended an older replica may still come back with state to write.
const formatPatience = 10 * time.Minute

// AgreedFormat is the newest format that all replicas read. It is 1 until every shard has answered.
func AgreedFormat(s *Store) int {
	agreed := mcptt.UnitFormat
	for i := range s.shards {
		agreed = min(agreed, int(s.shards[i].format.Load()))
	}
	return max(agreed, 1)
}

// formatIfEmpty is what a shard that has no format gets. One that has lost its data
// in the middle of an upgrade must not shut the older replicas out.
func (h *shard) formatIfEmpty() int { return cmp.Or(int(h.format.Load()), mcptt.UnitFormat) }

// readFormat refuses a format that a later release wrote.
func readFormat(text string) (int, error) {
	format, err := strconv.Atoi(text)
	if err != nil || format < 1 || format > mcptt.UnitFormat {
		return 0, otherFormat("Redis", text)
	}
	return format, nil
}
