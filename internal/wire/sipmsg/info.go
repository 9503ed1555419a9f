package sipmsg

import (
	"cmp"
	"fmt"
	"strings"
)

const (
	namespaceInfo   = "urn:3gpp:ns:mcpttInfo:1.0"
	namespaceMayday = "urn:x-mayday:1.0"
)

// Ind is an indication. To be absent is not to be false: false cancels.
type Ind uint8

// The values of an indication.
const (
	Absent Ind = iota
	True
	False
)

// IndOf returns True or False.
func IndOf(b bool) Ind {
	if b {
		return True
	}
	return False
}

// String returns "absent", "true" or "false".
func (i Ind) String() string {
	switch i {
	case True:
		return "true"
	case False:
		return "false"
	default:
		return "absent"
	}
}

// Info is an mcptt-info body (TS 24.379 F.1). An empty string is an absent element.
type Info struct {
	SessionType, RequestURI                string
	CallingUser, CalledParty, CallingGroup string
	Emergency, Alert, Peril                Ind
	Organization, OriginatedBy, ClientID   string
	AlertReceived, EmergencyReceived       Ind
	Broadcast                              bool
	// These are read only so that they can be refused by name. AdHoc is set by any element of an ad hoc
	// group (clause 17), AdHocUrgent by its emergency or alert, and RequestType by a remote request.
	AdHoc, AdHocUrgent bool
	RequestType        string

	// Mayday's extension elements, in namespace urn:x-mayday:1.0.
	Notify                              []string
	SystemCall, OffNetwork, ContactLost bool
}

// ParseInfo reads an mcptt-info body. Elements may be wrapped or bare, in any order and
// namespace. Of a repeated indication true wins; of any other element, the first.
// If an element that Info holds is encrypted, the error is [ErrEncrypted].
func ParseInfo(data []byte) (Info, error) {
	root, err := parseXML(data, "mcpttinfo")
	if err != nil {
		return Info{}, err
	}
	var i Info
	if err := i.readChildren(root); err != nil {
		return Info{}, err
	}
	return i, nil
}

