package mcptt

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// A user is told once any of their devices has confirmed a notice. Each device that
// has not is then owed a copy, which is sent to it alone until it answers.

// deviceCopies is how far one of a user's devices has come. It is kept while anything stands.
type deviceCopies struct {
	User   string `json:"user"`
	Device string `json:"device"`
	// Told is when the device first confirmed word of something that stands.
	Told time.Time    `json:"told,omitzero"`
	Owed []owedNotice `json:"owed,omitempty"`
	// Status is the last SIP answer; zero when there was none.
	Status   int       `json:"status,omitempty"`
	Attempts int       `json:"attempts,omitempty"`
	Due      time.Time `json:"due,omitzero"`
}

type owedNotice struct {
	Topic string `json:"topic"`
	Seq   int64  `json:"seq"`
	// Cancel is the notice itself if it ends an alert, since the unit drops that once every user has it.
	Cancel *Notice `json:"cancel,omitempty"`
}

const (
	// copyPrefix begins the ID of a TaskMessage that sends a copy. No topic begins with it.
	copyPrefix = "copy "
	// maxOwed bounds what waits for one silent device. Its user has had it all on another.
	maxOwed = 64
)

func copyID(user, device string) string { return copyPrefix + user + " " + device }

// current returns an owed notice as it now is, unless newer word has replaced it.
func (u *Unit) current(o owedNotice) (Notice, bool) {
	if notice, posted := u.Notices.Get(o.Topic); posted || o.Cancel == nil {
		return notice, posted && notice.Seq == o.Seq
	}
	_, raisedAgain := u.Alerts.Get(o.Cancel.alertOwner())
	return *o.Cancel, !raisedAgain
}

// nextCopy is the notice that a device is to be sent now.
func (u *Unit) nextCopy(id string) (Notice, bool) {
	for _, o := range u.copies.row(id).Owed {
		if notice, ok := u.current(o); ok {
			return notice, true
		}
	}
	return Notice{}, false
}

func (s *step) copiesOf(user, device string) deviceCopies {
	c := s.copies.row(copyID(user, device))
	c.User, c.Device = user, device
	c.Owed = slices.DeleteFunc(slices.Clone(c.Owed), func(o owedNotice) bool {
		_, ok := s.current(o)
		return !ok
	})
	return c
}

// owe has a topic's notice sent to one device. The state goes before any alert.
func (s *step) owe(topic, user, device string) {
	notice, posted := s.Notices.Get(topic)
	if !posted || !s.env.Settings.Links.Notifier {
		return
	}
	c, owed := s.copiesOf(user, device), owedNotice{Topic: topic, Seq: notice.Seq}
	if topic != StateTopic && !notice.stands() {
		owed.Cancel = &notice
	}
	c.Owed = slices.DeleteFunc(c.Owed, func(o owedNotice) bool { return o.Topic == topic })
	switch {
	case topic == StateTopic:
		c.Owed = slices.Insert(c.Owed, 0, owed)
	case len(c.Owed) < maxOwed:
		c.Owed = append(c.Owed, owed)
	default:
		return // The device stays shown as not told.
	}
	s.copies.put(copyID(user, device), c)
}

// confirmed records that a device has a topic's notice.
func (s *step) confirmed(topic, user, device string, stands bool) {
	c := s.copiesOf(user, device)
	c.Owed = slices.DeleteFunc(c.Owed, func(o owedNotice) bool { return o.Topic == topic })
	if c.Status, c.Attempts, c.Due = 0, 0, (time.Time{}); stands && c.Told.IsZero() {
		c.Told = s.env.Now
	}
	s.copies.put(copyID(user, device), c)
}

// shareWithDevices follows the confirmation of a notice by some of a user's devices, before the user is marked as told.
func (s *step) shareWithDevices(topic, user string, reached ...string) {
	devices := s.devicesOf(user)
	if len(devices) < 2 || topic == receiptTopic(user) {
		return
	}
	row := s.Deliveries.row(DeliveryID(topic, user))
	// A device that is not named may be any of them.
	first, stands := !row.settled() && len(reached) > 0 && reached[0] != "", s.Notices.row(topic).stands()
	for _, d := range devices {
		if slices.Contains(reached, d.Key) {
			s.confirmed(topic, user, d.Key, stands)
		} else if first && (topic != StateTopic || !s.legBringsState(user, d.Key)) {
			s.owe(topic, user, d.Key)
		}
	}
}

// tellActorsDevices sends a user's own request to their other devices, which saw no answer to it.
func (s *step) tellActorsDevices(topic, user string) {
	devices, state := s.devicesOf(user), s.Notices.row(StateTopic)
	if len(devices) < 2 || s.device == "" || topic == AlertTopic(user) && s.announced && state.Alert == True {
		return
	}
	for _, d := range devices {
		if d.Key != s.device && (topic != StateTopic || !s.legBringsState(user, d.Key)) {
			s.owe(topic, user, d.Key)
		}
	}
}

// legBringsState reports whether a device has had, or will get, the state's notice in an INVITE or re-INVITE.
func (s *step) legBringsState(user, device string) bool {
	notice := s.Notices.row(StateTopic)
	return slices.ContainsFunc(s.LegsOf(user), func(leg Leg) bool {
		ringsWithOlder := leg.Outbound && leg.Phase == Early && leg.Offer.Seq < notice.Seq
		return leg.isAt(device) && s.carriesNotices(leg) && !ringsWithOlder && (leg.Phase != Calling || notice.stands())
	})
}

