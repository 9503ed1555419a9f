package mcptt

// Indication is a three-valued element of mcptt-info.
type Indication uint8

// The values of an Indication.
const (
	Absent Indication = iota
	True
	False
)

func indication(b bool) Indication {
	if b {
		return True
	}
	return False
}

// Indications are emergency-ind, alert-ind and imminentperil-ind.
type Indications struct {
	Emergency Indication `json:"emergency,omitempty"`
	Alert     Indication `json:"alert,omitempty"`
	Peril     Indication `json:"peril,omitempty"`
}

// Verdict is the answer to a request. The zero value lets it pass.
type Verdict struct {
	// Status is the SIP answer that ends the request here; zero relays it.
	Status int `json:"status,omitempty"`
	// Warning is the MCPTT warning number (TS 24.379 4.4).
	Warning int `json:"warning,omitempty"`
	// Indications go in the body of the answer.
	Indications Indications `json:"indications,omitzero"`
	DecisionID  string      `json:"decision_id,omitempty"`
	Code        string      `json:"code,omitempty"`
	Message     string      `json:"message,omitempty"`
	// Server is the media server of a new leg, which with Wait rings until the callee answers.
	Server string `json:"server,omitempty"`
	Wait   bool   `json:"wait,omitempty"`
	// Hold asks the proxy to keep the request and ask again.
	Hold bool `json:"-"`
	// Offer is the SDP for the media server, in the place of a held handset's empty re-INVITE.
	// Nothing but an offer takes FreeSWITCH off hold.
	Offer string `json:"-"`
	// Dress is set for a message on its way to a handset.
	Dress *Dress `json:"-"`
}

// Refused reports whether the request ends with an error.
func (v Verdict) Refused() bool { return v.Status >= 300 }

// Effect is work that is done once and not stored, because repeating it late
// would be wrong or useless. Work that must not be lost is a Task. One field is set.
type Effect struct {
	Floor *FloorSignal `json:"floor,omitempty"`
	// Update and Info name a leg on which to prompt that request.
	Update string `json:"update,omitempty"`
	Info   string `json:"info,omitempty"`
	// Alarm names the leg of a plain phone that should hear the alarm tone.
	Alarm string `json:"alarm,omitempty"`
	// Confirm is an event to post if the channel's packets go on.
	Confirm      *MediaWithoutFloor `json:"confirm,omitempty"`
	Participants *ParticipantChange `json:"participants,omitempty"`
	// Preempt names a unit whose call has to end.
	Preempt string `json:"preempt,omitempty"`
	// Affiliated names a user whose affiliations changed.
	Affiliated string `json:"affiliated,omitempty"`
}