func (i *Info) readChildren(parent element) error {
	if strings.EqualFold(parent.attr("type"), "Encrypted") {
		return ErrEncrypted
	}
	for e, rest := parent.below().cut(); e != nil; e, rest = rest.cut() {
		var err error
		if e[0].extension {
			err = i.readExtension(e)
		} else {
			err = i.readStandard(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (i *Info) readStandard(e element) error {
	if e.is("mcptt-Params") || e.is("anyExt") {
		return i.readChildren(e)
	}
	switch e.name() {
	case "encrypteddata": // It could stand for any element.
		return ErrEncrypted
	case "session-type":
		err := readString(e, &i.SessionType)
		i.SessionType = strings.ToLower(i.SessionType)
		return err
	case "mcptt-request-uri":
		return readString(e, &i.RequestURI)
	case "mcptt-calling-user-id":
		return readString(e, &i.CallingUser)
	case "mcptt-called-party-id":
		return readString(e, &i.CalledParty)
	case "mcptt-calling-group-id":
		return readString(e, &i.CallingGroup)
	case "emergency-ind":
		return readInd(e, &i.Emergency)
	case "alert-ind":
		return readInd(e, &i.Alert)
	case "imminentperil-ind":
		return readInd(e, &i.Peril)
	case "broadcast-ind":
		return readFlag(e, &i.Broadcast)
	case "adhoc-emergency-ind", "adhoc-alert-ind", "adhoc-grp-emg-alert-grp-ind":
		i.AdHoc = true
		return readFlag(e, &i.AdHocUrgent)
	case "call-participants-criterias":
		i.AdHoc = true
	case "request-type":
		return readString(e, &i.RequestType)
	case "mc-org":
		return readString(e, &i.Organization)
	case "originated-by":
		return readString(e, &i.OriginatedBy)
	case "mcptt-client-id":
		return readString(e, &i.ClientID)
	case "alert-ind-rcvd":
		return readInd(e, &i.AlertReceived)
	case "emergency-ind-rcvd":
		return readInd(e, &i.EmergencyReceived)
	}
	return nil
}

func (i *Info) readExtension(e element) error {
	switch e.name() {
	case "notify":
		if e[0].text != "" {
			i.Notify = append(i.Notify, e[0].text)
		}
	case "system-call":
		return readFlag(e, &i.SystemCall)
	case "off-network":
		return readFlag(e, &i.OffNetwork)
	case "contact-lost":
		return readFlag(e, &i.ContactLost)
	}
	return nil
}

func readString(e element, to *string) error {
	value, err := e.value()
	*to = cmp.Or(*to, strings.Clone(value))
	return err
}

func readInd(e element, to *Ind) error {
	value, err := e.value()
	switch {
	case err != nil:
		return err
	case value == "1" || strings.EqualFold(value, "true"):
		*to = True
	case value == "0" || strings.EqualFold(value, "false"):
		*to = cmp.Or(*to, False)
	default:
		return fmt.Errorf("%s is not a boolean: '%s'", e.name(), excerpt(value))
	}
	return nil
}

// readFlag reads an element that is also true when empty.
func readFlag(e element, to *bool) error {
	ind := True
	if e[0].text != "" || len(e) > 1 {
		ind = Absent
		if err := readInd(e, &ind); err != nil {
			return err
		}
	}
	*to = *to || ind == True
	return nil
}

// Marshal writes the body in the form and order of the schema.
func (i Info) Marshal() []byte {
	w := newXML(`<mcpttinfo xmlns="` + namespaceInfo + `"><mcptt-Params>`)
	wrapped := func(name, wrapper, value string) {
		if value != "" {
			w.raw("<", name, ` type="Normal"><`, wrapper)
			w.text(">", value, "</")
			w.raw(wrapper, "></", name, ">")
		}
	}
	indication := func(name string, ind Ind) {
		if ind != Absent {
			wrapped(name, "mcpttBoolean", ind.String())
		}
	}
	extension := func(name, value string, present bool) {
		if present {
			w.raw("<mayday:", name, ` xmlns:mayday="`, namespaceMayday)
			w.text(`">`, value, "</mayday:")
			w.raw(name, ">")
		}
	}
	if i.SessionType != "" {
		w.text("<session-type>", i.SessionType, "</session-type>")
	}
	wrapped("mcptt-request-uri", "mcpttURI", i.RequestURI)
	wrapped("mcptt-calling-user-id", "mcpttURI", i.CallingUser)
	wrapped("mcptt-called-party-id", "mcpttURI", i.CalledParty)
	wrapped("mcptt-calling-group-id", "mcpttURI", i.CallingGroup)
	indication("emergency-ind", i.Emergency)
	indication("alert-ind", i.Alert)
	indication("imminentperil-ind", i.Peril)
	if i.Broadcast {
		w.raw("<broadcast-ind>true</broadcast-ind>")
	}
	if i.Organization != "" {
		w.text("<mc-org>", i.Organization, "</mc-org>")
	}
	wrapped("originated-by", "mcpttURI", i.OriginatedBy)
	wrapped("mcptt-client-id", "mcpttString", i.ClientID)
	indication("alert-ind-rcvd", i.AlertReceived)
	for _, how := range i.Notify {
		extension("notify", how, how != "")
	}
	extension("system-call", "true", i.SystemCall)
	extension("off-network", "true", i.OffNetwork)
	extension("contact-lost", "true", i.ContactLost)
	if i.EmergencyReceived != Absent {
		w.raw("<anyExt>")
		indication("emergency-ind-rcvd", i.EmergencyReceived)
		w.raw("</anyExt>")
	}
	w.raw("</mcptt-Params></mcpttinfo>")
	return w.Bytes()
}