// tellInstead sends the state by MESSAGE, since a leg could not bring it.
func (s *step) tellInstead(leg Leg) {
	if row := s.Deliveries.row(DeliveryID(StateTopic, leg.User)); row.settled() && leg.Device != "" && len(s.devicesOf(leg.User)) > 1 {
		s.owe(StateTopic, leg.User, leg.Device)
	}
	s.deliverOnce(StateTopic, leg.User)
}

// DevicesResult is MessageResult for an attempt on particular devices. Reached has the keys of those that confirmed.
type DevicesResult struct {
	MessageResult
	Reached []string
}

func (e DevicesResult) apply(s *step) {
	if isCopy(e.Delivery) {
		s.copyResult(e.MessageResult)
		return
	}
	if d := s.Deliveries.row(e.Delivery); d.State == Pending && s.Notices.row(d.Topic).Seq == e.Seq && e.Reached != nil {
		s.shareWithDevices(d.Topic, d.User, e.Reached...)
	}
	e.MessageResult.apply(s)
}

// copyResult is MessageResult for a copy.
func (s *step) copyResult(e MessageResult) {
	row, ok := s.copies.Get(e.Delivery)
	if !ok {
		return
	}
	c := s.copiesOf(row.User, row.Device)
	at := slices.IndexFunc(c.Owed, func(o owedNotice) bool { return o.Seq == e.Seq })
	c.Status, c.Attempts = e.Status, c.Attempts+1
	c.Due = s.after(backOff(c.Attempts, maxRetryPause))
	switch {
	case e.Status/100 == 2 && at >= 0:
		s.confirmed(c.Owed[at].Topic, c.User, c.Device, s.Notices.row(c.Owed[at].Topic).stands())
		return
	case e.Status/100 == 2:
		c.Attempts, c.Due = 0, time.Time{}
	case !slices.ContainsFunc(s.knownDevices(c.User), func(d Device) bool { return d.Key == c.Device }):
		s.copies.remove(e.Delivery) // It is brought up to date if it comes back.
		return
	case c.Attempts >= maxAttempts && !s.stands():
		s.event("not_told", c.User, fmt.Sprintf("One device of %s was not reached in %d attempts (last answer %d).", c.User, c.Attempts, e.Status))
		c.Owed = nil
	}
	s.copies.put(e.Delivery, c)
}

// tidyCopies forgets the devices that are owed nothing, once nothing stands.
func (s *step) tidyCopies() {
	if s.copies.Len() == 0 || s.stands() {
		return
	}
	for _, id := range s.copies.ids() {
		c := s.copies.row(id)
		if _, owed := s.nextCopy(id); !owed {
			s.copies.remove(id)
		} else if !c.Told.IsZero() {
			c.Told = time.Time{}
			s.copies.put(id, c)
		}
	}
}

// copyEnvelope is Envelope for a copy.
func (u *Unit) copyEnvelope(id string) Envelope {
	c := u.copies.row(id)
	e := Envelope{Unit: u.Head.ID, User: c.User, Device: c.Device, Priority: u.Priority()}
	if e.Notice, _ = u.nextCopy(id); c.Attempts > 0 {
		e.Class = Probe
	}
	return e
}

func isCopy(id string) bool { return strings.HasPrefix(id, copyPrefix) }

// Recipients lists the devices that an envelope goes to, of those that its user has. With none, it goes to the user's address.
// A device that has been failing is left out while another is not, and gets a copy instead.
func (u *Unit) Recipients(e *Envelope, known []Device) (keys []string) {
	if e.Device != "" {
		return []string{e.Device}
	}
	if len(known) < 2 {
		return nil
	}
	var failing []string
	for _, d := range u.affiliatedDevices(e.User, known) {
		if u.copies.row(copyID(e.User, d.Key)).Attempts > 0 && e.Class != Probe {
			failing = append(failing, d.Key)
		} else {
			keys = append(keys, d.Key)
		}
	}
	if at := slices.IndexFunc(known, func(d Device) bool { return d.is(e.Notice.ClientID) }); at >= 0 {
		return []string{known[at].Key} // A receipt is for the client that asked.
	}
	if keys == nil {
		return failing
	}
	return keys
}

// DeviceStatus is how far a unit has come with one of a user's devices.
type DeviceStatus struct {
	User, Device string
	// Told is when it first confirmed word of anything that stands, or zero. Owed counts the notices that it still lacks.
	Told   time.Time
	Owed   int
	Joined bool
}

// DeviceStatuses lists, in order, the devices of the users who have several.
func (u *Unit) DeviceStatuses() (all []DeviceStatus) {
	for _, id := range u.copies.ids() {
		c := u.copies.row(id)
		status := DeviceStatus{User: c.User, Device: c.Device, Told: c.Told}
		status.Joined = slices.ContainsFunc(u.LegsOf(c.User), func(leg Leg) bool { return leg.Device == c.Device && leg.Phase == Joined })
		for _, o := range c.Owed {
			if _, ok := u.current(o); ok {
				status.Owed++
			}
		}
		all = append(all, status)
	}
	return all
}
