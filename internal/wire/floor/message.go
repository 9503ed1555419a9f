// Package floor speaks the on-network floor control protocol of TS 24.380.
package floor

import "strconv"

// Kind is the type of a message: its RTCP APP subtype without the acknowledgement bit (8.2.2).
type Kind uint8

// The kinds of message.
const (
	Request              Kind = 0
	Granted              Kind = 1
	Taken                Kind = 2
	Deny                 Kind = 3
	Release              Kind = 4
	Idle                 Kind = 5
	Revoke               Kind = 6
	QueuePositionRequest Kind = 8
	QueuePositionInfo    Kind = 9
	Ack                  Kind = 10
)

// Bits of the Floor Indicator (8.2.3.15). Several may be set, so test bits and not equality.
const (
	IndicatorNormal         = 0x8000
	IndicatorBroadcast      = 0x4000
	IndicatorSystem         = 0x2000
	IndicatorEmergency      = 0x1000
	IndicatorImminentPeril  = 0x0800
	IndicatorQueueing       = 0x0400
	IndicatorDualFloor      = 0x0200
	IndicatorTemporaryGroup = 0x0100
	IndicatorMultiTalker    = 0x0080
)

// Causes in a Deny (8.2.6.2).
const (
	DenyAnotherHasPermission = 1
	DenyInternalError        = 2
	DenyOnlyParticipant      = 3
	DenyRetryAfter           = 4
	DenyReceiveOnly          = 5
	DenyNoResources          = 6
	DenyQueueFull            = 7
	DenyOther                = 255
)

// Causes in a Revoke (8.2.10.2).
const (
	RevokeOnlyParticipant = 1
	RevokeTooLong         = 2
	RevokeNoPermission    = 3
	RevokePreempted       = 4
	RevokeNoResources     = 6
	RevokeOther           = 255
)

// Senders of an Ack (8.2.3.12).
const (
	SourceParticipant    = 0
	SourceParticipating  = 1
	SourceControlling    = 2
	SourceNonControlling = 3
)

// Queue positions that are no place in the queue (8.2.3.5).
const (
	PositionNotQueued = 254
	PositionUntold    = 255
)

// Message is one floor control message. Each field counts only in the kinds named beside it.
type Message struct {
	Kind      Kind
	AckWanted bool // Granted, Taken, Deny, Release, Idle, QueuePositionInfo
	SSRC      uint32

	Priority      uint8  // Request (if HasPriority), Granted (always)
	HasPriority   bool   // whether the priority field is present
	Duration      uint16 // Granted: seconds of talk
	Cause         uint16 // Deny, Revoke
	Phrase        string // Deny, Revoke; cut to fit its field
	QueuePosition uint8  // QueuePositionInfo: 1 is next
	QueuePriority uint8  // QueuePositionInfo
	Party         string // Taken: the talker; left out if empty or over 255 bytes
	MayRequest    bool   // Taken; read as true if the field is absent
	Sequence      uint16 // Taken, Idle
	Source        uint16 // Ack
	Acked         Kind   // Ack
	Indicator     uint16 // all but Ack and QueuePositionRequest; left out if 0
	TalkerSSRC    uint32 // Granted, Taken; left out if 0
	TrackInfo     []byte // all; a reply copies it from the request
}

// Field IDs (8.2.3.1).
const (
	fieldPriority    = 0
	fieldDuration    = 1
	fieldCause       = 2
	fieldQueueInfo   = 3
	fieldParty       = 4
	fieldPermission  = 5
	fieldSequence    = 8
	fieldSource      = 10
	fieldTrackInfo   = 11
	fieldMessageType = 12
	fieldIndicator   = 13
	fieldSSRC        = 14
)

// form is what the standard allows in one kind of message.
type form struct {
	name    string // empty for a subtype that Mayday does not know
	ackable bool
	fields  []byte // in the order of sending
}

var forms = [...]form{
	Request:              {"Request", false, []byte{fieldPriority, fieldTrackInfo, fieldIndicator}},
	Granted:              {"Granted", true, []byte{fieldDuration, fieldSSRC, fieldPriority, fieldTrackInfo, fieldIndicator}},
	Taken:                {"Taken", true, []byte{fieldParty, fieldPermission, fieldSequence, fieldTrackInfo, fieldIndicator, fieldSSRC}},
	Deny:                 {"Deny", true, []byte{fieldCause, fieldTrackInfo, fieldIndicator}},
	Release:              {"Release", true, []byte{fieldTrackInfo, fieldIndicator}},
	Idle:                 {"Idle", true, []byte{fieldSequence, fieldTrackInfo, fieldIndicator}},
	Revoke:               {"Revoke", false, []byte{fieldCause, fieldTrackInfo, fieldIndicator}},
	QueuePositionRequest: {"QueuePositionRequest", false, []byte{fieldTrackInfo}},
	QueuePositionInfo:    {"QueuePositionInfo", true, []byte{fieldQueueInfo, fieldTrackInfo, fieldIndicator}},
	Ack:                  {"Ack", false, []byte{fieldSource, fieldMessageType, fieldTrackInfo}},
}

func (k Kind) form() form {
	if int(k) < len(forms) {
		return forms[k]
	}
	return form{}
}

// String returns the name of the constant.
func (k Kind) String() string {
	if name := k.form().name; name != "" {
		return name
	}
	return "Kind(" + strconv.Itoa(int(k)) + ")"
}
