package esl

import (
	"net/url"
	"strings"
)

// Kind says what an [Event] reports.
type Kind uint8

// The kinds of event. A leg that ends gives Left and HungUp in either order.
const (
	Joined  Kind = iota + 1 // Channel is now a member of Room, and can be unmuted.
	Left                    // Channel is no longer a member of Room.
	Unmuted                 // Channel can be heard in Room, whoever asked for it.
	HungUp                  // Channel ended with Cause. Room is the last that it was in, if any.
	Digit                   // A key was released on Channel. Room is not known.
	Claimed                 // Claimant has called [Switch.Claim] for Room.
	Talking                 // Channel has begun to send sound while it is muted in Room.
)

func (k Kind) String() string {
	if k < Joined || k > Talking {
		return "unknown"
	}
	return [...]string{"joined", "left", "unmuted", "hung up", "digit", "claimed", "talking"}[k-Joined]
}

// Event is something that happened to a channel. HungUp and Digit also come for
// the channels of other applications on the same FreeSWITCH.
type Event struct {
	Kind                 Kind
	Room, Channel, Cause string
	Digit                byte // 0-9, *, # or A-D.
	Claimant             string
}

// subscription asks for no more than decodeEvent reads. Filters are ORed, and
// keep out the talk detection and tone events of every member.
func subscription() []command {
	return []command{
		build("filter Action add-member"),
		build("filter Action del-member"),
		build("filter Action unmute-member"),
		build("filter Action mute-detect"),
		build("filter Event-Name CHANNEL_HANGUP"),
		build("filter Event-Name DTMF"),
		build("filter Job-Command originate"),
		build("filter Job-Command echo"),
		build("event plain BACKGROUND_JOB CHANNEL_HANGUP DTMF CUSTOM conference::maintenance"),
	}
}

// jobResult is the outcome of a bgapi command.
type jobResult struct{ id, text string }

// decodeEvent reads the body of a text/event-plain frame: a header block with
// percent-encoded values, and perhaps a body. At most one result is not zero.
// It builds no map, and the results do not keep the frame's kilobytes alive.
func decodeEvent(text string) (Event, jobResult) {
	var name, action, channel, room, cause, digit, job string
	for text != "" {
		var line string
		if line, text, _ = strings.Cut(text, "\n"); line == "" {
			break
		}
		switch key, value, _ := strings.Cut(line, ": "); key {
		case "Event-Name":
			name = value
		case "Action":
			action = value
		case "Unique-ID":
			channel = value
		case "Conference-Name", "variable_conference_name":
			room = value
		case "Hangup-Cause":
			cause = value
		case "DTMF-Digit":
			digit = value
		case "Job-UUID":
			job = value
		}
	}
	if name == "BACKGROUND_JOB" && job != "" {
		if claim, ok := decodeClaim(text); ok {
			return claim, jobResult{}
		}
		return Event{}, jobResult{id: job, text: strings.Clone(text)}
	}
	if !isUUID(channel) {
		return Event{}, jobResult{}
	}
	if !isRoom(room) {
		room = ""
	}
	ev := Event{Room: strings.Clone(room), Channel: strings.Clone(channel)}
	switch {
	case name == "CHANNEL_HANGUP":
		ev.Kind, ev.Cause = HungUp, knownCause(cause)
	case name == "DTMF":
		if key, _ := url.PathUnescape(digit); len(key) == 1 && strings.Contains("0123456789*#ABCD", key) {
			ev.Kind, ev.Digit = Digit, key[0]
		}
	case name != "CUSTOM" || room == "":
	case action == "add-member":
		ev.Kind = Joined
	case action == "del-member":
		ev.Kind = Left
	case action == "unmute-member":
		ev.Kind = Unmuted
	case action == "mute-detect":
		ev.Kind = Talking
	}
	if ev.Kind == 0 {
		return Event{}, jobResult{}
	}
	return ev, jobResult{}
}

// knownCause keeps causes fit for logs and metric labels.
func knownCause(cause string) string {
	if !isCause(cause) {
		return "UNKNOWN"
	}
	return strings.Clone(cause)
}
