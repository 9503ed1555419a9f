package sipmsg

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Media types of service authorisation.
const (
	TypeSettings = "application/poc-settings+xml"
	TypeSIP      = "message/sip"
)

// Authorisation is the mcptt-info body of a log-on, or of its answer (TS 24.379 7.2, 7.3).
// It is apart from [Info] so that the token, a secret, goes nowhere that an Info goes.
type Authorisation struct {
	Token, User, ClientID string
	// MultipleDevices tells a client that its user is logged on elsewhere too.
	MultipleDevices bool
}

// ParseAuthorisation reads an mcptt-info body. If the token or an ID is encrypted, the error is [ErrEncrypted].
func ParseAuthorisation(data []byte) (a Authorisation, err error) {
	root, err := parseXML(data, "mcpttinfo")
	if err != nil {
		return a, err
	}
	if root.encrypted() {
		return a, ErrEncrypted
	}
	read := func(name string, to *string) {
		if e := root.find(name); e != nil {
			err = cmp.Or(err, readString(e, to))
		}
	}
	read("mcptt-access-token", &a.Token)
	read("mcptt-request-uri", &a.User)
	read("mcptt-client-id", &a.ClientID)
	if e := root.find("multiple-devices-ind"); e != nil {
		err = cmp.Or(err, readFlag(e, &a.MultipleDevices))
	}
	if err != nil {
		return Authorisation{}, err
	}
	return a, nil
}

// Marshal writes the body in the form and order of the schema.
func (a Authorisation) Marshal() []byte {
	w := newXML(`<mcpttinfo xmlns="` + namespaceInfo + `"><mcptt-Params>`)
	if a.Token != "" {
		w.text(`<mcptt-access-token type="Normal"><mcpttString>`, a.Token, "</mcpttString></mcptt-access-token>")
	}
	if a.User != "" {
		w.text(`<mcptt-request-uri type="Normal"><mcpttURI>`, a.User, "</mcpttURI></mcptt-request-uri>")
	}
	if a.ClientID != "" {
		w.text(`<mcptt-client-id type="Normal"><mcpttString>`, a.ClientID, "</mcpttString></mcptt-client-id>")
	}
	if a.MultipleDevices {
		w.raw(`<anyExt><multiple-devices-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></multiple-devices-ind></anyExt>`)
	}
	w.raw("</mcptt-Params></mcpttinfo>")
	return w.Bytes()
}

// Settings are one client's service settings (RFC 4354, TS 24.379 7.4.1).
type Settings struct {
	ClientID string
	// AnswerMode is "automatic", "manual", or empty.
	AnswerMode string
	// ProfileIndex is the user profile that the client has selected, or 0.
	ProfileIndex uint8
}

// ParseSettings reads the first entity of a poc-settings body.
func ParseSettings(data []byte) (Settings, error) {
	root, err := parseXML(data, "poc-settings")
	if err != nil {
		return Settings{}, err
	}
	entity := root.find("entity")
	if entity == nil {
		return Settings{}, nil
	}
	s := Settings{ClientID: strings.Clone(entity.attr("id"))}
	if e := entity.find("answer-mode"); e != nil {
		switch mode := strings.ToLower(e[0].text); mode {
		case "automatic", "auto":
			s.AnswerMode = "automatic"
		case "manual":
			s.AnswerMode = "manual"
		default:
			return Settings{}, fmt.Errorf("answer-mode is neither automatic nor manual: '%s'", excerpt(mode))
		}
	}
	if e := entity.find("selected-user-profile-index"); e != nil {
		text, _ := e.value() // An encrypted index is no number.
		index, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			return Settings{}, fmt.Errorf("selected-user-profile-index is not a number from 0 to 255: '%s'", excerpt(text))
		}
		s.ProfileIndex = uint8(index)
	}
	return s, nil
}

// Marshal writes the poc-settings body.
func (s Settings) Marshal() []byte {
	w := newXML(`<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:mcs10Set="urn:3gpp:mcsSettings:1.0">`)
	w.text(`<entity id="`, s.ClientID, `">`)
	if s.AnswerMode != "" {
		w.text("<am-settings><answer-mode>", s.AnswerMode, "</answer-mode></am-settings>")
	}
	if s.ProfileIndex != 0 {
		w.raw("<mcs10Set:selected-user-profile-index><mcs10Set:user-profile-index>", strconv.Itoa(int(s.ProfileIndex)),
			"</mcs10Set:user-profile-index></mcs10Set:selected-user-profile-index>")
	}
	w.raw("</entity></poc-settings>")
	return w.Bytes()
}
