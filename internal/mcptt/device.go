package mcptt

import (
	"cmp"
	"slices"
	"time"
)

// Device is a handset or console at which a user is registered or logged on. A user
// may have several at once (TS 23.379 10.2.2). One with none known is reached at their address.
type Device struct {
	// Key stays the same for as long as the device is known.
	Key string
	// ClientID is the MCPTT client ID, once the device has given it.
	ClientID string
}

// name is what stands for the device in an Affiliation.
func (d Device) name() string { return cmp.Or(d.ClientID, d.Key) }

func (d Device) is(client string) bool { return client == d.Key || client == d.name() }

func (d Device) among(clients []string) bool {
	return slices.ContainsFunc(clients, func(client string) bool { return client == "" || d.is(client) })
}

func (s *step) knownDevices(user string) []Device {
	if s.env.Devices == nil {
		return nil
	}
	return s.env.Devices(user)
}

// deviceOf finds the device with a client ID. One that is not known has only that.
func (s *step) deviceOf(user, client string) Device {
	for _, d := range s.knownDevices(user) {
		if d.is(client) {
			return d
		}
	}
	return Device{Key: client, ClientID: client}
}

// DeviceArrived is a user's log-on, or their registration of one more device.
type DeviceArrived struct {
	User   string
	Device Device
	LogsOn bool
}

func (e DeviceArrived) apply(s *step) {
	if s.group == nil {
		return
	}
	// What the directory gives comes back at each log-on (9.2.2.2.15).
	if member, _ := s.group.Member(e.User); e.LogsOn && member.Affiliated && !e.Device.among(s.clientsOf(e.User)) {
		s.affiliate(e.User, e.Device.name())
	} else if slices.Contains(s.devicesOf(e.User), e.Device) {
		s.welcome(e.User, e.Device)
	}
}

// devicesOf lists those of a user's devices that the unit calls and tells.
func (s *step) devicesOf(user string) []Device {
	return s.affiliatedDevices(user, s.knownDevices(user))
}

// affiliatedDevices keeps them all if none is affiliated by name, so that a user is never out of reach over a client ID.
func (u *Unit) affiliatedDevices(user string, known []Device) []Device {
	if len(known) < 2 {
		return known
	}
	clients := u.Affiliations.row(user).Clients
	if picked := slices.DeleteFunc(slices.Clone(known), func(d Device) bool { return !d.among(clients) }); len(picked) > 0 {
		return picked
	}
	return known
}

// welcome brings a device that has just come into the call, and tells it what its user has already been told (12.1.3.4).
func (s *step) welcome(user string, device Device) {
	if !s.addressee(user).member || !slices.Contains(s.knownDevices(user), device) {
		return
	}
	if c, ok := s.copies.Get(copyID(user, device.Key)); ok {
		c.Attempts, c.Due = 0, time.Time{} // It need not wait for its next retry.
		s.copies.put(copyID(user, device.Key), c)
	}
	concerned := s.Head.State == Normal || s.Told(StateTopic, user) != "" || s.inCall(user)
	invites := concerned && s.running() && (s.group.Type == Prearranged || s.CallType() != Normal) && !s.inCallAt(user, device.Key)
	if invites {
		s.invite([]invitee{{user, device.Key}})
	}
	if had := s.Told(StateTopic, user) == Delivered || s.initiator(user); s.Head.State != Normal && had && (!invites || !s.inCallAt(user, device.Key)) {
		s.owe(StateTopic, user, device.Key)
	}
	for _, owner := range s.Alerts.ids() {
		if s.Told(AlertTopic(owner), user) == Delivered {
			s.owe(AlertTopic(owner), user, device.Key)
		}
	}
}
