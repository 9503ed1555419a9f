// Package compose writes what the controlling function tells a handset: the
// headers and body parts of TS 24.379 6.3.3.1, for a request in a call or a MESSAGE.
package compose

import (
	"cmp"
	"strings"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

// The media feature tags of MCPTT (TS 24.379 D.2).
const (
	TagMCPTT = "+g.3gpp.mcptt"
	TagICSI  = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

// Composer knows the little that a message needs besides its notice.
type Composer struct {
	Directory   func() *mcptt.Directory
	Preferences *Preferences
	// PSI is the URI that Mayday sends as. Empty means "mayday" in the recipient's domain.
	PSI string
}

// Identity is the URI by which a user knows Mayday.
func (c *Composer) Identity(user string) string {
	if c.PSI != "" {
		return c.PSI
	}
	return "sip:mayday@" + cmp.Or(uri.Host(c.Directory().Address(user)), "mayday.invalid")
}

// Service returns the headers that mark a request to a user as an MCPTT request.
func (c *Composer) Service(user string) []notifier.Header {
	return []notifier.Header{
		{Name: "Accept-Contact", Value: "*;" + TagMCPTT + ";require;explicit"},
		{Name: "Accept-Contact", Value: "*;" + TagICSI + ";require;explicit"},
		{Name: "P-Asserted-Service", Value: sipmsg.ICSI},
		{Name: "P-Asserted-Identity", Value: "<" + c.Identity(user) + ">"},
	}
}

// Info returns an mcptt-info body with nothing but the indications.
func Info(i mcptt.Indications) sipmsg.Info {
	return sipmsg.Info{Emergency: sipmsg.Ind(i.Emergency), Alert: sipmsg.Ind(i.Alert), Peril: sipmsg.Ind(i.Peril)}
}

// Parts returns the bodies that tell a user of a unit's notice.
func (c *Composer) Parts(unit, user, sessionType string, n *mcptt.Notice) []sipmsg.Part {
	return noticeParts(c.info(unit, user, sessionType, n), n)
}

// InviteParts is Parts for an INVITE or re-INVITE.
func (c *Composer) InviteParts(d *mcptt.Dress) []sipmsg.Part {
	info := c.info(d.Unit, d.User, d.SessionType, d.Notice)
	if info.Broadcast = d.Broadcast; info.CallingGroup == "" {
		// Some handsets read no further in a private call's body that lacks it, and miss the emergency.
		info.CalledParty = cmp.Or(info.CalledParty, d.User)
	}
	return noticeParts(info, d.Notice)
}

func (c *Composer) info(unit, user, sessionType string, n *mcptt.Notice) sipmsg.Info {
	info := Info(n.Indications)
	info.SessionType, info.RequestURI, info.CallingUser = sessionType, user, n.Actor
	info.Organization, info.OriginatedBy, info.ClientID = n.Organization, n.OriginatedBy, n.ClientID
	info.SystemCall, info.OffNetwork, info.ContactLost = n.System, n.OffNetwork, n.ContactLost
	if peer, other, private := mcptt.Pair(unit); !private {
		info.CallingGroup = unit
	} else {
		if peer == user || other != user && peer == n.Actor {
			peer = other
		}
		// A receipt, a time limit and a third party's cancel would not say which pair is meant.
		if info.SessionType = "private"; peer != n.Actor {
			info.CalledParty = peer
		}
	}
	if n.AlertReceived {
		info.AlertReceived = sipmsg.True
	}
	if n.EmergencyReceived {
		info.EmergencyReceived = sipmsg.True
	}
	if n.Alert == mcptt.True && !n.AlertReceived {
		info.Notify = c.Notify(user)
	}
	return info
}

func noticeParts(info sipmsg.Info, n *mcptt.Notice) []sipmsg.Part {
	parts := append(make([]sipmsg.Part, 0, 3), sipmsg.Part{Type: sipmsg.TypeInfo, Data: info.Marshal()})
	if report := locationReport(n.Location); report != nil {
		parts = append(parts, sipmsg.Part{Type: sipmsg.TypeLocation, Data: report})
	}
	return parts
}

// Notify is how a user has alerts shown: their own choice, or else the administrator's.
func (c *Composer) Notify(user string) []string {
	if ways := c.Preferences.Chosen(user); ways != nil {
		return ways
	}
	if profile := c.Directory().Users[user]; profile != nil {
		return profile.Notify
	}
	return nil
}

// locationReport passes the user's own document on, since it may have a cell or an
// altitude. A coordinate in the form from before Release 14 is written anew.
func locationReport(l *mcptt.Location) []byte {
	switch {
	case l == nil:
		return nil
	case l.HasCoordinate && !strings.Contains(l.Report, "threebytes"):
		return sipmsg.Location{Latitude: l.Latitude, Longitude: l.Longitude, HasCoordinate: true, Emergency: true}.Marshal()
	case l.Report == "":
		return nil
	}
	return []byte(l.Report)
}

// NoResources is the Warning that tells a member that there was no room to invite them.
func (c *Composer) NoResources(user string) notifier.Header {
	return notifier.Header{Name: "Warning", Value: sipmsg.Warning(uri.Host(c.Identity(user)), 100, "function not allowed due to lack of resources")}
}
