package mcptt

import (
	"cmp"
	"slices"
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
	}
}
