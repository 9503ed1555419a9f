package radio

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/tool/radio/state"
	"mcptt.example/mayday/internal/wire/floor"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Kind is the type of an Event.
type Kind string

// The kinds of event. Those that begin with Got came from the network.
const (
	GotInvite    Kind = "invite"
	GotReinvite  Kind = "reinvite"
	GotUpdate    Kind = "update"
	GotInfo      Kind = "info"
	GotMessage   Kind = "message"
	GotNotify    Kind = "notify"
	GotOptions   Kind = "options"
	GotCancel    Kind = "cancel"
	GotBye       Kind = "bye"
	GotFloor     Kind = "floor"
	GotRinging   Kind = "ringing"
	CallUp       Kind = "up"
	CallEnded    Kind = "ended"
	StateChanged Kind = "state"
	// GotDocument names, in Text, a configuration document that is new, has changed or has gone.
	GotDocument              Kind = "document"
	GotLocationConfiguration Kind = "location-configuration"
	GotLocationRequest       Kind = "location-request"
	// Reported is a location report of the radio's own that the server has taken. Text names its trigger.
	Reported Kind = "reported"
	// NoCodec is an INVITE that was refused because it did not offer PCMU, the radio's only codec.
	NoCodec Kind = "no-codec"
	// Trouble is a failure of background work, such as refreshing the registration.
	Trouble Kind = "trouble"
)

// Event is one thing that happened to a radio.
type Event struct {
	// Seq counts the radio's events from 1.
	Seq  int
	Time time.Time
	Kind Kind
	// Call is nil for an event outside a call.
	Call *Call
	// Target is the group or private peer concerned.
	Target string
	// Message is the SIP message, if there was one.
	Message
	// Answered is the status that the radio gave to a request; 0 for a new call.
	Answered int
	Floor    floor.Message
	// States holds the target's states just after the event.
	States state.View
	// Notify is how to tell the user of another user's alert: "visual", "audio" or both.
	Notify []string
	// Text is the cause of CallEnded and Trouble.
	Text string
}

// Match picks events for [Radio.Await].
type Match = func(Event) bool

// Is matches an event of any of the kinds.
func Is(kinds ...Kind) Match {
	return func(e Event) bool { return slices.Contains(kinds, e.Kind) }
}

// FloorIs matches a floor message.
func FloorIs(kind floor.Kind) Match {
	return func(e Event) bool { return e.Kind == GotFloor && e.Floor.Kind == kind }
}

// EmergencyIs matches a message with that emergency-ind, other than a receipt.
func EmergencyIs(on bool) Match {
	return func(e Event) bool { return e.Info.Emergency == sipmsg.IndOf(on) && !e.IsReceipt() }
}

// PerilIs matches a message with that imminentperil-ind, other than a receipt.
func PerilIs(on bool) Match {
	return func(e Event) bool { return e.Info.Peril == sipmsg.IndOf(on) && !e.IsReceipt() }
}

// AlertIs matches a message with that alert-ind, other than a receipt. The false
// that stands beside a new emergency cancels nothing, and does not match.
func AlertIs(on bool) Match {
	return func(e Event) bool {
		return e.Info.Alert == sipmsg.IndOf(on) && !e.IsReceipt() && (on || e.Kind == GotInfo || e.Info.Emergency != sipmsg.True)
	}
}

// Receipt matches the receipt for the radio's own alert or cancel.
func Receipt() Match { return func(e Event) bool { return e.IsReceipt() } }

// From matches a message that names user as the calling user, or as the talker.
func From(user string) Match {
	user = canonical(user)
	return func(e Event) bool { return e.Actor() == user }
}

// On matches an event of a group or private peer.
func On(target string) Match {
	target = canonical(target)
	return func(e Event) bool { return e.Target == target }
}

// Actor is the calling user of a SIP message or the talker of a floor message.
func (e Event) Actor() string { return canonical(e.Info.CallingUser + e.Floor.Party) }

// Field is one named fact about an event.
type Field struct{ Key, Value string }

// FieldKeys lists the keys that [Event.Fields] can give.
func FieldKeys() []string {
	return strings.Fields("floor cause position target from emergency peril alert receipt originated-by organization " +
		"location system off-network contact-lost notify priority warning reason affiliated text")
}

// Fields lists what the event says, without the empty values. The text is as it came from the network.
func (e Event) Fields() (fields []Field) {
	add := func(key, value string) {
		if value != "" && value != "0" && value != "false" {
			fields = append(fields, Field{key, value})
		}
	}
	if e.Kind == GotFloor {
		add("floor", FloorName(e.Floor.Kind))
		add("cause", strconv.Itoa(int(e.Floor.Cause)))
		add("position", strconv.Itoa(int(e.Floor.QueuePosition)))
	}
	add("target", e.Target)
	add("from", e.Actor())
	for _, word := range indications(e.Info) {
		key, value, _ := strings.Cut(word, "=")
		fields = append(fields, Field{key, value})
	}
	add("receipt", strconv.FormatBool(e.IsReceipt()))
	add("originated-by", e.Info.OriginatedBy)
	add("organization", e.Info.Organization)
	if l := e.Location; l != nil && l.HasCoordinate {
		add("location", fmt.Sprintf("%.4f,%.4f", l.Latitude, l.Longitude))
	}
	add("system", strconv.FormatBool(e.Info.SystemCall))
	add("off-network", strconv.FormatBool(e.Info.OffNetwork))
	add("contact-lost", strconv.FormatBool(e.Info.ContactLost))
	add("notify", strings.Join(e.Notify, ","))
	add("priority", e.Priority)
	add("warning", strconv.Itoa(e.Warning))
	add("reason", e.Reason)
	if e.Presence != nil {
		add("affiliated", strings.Join(affiliated(statuses(e.Presence)), ","))
	}
	add("text", e.Text+e.Floor.Phrase)
	return fields
}

// FloorName is the word for a floor message in events and scripts.
func FloorName(kind floor.Kind) string {
	if kind == floor.QueuePositionInfo {
		return "queued"
	}
	name := strings.TrimPrefix(strings.ToLower(kind.String()), "floor")
	return strings.ReplaceAll(strings.TrimSpace(name), " ", "-")
}

// String describes the event in one line that is safe to print.
func (e Event) String() string {
	words := []string{string(e.Kind)}
	for _, f := range e.Fields() {
		if strings.ContainsAny(f.Value, ` "`) {
			f.Value = strconv.Quote(f.Value)
		}
		words = append(words, f.Key+"="+f.Value)
	}
	if e.Kind == StateChanged {
		words = append(words, e.States.String())
	}
	return Printable(strings.Join(words, " "))
}
