package mcptt

import (
	"cmp"
	"strings"
)

// Notice is something that members are told. Each topic has one, the newest, so
// a late retry can never contradict what came after it.
type Notice struct {
	// Seq orders the notices of a topic, also between replicas.
	Seq int64 `json:"seq,omitempty"`
	// Actor is who declared or cancelled. A time limit has none.
	Actor string `json:"actor,omitempty"`
	Indications
	Organization string    `json:"organization,omitempty"`
	Location     *Location `json:"location,omitempty"`
	OriginatedBy string    `json:"originated_by,omitempty"`
	NoResources  bool      `json:"no_resources,omitempty"`
	OffNetwork   bool      `json:"off_network,omitempty"`
	ContactLost  bool      `json:"contact_lost,omitempty"`
	System       bool      `json:"system,omitempty"`

	// InBacklog tells that the notice has no Delivery for each recipient, should its audience become unreadable.
	InBacklog bool `json:"in_backlog,omitempty"`

	// The rest makes it a receipt.
	ClientID          string `json:"client_id,omitempty"`
	AlertReceived     bool   `json:"alert_received,omitempty"`
	EmergencyReceived bool   `json:"emergency_received,omitempty"`
}

// StateTopic is the topic of the latest change of state.
const StateTopic = "state"

const initiatorPrefix = "initiator "

// AlertTopic is the topic of a user's alert.
func AlertTopic(user string) string { return "alert " + user }

func initiatorTopic(user string) string { return initiatorPrefix + user }
func receiptTopic(user string) string   { return "receipt " + user }

// stands reports whether the notice tells of a danger that has not been cancelled.
func (n Notice) stands() bool {
	receipt := n.AlertReceived || n.EmergencyReceived
	return !receipt && (n.Emergency == True || n.Peril == True || n.Alert == True)
}

// postNotice replaces a topic's notice, and returns the new one with its Seq.
func (s *step) postNotice(topic string, notice Notice) Notice {
	if !s.stood && notice.stands() {
		s.closeIncident() // A replica of format 1 may have ended the last one.
		s.stood = true
	}
	notice.Seq, notice.InBacklog = s.stampAfter(s.Notices.row(topic).Seq), false
	s.withdraw(topic)
	s.Notices.put(topic, notice)
	s.mayHaveFinished(topic)
	return notice
}

// postTo posts a notice that is for some users only.
func (s *step) postTo(topic string, notice Notice, users []string) {
	s.postNotice(topic, notice)
	s.openAudience(topic, audience{})
	for _, user := range users {
		s.tellByName(topic, user)
	}
}

// toMembers is the audience of a notice for the affiliated members that tell picks.
// It leaves out the user whose handset learns the outcome from its own request.
func (s *step) toMembers(notice Notice, tell Selection) audience {
	a := audience{Members: true, Tell: tell}
	if !s.tellActor {
		a.Except = notice.Actor
	}
	return a
}

// announce posts a notice to the affiliated members that tell picks, and to others.
func (s *step) announce(topic string, notice Notice, tell Selection, others ...string) {
	if owner, ok := strings.CutPrefix(topic, AlertTopic("")); ok && notice.Alert == True {
		others = s.nonMembersTold(owner)
	}
	s.postNotice(topic, notice)
	s.offer(topic, s.openAudience(topic, s.toMembers(notice, tell)), s.addressees())
	for _, user := range others {
		s.tellByName(topic, user)
	}
}

// alertIsNews is false for a repeat that would tell the members nothing that they have not been sent.
func (s *step) alertIsNews(notice Notice, tell Selection) bool {
	topic := AlertTopic(notice.Actor)
	old := s.Notices.row(topic)
	return old.Alert != True || old.ContactLost || old.OffNetwork != notice.OffNetwork || old.Organization != notice.Organization ||
		!old.Location.samePlace(notice.Location) || !s.sameAudience(topic, tell)
}

// samePlace ignores the rest of a report that has a coordinate, such as its time.
func (l *Location) samePlace(other *Location) bool {
	if l == nil || other == nil || !l.HasCoordinate || !other.HasCoordinate {
		return l == other || l != nil && other != nil && *l == *other
	}
	return l.Latitude == other.Latitude && l.Longitude == other.Longitude
}

