package mcptt

import (
	"fmt"
	"slices"
	"time"

	"mcptt.example/mayday/internal/wire/hangup"
)

// Callback is a user who was cut off during an emergency, and is called until they are back in it.
type Callback struct {
	User  string    `json:"user"`
	Due   time.Time `json:"due"`
	Tries int       `json:"tries,omitempty"`
}

const (
	// firstCallback lets the BYE go first, since a phone with one line would be busy.
	firstCallback = time.Second
	// maxCallbacks at up to callbackPause apart cover some ten minutes without coverage.
	maxCallbacks  = 40
	callbackPause = 15 * time.Second
)

// cutOff ends a leg that its user did not end.
func (s *step) cutOff(leg Leg, why string) {
	s.noteCutOff(leg, why)
	s.hangUp(leg, hangup.Normal, "")
}

// noteCutOff comes before the leg is ended, so that the other user of a private call is kept waiting.
func (s *step) noteCutOff(leg Leg, why string) {
	if s.Head.State != Emergency || leg.Phase == Ending || !s.env.Settings.Links.Media || len(s.LegsOf(leg.User)) > 1 || s.callingBack(leg.User) {
		return
	}
	s.event("cut_off", leg.User, leg.User+" was cut off and will be called back: "+why+".")
	s.Head.Callbacks = append(slices.Clip(s.Head.Callbacks), Callback{User: leg.User, Due: s.after(firstCallback)})
}

func (u *Unit) callingBack(user string) bool {
	return slices.ContainsFunc(u.Head.Callbacks, func(c Callback) bool { return c.User == user })
}

// dropCallback reports whether the user was being called back.
func (s *step) dropCallback(user string) bool {
	if !s.callingBack(user) {
		return false
	}
	s.Head.Callbacks = slices.DeleteFunc(slices.Clone(s.Head.Callbacks), func(c Callback) bool { return c.User == user })
	if len(s.Head.Callbacks) == 0 {
		s.Head.Callbacks = nil
	}
	return true
}

// giveUpCallback also ends a private call that was kept for the user.
func (s *step) giveUpCallback(user string) {
	if s.dropCallback(user) && s.Private() && !s.inCall(user) {
		s.release(hangup.Normal, "")
	}
}

func (s *step) giveUpCallbacks() {
	for _, c := range s.Head.Callbacks {
		s.giveUpCallback(c.User)
	}
}

func (s *step) dueCallbacks() {
	for _, c := range s.Head.Callbacks {
		switch {
		case !s.due(c.Due):
		case s.Head.State != Emergency || !s.Private() && !s.affiliated(c.User):
			s.giveUpCallback(c.User)
		case s.inCall(c.User): // The last try is still ringing.
			s.putCallback(Callback{c.User, s.after(2 * time.Second), c.Tries})
		case c.Tries >= maxCallbacks:
			s.event("not_called_back", c.User, fmt.Sprintf("%s did not answer %d calls back.", c.User, c.Tries))
			s.giveUpCallback(c.User)
		default:
			s.putCallback(Callback{c.User, s.after(backOff(c.Tries+3, callbackPause)), c.Tries + 1})
			users := []string{c.User}
			if s.Private() && !s.inCall(s.peer(c.User)) {
				users = append(users, s.peer(c.User))
			}
			s.inviteBack(users)
		}
	}
}

func (s *step) putCallback(next Callback) {
	if at := slices.IndexFunc(s.Head.Callbacks, func(c Callback) bool { return c.User == next.User }); at >= 0 {
		s.Head.Callbacks = slices.Clone(s.Head.Callbacks)
		s.Head.Callbacks[at] = next
	}
}

// inviteBack calls users into the emergency call, and opens it again if it has ended.
func (s *step) inviteBack(users []string) {
	if !s.running() {
		s.openCall(s.Head.Initiators[0], AnswerAuto)
	}
	s.inviteMembers(users)
	if !s.running() {
		s.callEnded()
	}
}
