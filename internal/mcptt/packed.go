package mcptt

import (
	"fmt"
	"strings"
)

// maxPacked is the most records of a unit that is packed, which bounds what unpacking adds to an emergency.
const maxPacked = 32

// Packed is a unit at rest, as one string: it takes a fraction of the memory, and the collector need not look into it.
// It has the stored fields, each name and value followed by a NUL.
type Packed string

// Pack takes a unit that is settled and stored. It gives "" for one that is active or large.
func Pack(u *Unit) Packed {
	records := 0
	for _, table := range u.tables() {
		records += table.Len()
	}
	if u.Active() || records > maxPacked || len(u.unknown) > 0 {
		return ""
	}
	change, err := u.Change(true)
	if err != nil {
		return "" // It is no worse off unpacked.
	}
	parts := make([]string, 0, 2*len(change.Set)+1)
	for _, field := range change.Set {
		if strings.Contains(field.Name, "\x00") { // JSON has none.
			return ""
		}
		parts = append(parts, field.Name, string(field.Value))
	}
	return Packed(strings.Join(append(parts, ""), "\x00"))
}

// Unpack gives the unit back.
func (p Packed) Unpack() (*Unit, error) {
	u := NewUnit("")
	for rest := string(p); rest != ""; {
		var name, value string
		name, rest, _ = strings.Cut(rest, "\x00")
		value, rest, _ = strings.Cut(rest, "\x00")
		if err := u.decode(strings.Clone(name), value); err != nil {
			return nil, fmt.Errorf("%w: field %q: %w", ErrFormat, name, err)
		}
	}
	return u, nil
}