// announceState tells everyone of a new state. Members in the call get a re-INVITE (6.3.3.1.15),
// which needs no record: their legs have yet to get the notice. With invite, the others are
// invited (6.3.3.1.7). Whoever is left gets a MESSAGE (6.3.3.1.11).
func (s *step) announceState(notice Notice, tell Selection, invite bool) {
	everyone, old := s.addressees(), s.Notices.row(StateTopic)
	var missed []string
	for _, to := range everyone {
		if s.Told(StateTopic, to.user) == Pending {
			missed = append(missed, to.user)
		}
	}
	// Handsets keep emergency and peril apart, so the end of one must not be lost with its notice.
	if len(missed) > 0 && old.Emergency == False {
		notice.Emergency = cmp.Or(notice.Emergency, False)
	}
	if len(missed) > 0 && old.Peril == False {
		notice.Peril = cmp.Or(notice.Peril, False)
	}
	notice = s.postNotice(StateTopic, notice)
	a := s.openAudience(StateTopic, s.toMembers(notice, tell))
	s.rescanTasks, s.announced = true, true
	picked := func(to addressee) bool {
		p := s.progress.row(to.user)
		return a.includes(to, &p)
	}
	if invite {
		var idle []string
		for _, to := range everyone {
			if to.member && picked(to) && s.hasIdleDevice(to.user) {
				idle = append(idle, to.user)
			}
		}
		s.inviteMembers(idle)
	}
	for _, to := range everyone {
		present := to.member && s.inCall(to.user)
		if (present && to.user != a.Except || picked(to)) && !s.toldByLeg(to.user, notice) {
			s.deliver(StateTopic, to.user, invite && s.env.Settings.Links.Media && to.member && !present)
		}
	}
	s.releaseCarriedAlert(old, notice, everyone, missed)
	if _, stands := s.Alerts.Get(notice.Actor); stands && notice.Alert == True && s.alertIsNews(notice, tell) {
		// Members get the alert with the state. Its own notice serves those who do not.
		notice.Indications, notice.NoResources = Indications{Alert: True}, false
		s.announce(AlertTopic(notice.Actor), notice, tell)
	}
}

// toldByLeg reports whether an INVITE or re-INVITE will bring the notice to the user soon.
func (s *step) toldByLeg(user string, notice Notice) bool {
	told := false
	for _, id := range s.legsOf[user] {
		switch leg := s.Legs.row(id); {
		case leg.Phase == Ending || !s.env.Settings.Links.Media:
		case leg.Plain && leg.Phase == Joined && notice.stands():
			s.emit(Effect{Alarm: id})
		case !s.carriesNotices(leg) || leg.Phase == Joined && leg.Channel == "":
		case leg.Phase == Early: // It is ringing with an older INVITE, or its 200 may have been lost in a crash.
		case leg.Phase == Calling && !notice.stands(): // An ordinary INVITE cancels nothing.
		default:
			told = true
		}
	}
	return told
}

// carriesNotices is false for a leg whose user is told by MESSAGE in any case.
// A member on multicast is invited, but gets no re-INVITE.
func (s *step) carriesNotices(leg Leg) bool {
	return s.env.Settings.Links.Media && !leg.Plain && (!leg.Multicast || leg.Outbound && leg.Phase != Joined)
}

// alertOwner is whose alert the notice raises or cancels, if anyone's.
func (n Notice) alertOwner() string {
	if n.Alert == Absent || n.Alert == False && n.Emergency == True {
		return ""
	}
	return cmp.Or(n.OriginatedBy, n.Actor)
}

// dropStaleAlert takes a user's alert, or its cancel, out of the other notices
// that carry it, so that their retries cannot contradict newer word of it.
func (s *step) dropStaleAlert(owner string) {
	for topic, notice := range s.Notices.All() {
		switch {
		case topic == AlertTopic(owner) || notice.alertOwner() != owner:
			continue
		case topic != StateTopic && !notice.EmergencyReceived:
			s.withdraw(topic)
			continue
		case notice.Emergency == True:
			notice.Alert, notice.Organization, notice.Location = False, "", nil
		default:
			notice.Alert, notice.OriginatedBy, notice.AlertReceived = Absent, "", false
		}
		s.Notices.put(topic, notice)
	}
}

// releaseCarriedAlert keeps an alert, or its cancel, going to those who missed
// the old state notice that carried it.
func (s *step) releaseCarriedAlert(old, next Notice, everyone []addressee, missed []string) {
	owner := old.alertOwner()
	if owner == "" || owner == next.alertOwner() {
		return
	}
	topic := AlertTopic(owner)
	if a := s.audienceOf(topic); a.Stands {
		s.offer(topic, a, everyone)
	}
	if _, posted := s.Notices.Get(topic); !posted {
		s.postTo(topic, Notice{Actor: old.Actor, OriginatedBy: old.OriginatedBy, Indications: Indications{Alert: False}}, nil)
	}
	for _, user := range missed {
		s.tellByName(topic, user)
	}
}

// withdrawState stops every other notice from telling of a state that has ended.
func (s *step) withdrawState() {
	for _, topic := range s.Notices.ids() {
		switch notice := s.Notices.row(topic); {
		case topic == StateTopic || notice.Emergency == Absent && notice.Peril == Absent:
		case strings.HasPrefix(topic, initiatorPrefix) || notice.EmergencyReceived && !notice.AlertReceived:
			s.withdraw(topic)
		default:
			notice.Emergency, notice.EmergencyReceived = Absent, false
			s.Notices.put(topic, notice)
		}
	}
}

// sendReceipt answers a SIP MESSAGE with another (TS 24.379 6.3.3.1.20).
func (s *step) sendReceipt(r *Request, notice Notice) {
	if r.Via == ViaSIP && r.Method == Message {
		notice.Actor, notice.ClientID = r.User, r.ClientID
		s.postNotice(receiptTopic(r.User), notice)
		s.deliver(receiptTopic(r.User), r.User, false)
	}
}
