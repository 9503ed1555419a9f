package mcptt

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// BadRecord is a stored field that cannot be read.
type BadRecord struct{ Field, Value, Error string }

// SalvageUnit is DecodeUnit for stored fields of which some may be unreadable. See Unit.Salvage.
func SalvageUnit(id string, fields map[string]string) (*Unit, []BadRecord, error) {
	u := NewUnit(id)
	bad, err := u.Salvage(fields)
	if _, present := fields[headField]; !present {
		bad = append(bad, BadRecord{Field: headField, Error: "it is missing"})
	}
	return u, bad, err
}

// Salvage is CatchUp that goes on without the fields that it cannot read, and lists them for Repair.
// It fails only on a unit of a later format, and has then changed nothing.
func (u *Unit) Salvage(fields map[string]string) (bad []BadRecord, err error) {
	for _, name := range [...]string{headField, floorField} {
		value, present := fields[name]
		if !present {
			continue
		}
		// These two are tried on a spare unit, since a failure would leave them half read.
		one, spare := map[string]string{name: value}, NewUnit(u.Head.ID)
		if err = spare.CatchUp(one); err == nil && spare.Head.ID != u.Head.ID {
			err = fmt.Errorf("it names the unit %q", spare.Head.ID)
		}
		switch {
		case err == nil:
			err = u.CatchUp(one)
		case name == headField && laterFormat(value):
			return nil, err
		}
		if err != nil {
			bad = append(bad, BadRecord{name, value, cmp.Or(innermost(err), err).Error()})
		}
	}
	for name, value := range fields {
		if name == headField || name == floorField {
			continue
		}
		if err := u.decode(name, value); err != nil {
			bad = append(bad, BadRecord{name, value, err.Error()})
			_ = u.decode(name, "") // A removal cannot fail.
		}
	}
	slices.SortFunc(bad, func(a, b BadRecord) int { return strings.Compare(a.Field, b.Field) })
	return bad, nil
}

// innermost is the decoder's own error, without the words about formats; nil if there is none.
func innermost(err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return syntax
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return mismatch
	}
	return nil
}

func laterFormat(head string) bool {
	var version struct {
		Format int `json:"format"`
	}
	return json.Unmarshal([]byte(head), &version) == nil && version.Format > UnitFormat
}

// Repair audits unreadable records, and rebuilds from the others what they said. The state, each alert
// and their notices repeat each other, so the loss of one record ends no emergency.
type Repair struct{ Bad []BadRecord }

// maxQuoted is how much of a bad record the audit keeps.
const maxQuoted = 4096

func (e Repair) apply(s *step) {
	for _, bad := range e.Bad {
		s.event("record_unreadable", "", fmt.Sprintf("The record %q could not be read (%s). It held %.*q.", bad.Field, bad.Error, maxQuoted, bad.Value))
		if user, ok := strings.CutPrefix(bad.Field, "alert:"); ok {
			s.rebuildAlert(user)
		} else if bad.Field == headField {
			s.rebuildHead()
		}
	}
	s.rebuildNotices()
	s.Floor.Sequence++ // Like the epoch below, this has the record written anew.
	s.dropOrphans()
	for _, id := range s.Legs.ids() {
		leg := s.Legs.row(id)
		if _, open := s.Bearers.Get(leg.Session); !open && leg.Session != "" {
			s.wantBearer(&leg)
			s.Legs.put(id, leg)
		}
	}
	Reassert{}.apply(s)
	s.reviewNotices()
}

func (s *step) rebuildAlert(user string) {
	alert, notice := Alert{Since: s.env.Now, Stamp: s.stampAfter(s.Head.Cleared)}, s.Notices.row(AlertTopic(user))
	if notice.Alert == True {
		alert.Since, alert.Organization, alert.Location = time.UnixMicro(notice.Seq), notice.Organization, notice.Location
		alert.OffNetwork, alert.ContactLost = notice.OffNetwork, notice.ContactLost
	}
	s.Alerts.put(user, alert)
}

// rebuildHead takes the state from its notice. A time limit starts afresh.
func (s *step) rebuildHead() {
	notice, state := s.Notices.row(StateTopic), Normal
	if notice.Emergency == True {
		state = Emergency
	} else if notice.Peril == True {
		state = ImminentPeril
	}
	s.Head.Posted = s.lastPlace()
	if s.running() && s.Head.Call.Started.IsZero() {
		s.openCall(notice.Actor, AnswerAuto)
	}
	switch state {
	case s.Head.State:
	case Normal:
		s.returnToNormal(notice)
	default:
		initiators := []string{notice.Actor}
		for _, topic := range s.Notices.ids() {
			if user, ok := strings.CutPrefix(topic, initiatorPrefix); ok {
				initiators = append(initiators, user)
			}
		}
		s.enterState(state, Decision{})
		s.Head.Initiators, s.Head.Since, s.Head.Location = initiators, time.UnixMicro(notice.Seq), notice.Location
		s.Head.Declared = s.stampAfter(max(s.Head.Declared, s.Head.Cancelled))
	}
}

// rebuildNotices tells again of whatever stands without a notice.
func (s *step) rebuildNotices() {
	if _, posted := s.Notices.Get(StateTopic); !posted && s.Head.State != Normal && len(s.Head.Initiators) > 0 {
		notice := Notice{Actor: s.Head.Initiators[0], Indications: Indications{Peril: True}}
		if s.Head.State == Emergency {
			notice.Indications = Indications{Emergency: True, Alert: False}
		}
		s.announceState(notice, Selection{}, false)
	}
	for _, user := range s.Alerts.ids() {
		if _, posted := s.Notices.Get(AlertTopic(user)); !posted {
			alert := s.Alerts.row(user)
			s.announce(AlertTopic(user), Notice{
				Actor: user, Indications: Indications{Alert: True}, Organization: alert.Organization, Location: alert.Location, OffNetwork: alert.OffNetwork,
			}, Selection{})
		}
	}
}
