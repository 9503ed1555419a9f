package mcptt

import (
	"iter"
	"maps"
	"slices"
)

// Table is a set of records that knows which of them changed, so that a commit
// writes only those and a failed commit can be undone.
type Table[T any] struct {
	// A row is replaced and never changed, so that undo can share it.
	rows map[string]*T
	// undo holds each record as it was before the open change; nil if it was absent.
	undo map[string]*T
	// unsaved lists the records that changed while the store was down.
	unsaved map[string]struct{}
	// withUnknown holds the stored form of each record that has keys which this release does not know.
	withUnknown map[string][]byte
	// index is told of each record that enters (+1) or leaves (-1) the table.
	index func(id string, row T, delta int)
	// watch is told of each change that a step makes. A row that is absent is nil.
	watch func(id string, before, after *T)
}

// Get finds a record.
func (t *Table[T]) Get(id string) (row T, ok bool) {
	if stored := t.rows[id]; stored != nil {
		return *stored, true
	}
	return row, false
}

// row is zero for a record that is absent.
func (t *Table[T]) row(id string) T {
	row, _ := t.Get(id)
	return row
}

// Len counts the records.
func (t *Table[T]) Len() int { return len(t.rows) }

// All yields the records in no particular order.
func (t *Table[T]) All() iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		for id, row := range t.rows {
			if !yield(id, *row) {
				return
			}
		}
	}
}

// ids is sorted, which keeps transitions deterministic.
func (t *Table[T]) ids() []string { return slices.Sorted(maps.Keys(t.rows)) }

func (t *Table[T]) put(id string, row T) {
	t.replace(id, &row)
}

func (t *Table[T]) remove(id string) {
	if _, ok := t.rows[id]; ok {
		t.replace(id, nil)
	}
}

func (t *Table[T]) replace(id string, row *T) {
	before := t.rows[id]
	t.remember(id)
	t.set(id, row)
	if t.watch != nil {
		t.watch(id, before, row)
	}
}

func (t *Table[T]) remember(id string) {
	if _, known := t.undo[id]; known {
		return
	}
	if t.undo == nil {
		t.undo = map[string]*T{}
	}
	t.undo[id] = t.rows[id]
}

func (t *Table[T]) set(id string, row *T) {
	if old, ok := t.rows[id]; ok && t.index != nil {
		t.index(id, *old, -1)
	}
	if row == nil {
		delete(t.rows, id)
		return
	}
	if t.rows == nil {
		t.rows = map[string]*T{}
	}
	t.rows[id] = row
	if t.index != nil {
		t.index(id, *row, +1)
	}
}

// changed yields the IDs that the open change has touched.
func (t *Table[T]) changed() iter.Seq[string] { return maps.Keys(t.undo) }

// storable is what storage needs of a table of any record type.
type storable interface {
	decode(id, value string) error
	encode(prefix string, all bool, into *Change) error
	settle(saved bool)
	markUnsaved(id string)
	rollback()
	share(into storable) func()
}

func (t *Table[T]) decode(id, value string) error {
	if value == "" {
		delete(t.withUnknown, id)
		t.set(id, nil)
		return nil
	}
	var row T
	unknown, err := decodeRecord(value, &row)
	if err != nil {
		return err
	}
	if delete(t.withUnknown, id); unknown {
		if t.withUnknown == nil {
			t.withUnknown = map[string][]byte{}
		}
		t.withUnknown[id] = []byte(value)
	}
	t.set(id, &row)
	return nil
}

func (t *Table[T]) encode(prefix string, all bool, into *Change) error {
	if !all && len(t.undo) == 0 {
		return nil
	}
	ids := t.changed()
	if all {
		ids = maps.Keys(t.rows)
	}
	into.Set = slices.Grow(into.Set, len(t.undo))
	for id := range ids {
		row, ok := t.rows[id]
		if !ok {
			into.Delete = append(into.Delete, prefix+id)
			continue
		}
		value, err := encodeRecord(row, t.withUnknown[id])
		if err != nil {
			return err
		}
		if t.withUnknown[id] != nil {
			t.withUnknown[id] = value
		}
		into.Set = append(into.Set, Field{Name: prefix + id, Value: value})
	}
	return nil
}

func (t *Table[T]) settle(saved bool) {
	for id := range t.undo {
		if len(t.withUnknown) > 0 && t.rows[id] == nil {
			delete(t.withUnknown, id)
		}
	}
	if len(t.rows) == 0 {
		t.rows = nil // A map keeps the room of its largest size.
	}
	if saved {
		t.undo, t.unsaved = nil, nil
		return
	}
	for id, before := range t.undo {
		_, present := t.rows[id]
		_, listed := t.unsaved[id]
		// A long outage must not list every leg that came and went. Forgetting a
		// removal is safe: the record comes back, and ends by its own timer.
		if !present && (before == nil || listed && len(t.unsaved) > 2*len(t.rows)+1024) {
			delete(t.unsaved, id)
			continue
		}
		t.markUnsaved(id)
	}
	t.undo = nil
}

func (t *Table[T]) markUnsaved(id string) {
	if t.unsaved == nil {
		t.unsaved = map[string]struct{}{}
	}
	t.unsaved[id] = struct{}{}
}

func (t *Table[T]) rollback() {
	for id, before := range t.undo {
		t.set(id, before)
	}
	t.undo = nil
}

// overlay applies what local changed while the store was down and, with whole,
// adds every record that only local has.
func (t *Table[T]) overlay(local *Table[T], whole bool) {
	for id, row := range local.rows {
		if _, ok := t.rows[id]; whole && !ok {
			t.put(id, *row)
		}
	}
	for id := range local.unsaved {
		if row, ok := local.rows[id]; ok {
			t.put(id, *row)
		} else {
			t.remove(id)
		}
	}
}
