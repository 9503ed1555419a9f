package radio

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Message is a SIP request or response that the radio received.
type Message struct {
	// Method is that of the request, also in a response.
	Method string
	// Status and Phrase are set in a response.
	Status int
	Phrase string
	// Warning is the MCPTT warning number, or 0.
	Warning int
	// Priority is the Resource-Priority header, such as "mcpttp.15".
	Priority string
	// Reason is the Reason header.
	Reason   string
	Info     sipmsg.Info
	Location *sipmsg.Location
	Presence *sipmsg.Presence
	SDP      *sipmsg.SDP
	Body     []byte
	// Parts are the parts of Body, and BodyError tells of those that could not be read.
	Parts     []sipmsg.Part
	BodyError error

	head *sipmsg.Message
}

// Header returns the first value of a header.
func (m Message) Header(name string) string {
	if m.head == nil {
		return ""
	}
	return m.head.Header(name)
}

// Headers returns all the values of a header.
func (m Message) Headers(name string) []string {
	if m.head == nil {
		return nil
	}
	return m.head.List(name)
}

// Part returns the first body part of a media type, or nil.
func (m Message) Part(mediaType string) []byte {
	for _, p := range m.Parts {
		if p.Type == mediaType {
			return p.Data
		}
	}
	return nil
}

// IsReceipt reports whether the message confirms the radio's own alert or cancel.
func (m Message) IsReceipt() bool {
	return m.Info.AlertReceived == sipmsg.True || m.Info.EmergencyReceived == sipmsg.True
}

// decode reads what it can: a broken location must not lose an alert.
func decode(msg sip.Message) Message {
	m := Message{Method: string(msg.CSeq().MethodName), Body: msg.Body()}
	if res, ok := msg.(*sip.Response); ok {
		m.Status, m.Phrase = res.StatusCode, res.Reason
	}
	m.head, m.BodyError = sipmsg.Parse([]byte(msg.String()))
	m.Warning, m.Reason = sipmsg.WarningNumber(m.Header("Warning")), m.Header("Reason")
	m.Priority = strings.Join(m.Headers("Resource-Priority"), ", ")
	var err error
	m.Parts, err = sipmsg.SplitBody(m.Header("Content-Type"), m.Body)
	m.BodyError = errors.Join(m.BodyError, err)
	if info := parsePart(&m, sipmsg.TypeInfo, sipmsg.ParseInfo); info != nil {
		m.Info = *info
	}
	m.Location = parsePart(&m, sipmsg.TypeLocation, sipmsg.ParseLocation)
	m.Presence = parsePart(&m, sipmsg.TypePIDF, sipmsg.ParsePresence)
	if sdp := parsePart(&m, sipmsg.TypeSDP, sipmsg.ParseSDP); sdp != nil {
		m.SDP = *sdp
	}
	return m
}

func parsePart[T any](m *Message, mediaType string, parse func([]byte) (T, error)) *T {
	data := m.Part(mediaType)
	if data == nil {
		return nil
	}
	v, err := parse(data)
	if err != nil {
		m.BodyError = errors.Join(m.BodyError, err)
		return nil
	}
	return &v
}

// Refusal is a final response of 300 or above.
type Refusal struct{ Message }

func (e *Refusal) Error() string {
	text := fmt.Sprintf("%s refused: %d %s", e.Method, e.Status, e.Phrase)
	if _, warning, ok := strings.Cut(e.Header("Warning"), `"`); ok {
		text += " (" + strings.TrimSuffix(warning, `"`) + ")"
	}
	if said := indications(e.Info); said != nil {
		text += "; " + strings.Join(said, " ")
	}
	return Printable(text)
}

// Refused returns the response behind an error. Its Status is 0 if the error is not a refusal.
func Refused(err error) Message {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.Message
	}
	return Message{}
}

func indications(i sipmsg.Info) (words []string) {
	names := [...]string{"emergency", "peril", "alert"}
	for n, ind := range [...]sipmsg.Ind{i.Emergency, i.Peril, i.Alert} {
		if ind != sipmsg.Absent {
			words = append(words, fmt.Sprintf("%s=%t", names[n], ind == sipmsg.True))
		}
	}
	return words
}

// Printable replaces whatever could drive a terminal, start a line or reorder text.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}

// Indented is Printable for text of several lines, and indents those after the first.
func Indented(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = Printable(strings.TrimPrefix(line, "\t"))
	}
	return strings.Join(lines, "\n    ")
}
