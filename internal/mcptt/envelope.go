package mcptt

import "slices"

// NoticeClass is a MESSAGE's place in the order of sending.
type NoticeClass uint8

// The classes. The zero value suits any request that is no notice.
const (
	// FurtherNotice is any other notice, sent at a steady rate that the groups share evenly.
	FurtherNotice NoticeClass = iota
	// FirstWord goes before all others: a change of state, a receipt, and the first that a user hears of an incident.
	FirstWord
	// ToDispatcher goes next: any notice to a user who may acknowledge or cancel what others have raised.
	ToDispatcher
	// Probe goes last: the one attempt at a time on a user whose last attempt failed.
	Probe
)

// Envelope is a Delivery, with all that is needed to send it.
type Envelope struct {
	Unit, User string
	// Device is the one of the user's to send to. Empty means whichever are at their address.
	Device   string
	Notice   Notice
	Priority Priority
	Class    NoticeClass
}

// Envelope is the work of a TaskMessage.
func (u *Unit) Envelope(directory *Directory, delivery string) Envelope {
	if isCopy(delivery) {
		return u.copyEnvelope(delivery)
	}
	d := u.Deliveries.row(delivery)
	e := Envelope{Unit: u.Head.ID, User: d.User, Notice: u.Notices.row(d.Topic), Priority: u.Priority()}
	e.Notice.NoResources = e.Notice.NoResources || d.NoResources
	switch p := u.progress.row(d.User); {
	case d.Attempts > 0:
		e.Class = Probe
	case d.Topic == StateTopic || d.Topic == receiptTopic(d.User) || e.Notice.stands() && p.First.IsZero() && len(p.Unconfirmed) == 0:
		e.Class = FirstWord
	case directory.dispatches(d.User):
		e.Class = ToDispatcher
	}
	return e
}

func (d *Directory) dispatches(user string) bool {
	profile := d.Users[user]
	return profile != nil && slices.ContainsFunc(profile.Allow, func(right Action) bool {
		return right == CancelEmergency || right == CancelAlert || right == Acknowledge
	})
}

// Sending reports whether a delivery still waits for this notice. If not, an unsent MESSAGE is withdrawn.
func (u *Unit) Sending(delivery string, notice *Notice) bool {
	if isCopy(delivery) {
		next, owed := u.nextCopy(delivery)
		return owed && next.Seq == notice.Seq && next.Indications == notice.Indications
	}
	d := u.Deliveries.row(delivery)
	now := u.Notices.row(d.Topic)
	return d.State == Pending && now.Seq == notice.Seq && now.Indications == notice.Indications
}
