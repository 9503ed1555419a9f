package store

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// newsStreams are the streams of each shard that a Cursor follows.
func newsStreams() [3]string { return [...]string{priorityStream, routineStream, incidentStream} }

// entryID is the ID of an entry in a stream.
type entryID struct{ ms, seq uint64 }

func (id entryID) String() string { return fmt.Sprintf("%d-%d", id.ms, id.seq) }

func (id entryID) compare(other entryID) int {
	return cmp.Or(cmp.Compare(id.ms, other.ms), cmp.Compare(id.seq, other.seq))
}

func parseEntryID(text string) (id entryID) {
	_, _ = fmt.Sscanf(text, "%d-%d", &id.ms, &id.seq) // Redis made it.
	return id
}

// Cursor is a place in the audit and in the incident events. Its zero value starts at their ends.
// It means the same to every replica.
type Cursor [3 * Shards]struct {
	after entryID
	known bool
}

// News is an audit record or an incident event.
type News struct {
	Record *mcptt.Record
	Event  *mcptt.IncidentEvent
	stream int
	id     entryID
}

// Pass moves the cursor past an item, and reports whether that lay ahead of it.
func (c *Cursor) Pass(n *News) bool {
	at := &c[n.stream]
	ahead := !at.known || n.id.compare(at.after) > 0
	if ahead {
		at.after, at.known = n.id, true
	}
	return ahead
}

// Fill takes from another cursor the places that this one lacks.
func (c *Cursor) Fill(other Cursor) {
	for i := range c {
		if !c[i].known {
			c[i] = other[i]
		}
	}
}

// String is short, and has only characters that are safe in a header.
func (c Cursor) String() string {
	var packed []byte
	var last uint64
	for _, at := range c {
		switch {
		case !at.known:
			packed = append(packed, 0)
		case at.after.ms == 0:
			packed = append(packed, 1)
		default:
			packed = binary.AppendVarint(binary.AppendUvarint(packed, at.after.seq+2), int64(at.after.ms-last))
			last = at.after.ms
		}
	}
	return base64.RawURLEncoding.EncodeToString(packed)
}

// ParseCursor reads what Cursor.String wrote.
func ParseCursor(text string) (c Cursor, err error) {
	errForm := errors.New("not an ID that this stream gave")
	packed, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return Cursor{}, errForm
	}
	var last uint64
	for i := range c {
		tag, n := binary.Uvarint(packed)
		if n <= 0 {
			return Cursor{}, errForm
		}
		if packed, c[i].known = packed[n:], tag > 0; tag < 2 {
			continue
		}
		delta, n := binary.Varint(packed)
		if last += uint64(delta); n <= 0 || last == 0 {
			return Cursor{}, errForm
		}
		packed, c[i].after = packed[n:], entryID{last, tag - 2}
	}
	if len(packed) > 0 {
		return Cursor{}, errForm
	}
	return c, nil
}

// Batch is what one reading of the streams has found.
type Batch struct {
	// From is the cursor that was given, with the places that it lacked. Passing all News brings it up to date.
	From Cursor
	News []News
	// Gap is true if a stream no longer reaches back to the cursor, and More if there is more to read at once.
	Gap, More bool
}

// NewsAfter returns what any replica has stored since the cursor, oldest first. With an
// error it still returns what the other shards had.
func (s *Store) NewsAfter(ctx context.Context, cursor Cursor) (Batch, error) {
	const page = 256
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe := s.client.Pipeline()
	var replies, ends [len(cursor)]*goredis.XMessageSliceCmd
	for i, at := range cursor {
		key := s.shards[i/3].prefix + newsStreams()[i%3]
		if at.known {
			// The cursor's own entry is read too, to see that it is still there.
			replies[i] = pipe.XRangeN(ctx, key, at.after.String(), "+", page)
		} else {
			ends[i] = pipe.XRevRangeN(ctx, key, "+", "-", 1)
		}
	}
	_, failure := pipe.Exec(ctx)
	b := Batch{From: cursor}
	for i := range cursor {
		entries, err := cmp.Or(replies[i], ends[i]).Result()
		if err != nil || failure != nil && entries == nil {
			continue
		}
		at := &b.From[i]
		switch {
		case !at.known:
			if at.known = true; len(entries) > 0 {
				at.after = parseEntryID(entries[0].ID)
			}
			continue
		case len(entries) > 0 && parseEntryID(entries[0].ID) == at.after:
			entries = entries[1:]
		case at.after != entryID{}:
			if b.Gap = true; len(entries) == 0 {
				at.known = false // The store has gone back in time.
			}
		}
		b.More = b.More || len(entries) >= page-1
		for _, entry := range entries {
			n, err := decodeNews(i, entry)
			b.News, failure = append(b.News, n), errors.Join(failure, err)
		}
	}
	slices.SortStableFunc(b.News, func(a, b News) int { return cmp.Compare(a.id.ms, b.id.ms) })
	if failure != nil {
		return b, fmt.Errorf("redis: %w", failure)
	}
	return b, nil
}

// decodeNews leaves an item that cannot be read empty, so that a cursor passes it all the same.
func decodeNews(stream int, entry goredis.XMessage) (n News, err error) {
	if text, ok := entry.Values["event"].(string); ok {
		err = json.Unmarshal([]byte(text), &n.Event)
	} else {
		text, _ := entry.Values["record"].(string)
		err = json.Unmarshal([]byte(text), &n.Record)
	}
	if err != nil {
		n, err = News{}, fmt.Errorf("%w: stream entry %s: %w", mcptt.ErrFormat, entry.ID, err)
	}
	n.stream, n.id = stream, parseEntryID(entry.ID)
	return n, err
}
