package mcptt

import (
	"testing"
	"time"
)

// reader is a policy that reads some facts, and decides nothing.
type reader struct {
	plainSession
	reads Facts
}

func (r reader) Begin() Session                               { return r }
func (r reader) Reads(Action) Facts                           { return r.reads }
func (reader) Arbitrate(*FloorInput, time.Time) FloorDecision { return FloorDecision{} }

func TestFactsAreGatheredOnlyWhenRead(t *testing.T) {
	const user, group = "sip:a@x", "sip:g@x"
	now := time.Unix(1e9, 0)
	gather := func(reads Facts, r Request) (*Input, *FloorInput) {
		s := step{Unit: NewUnit(group), env: &Env{
			Now: now, Decider: reader{reads: reads},
			Position: func(string) (Position, bool) {
				return Position{Latitude: 1, Longitude: 2, At: now.Add(-time.Minute)}, true
			},
			Directory: &Directory{
				Users:  map[string]*User{user: {Attributes: `{"rank":1,"role":"crew"}`}},
				Groups: map[string]*Group{group: {Attributes: `{"zone":7}`, Members: []Member{{ID: user, Attributes: `{"role":"commander"}`}}}},
			},
		}}
		in := s.env.Directory.Input(EmergencyCall, user, group)
		s.addFacts(in, &r)
		floor, _ := s.arbitrate(Talker{ID: user}, Talker{ID: "sip:b@x"})
		return in, floor
	}
	in, floor := gather(AllFacts, Request{User: user})
	if *in.User.Location != (LocationInput{1, 2, 60}) {
		t.Errorf("from the last report: %+v", in.User.Location)
	}
	if want := Attributes(`{"rank":1,"role":"commander"}`); in.User.Attributes != want || floor.Requester.Attributes != want ||
		floor.Holder.Attributes != "{}" || floor.GroupAttributes != `{"zone":7}` {
		t.Errorf("got %+v and %+v", in.User, floor)
	}
	if in, _ = gather(FactLocation, Request{User: user, Location: &Location{HasCoordinate: true, Latitude: 3}}); *in.User.Location != (LocationInput{3, 0, 0}) {
		t.Errorf("from the request: %+v", in.User.Location)
	}
	if in, floor = gather(0, Request{User: user}); in.User.Location != nil || in.User.Attributes+floor.Requester.Attributes+floor.GroupAttributes != "" {
		t.Errorf("with no rule to read them: %+v and %+v", in.User, floor)
	}
}
