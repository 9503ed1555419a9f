package mcptt

import (
	"cmp"
	"slices"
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

// postNotice replaces a topic's notice and sends it to the users by MESSAGE.
func (s *step) postNotice(topic string, notice Notice, users []string) Notice {
	old, _ := s.Notices.Get(topic)
	s.withdraw(topic)
	notice.Seq = max(old.Seq+1, s.env.Now.UnixMicro())
	if len(users) > 0 || notice.stands() || topic == StateTopic {
		s.Notices.put(topic, notice)
	}
	for _, user := range users {
		s.deliver(topic, user, false)
	}
	s.dropIfFinished(topic)
	return notice
}

// isNews is false for the user whose handset learns the outcome from its answer.
func (s *step) isNews(notice Notice, user string) bool { return user != notice.Actor || s.tellActor }

// announce posts a notice to the affiliated members that tell picks, and to others.
func (s *step) announce(topic string, notice Notice, tell Selection, others ...string) {
	if owner, ok := strings.CutPrefix(topic, AlertTopic("")); ok && notice.Alert == True {
		others = s.nonMembersTold(owner)
	}
	for _, m := range s.affiliatedMembers() {
		if s.isNews(notice, m.ID) && tell.picks(m.ID, m.Priority) {
			others = append(others, m.ID)
		}
	}
	s.postNotice(topic, notice, others)
}

// announceState tells everyone of a new state. Members in the call get a
// re-INVITE, which needs no record: their legs are now behind the notice.
func (s *step) announceState(notice Notice, tell Selection, invite bool) {
	audience := s.affiliatedMembers()
	s.releaseCarriedAlert(notice, audience)
	if slices.ContainsFunc(audience, func(m Member) bool { return s.Told(StateTopic, m.ID) == Pending }) {
		// Handsets keep emergency and peril apart, so the end of one must not be lost with its notice.
		old := s.Notices.row(StateTopic)
		if old.Emergency == False {
			notice.Emergency = cmp.Or(notice.Emergency, False)
		}
		if old.Peril == False {
			notice.Peril = cmp.Or(notice.Peril, False)
		}
	}
	notice = s.postNotice(StateTopic, notice, nil)
	s.rescanTasks, s.announced = true, true
	var idle []string
	for _, m := range audience {
		if s.isNews(notice, m.ID) && !s.inCall(m.ID) && tell.picks(m.ID, m.Priority) {
			idle = append(idle, m.ID)
		}
	}
	if invite {
		s.inviteMembers(idle)
	}
	for _, m := range audience {
		present := s.inCall(m.ID)
		if s.isNews(notice, m.ID) && (present || tell.picks(m.ID, m.Priority)) && !s.toldByLeg(m.ID, notice) {
			s.deliver(StateTopic, m.ID, invite && s.env.Settings.Links.Media && !present)
		}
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
		case leg.Outbound && leg.Phase == Early: // It is ringing with an older INVITE.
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

// releaseCarriedAlert keeps an alert, or its cancel, going to those who never
// got the state notice that carried it.
func (s *step) releaseCarriedAlert(next Notice, audience []Member) {
	old := s.Notices.row(StateTopic)
	owner := old.alertOwner()
	if owner == "" || owner == next.alertOwner() {
		return
	}
	topic := AlertTopic(owner)
	if _, posted := s.Notices.Get(topic); !posted {
		s.Notices.put(topic, Notice{Seq: old.Seq, Actor: old.Actor, OriginatedBy: old.OriginatedBy, Indications: Indications{Alert: False}})
	}
	for _, m := range audience {
		if old.Alert == True && m.ID != old.Actor || old.Alert == False && s.Told(StateTopic, m.ID) == Pending {
			s.deliverOnce(topic, m.ID)
		}
	}
	s.dropIfFinished(topic)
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
		s.postNotice(receiptTopic(r.User), notice, []string{r.User})
	}
}
