package mcptt

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
)

// Field is one stored record of a unit.
type Field struct {
	Name  string
	Value []byte
}

// Change is what a commit has to write.
type Change struct {
	Set    []Field
	Delete []string
	// Incidents go to records of their own, which outlive the unit.
	Incidents []IncidentWrite
}

// LegField begins the name of each field that holds a leg; the leg's ID follows.
const LegField = "leg:"

const (
	headField  = "head"
	floorField = "floor"
)

// UnitFormat is the newest format of a unit and of the store. Format 2 is format 1 with further fields,
// and leaves out the deliveries that can be read off them, so a reader of format 1 would tell too few members.
const UnitFormat = 2

// ErrFormat marks stored state that this release cannot read.
var ErrFormat = errors.New("stored state is not in a format that this release reads")

type namedTable struct {
	prefix string
	storable
}

func (u *Unit) tables() [11]namedTable {
	return [...]namedTable{
		{LegField, &u.Legs}, {"bearer:", &u.Bearers}, {"alert:", &u.Alerts},
		{"affiliation:", &u.Affiliations}, {"notice:", &u.Notices},
		{"delivery:", &u.Deliveries}, {"seen:", &u.seen},
		{"audience:", &u.audiences}, {"told:", &u.progress}, {"device:", &u.copies}, {"incident:", &u.Incidents},
	}
}

// DecodeUnit rebuilds a unit from its stored fields.
func DecodeUnit(fields map[string]string) (*Unit, error) {
	if fields[headField] == "" {
		return nil, fmt.Errorf("%w: it has no field %s", ErrFormat, headField)
	}
	u := NewUnit("")
	if err := u.CatchUp(fields); err != nil {
		return nil, err
	}
	return u, nil
}

// CatchUp applies what another replica has stored since this unit was settled. An
// empty value removes its field. After an error the unit may have taken a part.
func (u *Unit) CatchUp(fields map[string]string) error {
	if head, ok := fields[headField]; ok {
		var version struct {
			Format int `json:"format"`
		}
		if err := json.Unmarshal([]byte(head), &version); err != nil {
			return fmt.Errorf("%w: field head: %w", ErrFormat, err)
		}
		if version.Format < 1 || version.Format > UnitFormat {
			return fmt.Errorf("%w: it has format %d; run the release that wrote it", ErrFormat, version.Format)
		}
	}
	for name, value := range fields {
		if err := u.decode(name, value); err != nil {
			return fmt.Errorf("%w: field %q: %w", ErrFormat, name, err)
		}
	}
	return nil
}

func (u *Unit) decode(name, value string) error {
	switch name {
	case headField:
		return decodeSingleton(&u.storedHead, value, &u.Head)
	case floorField:
		return decodeSingleton(&u.storedFloor, value, &u.Floor)
	}
	for _, table := range u.tables() {
		if id, ok := strings.CutPrefix(name, table.prefix); ok {
			return table.decode(id, value)
		}
	}
	return u.unknown.decode(name, value)
}

// Change encodes what has changed since Settle or, with all, the whole unit.
func (u *Unit) Change(all bool) (Change, error) {
	change := Change{Incidents: u.incidentWrites(all)}
	if err := encodeSingleton(&u.storedHead, headField, &u.Head, all, &change); err != nil {
		return change, err
	}
	if err := encodeSingleton(&u.storedFloor, floorField, &u.Floor, all, &change); err != nil {
		return change, err
	}
	for name, value := range u.unknown {
		if all {
			change.Set = append(change.Set, Field{name, []byte(value)})
		}
	}
	for _, table := range u.tables() {
		if err := table.encode(table.prefix, all, &change); err != nil {
			return change, err
		}
	}
	return change, nil
}

// Settle closes the change that Change encoded. If the store did not take it,
// it is remembered for Merge.
func (u *Unit) Settle(saved bool) {
	u.storedHead.settled, u.storedFloor.settled, u.rescanTasks = u.storedHead.encoded, u.storedFloor.encoded, false
	u.declaredUnsaved = u.declaredUnsaved && !saved
	for _, table := range u.tables() {
		table.settle(saved)
	}
	u.unrecorded.settle(saved)
	if len(u.legsOf) == 0 {
		u.legsOf, u.legByChannel = nil, nil
	}
	if len(u.recipients) == 0 {
		u.recipients, u.unsettled = nil, nil
	}
}

// Rollback undoes everything since Settle.
func (u *Unit) Rollback() {
	u.Head, u.Floor = Head{Format: Format, ID: u.Head.ID, State: Normal}, Floor{}
	// Both were decoded or encoded before, and are empty only for a new unit.
	_ = json.Unmarshal(u.storedHead.settled, &u.Head)
	_ = json.Unmarshal(u.storedFloor.settled, &u.Floor)
	u.storedHead.encoded, u.storedFloor.encoded, u.rescanTasks = u.storedHead.settled, u.storedFloor.settled, false
	for _, table := range u.tables() {
		table.rollback()
	}
	u.unrecorded.rollback()
}
