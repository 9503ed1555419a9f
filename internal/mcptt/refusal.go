package mcptt

import "cmp"

// Refusal is a reason to refuse a request. Its value is the code in the audit.
type Refusal string

// The refusals that Go code gives. The table also has the codes that only the policy gives.
const (
	CallEnded             Refusal = "call_ended"
	Encrypted             Refusal = "encrypted"
	InvalidCombination    Refusal = "invalid_combination"
	Malformed             Refusal = "malformed"
	NoAudio               Refusal = "no_audio"
	NoFeatureTag          Refusal = "no_feature_tag"
	NoPrivatePeril        Refusal = "no_private_peril"
	NoResources           Refusal = "no_resources"
	IntervalTooSmall      Refusal = "interval_too_small"
	NoSession             Refusal = "no_session"
	NotABroadcast         Refusal = "call_running"
	SRTPOffered           Refusal = "srtp"
	Unsupported           Refusal = "unsupported"
	UnsupportedEmergency  Refusal = "unsupported_emergency"
	NoCallToWatch         Refusal = "no_call_to_watch"
	NotAParticipant       Refusal = "not_a_participant"
	BroadcastNotWatched   Refusal = "broadcast_not_watched"
	NoTarget              Refusal = "no_target"
	NotLoggedOn           Refusal = "not_logged_on"
	BadToken              Refusal = "bad_token"
	NoKeys                Refusal = "no_keys"
	NoSubscription        Refusal = "no_subscription"
	UnknownEntityTag      Refusal = "unknown_entity_tag"
	UnsupportedPresence   Refusal = "unsupported_presence"
	OffNetworkNotAllowed  Refusal = "offnet_not_allowed"
	OtherUser             Refusal = "other_user"
	Overloaded            Refusal = "overloaded"
	NoNotifier            Refusal = "no_notifier"
	OutOfOrder            Refusal = "out_of_order"
	PriorityNotAuthorised Refusal = "priority_not_authorised"
	ReservedCallID        Refusal = "reserved_call_id"
	StoreDown             Refusal = "store_down"
	TooLarge              Refusal = "too_large"
	TooManyAlerts         Refusal = "too_many_alerts"
	TooManyParticipants   Refusal = "too_many_participants"
	UnknownGroup          Refusal = "unknown_group"
	UnknownPriority       Refusal = "unknown_priority"
	UnknownUser           Refusal = "unknown_user"
	Unverified            Refusal = "unverified"
	WrongDialog           Refusal = "wrong_dialog"
	WrongExpires          Refusal = "wrong_expires"
)

// refusalRow is how a refusal is answered. Warning is a number of TS 24.379 table 4.4.2-2.
type refusalRow struct {
	status, warning int
	// byPolicy marks a code that a policy decision may give. The decision has the text.
	byPolicy bool
	text     string
}

// privateCallNotAuthorised is the row for the policy's not_authorised when the action is a private call.
const privateCallNotAuthorised Refusal = "not_authorised private_call"

// refusals is the one table of refusals. It is never written to.
var refusals = map[Refusal]refusalRow{
	// The form of the request.
	Malformed:          {status: 400, text: "The request cannot be read."},
	TooLarge:           {status: 513, text: "The request is too large."},
	Encrypted:          {status: 403, warning: 140, text: "The XML is encrypted."},
	NoFeatureTag:       {status: 403, text: "Accept-Contact lacks the MCPTT feature tag."},                      // TS 24.379 10.1.1.4.2
	InvalidCombination: {status: 403, warning: 150, text: "The indications may not be combined in this way."},   // TS 24.379 6.3.3.1.17
	NoTarget:           {status: 403, warning: 145, text: "A private request needs another user."},              // TS 24.379 11.1.1.4
	NoPrivatePeril:     {status: 403, warning: 100, text: "Imminent peril applies to group calls only."},        // TS 24.379 4.6.4
	UnknownPriority:    {status: 417, text: "No Resource-Priority value is in the mcpttp or mcpttq namespace."}, // RFC 4412
	WrongExpires:       {status: 423, text: "Expires must be 4294967295 to affiliate, or 0."},                   // TS 24.379 9.2.2.2.3
	NoAudio:            {status: 488, text: "The request has no usable audio offer."},                           // RFC 3261
	IntervalTooSmall:   {status: 422, text: "Session-Expires must be at least 90."},                             // RFC 4028
	ReservedCallID:     {status: 403, text: "The Call-ID has the form of those that Mayday makes."},

	// What Mayday does not do. The second is for a request that would have declared something.
	Unsupported:          {status: 403, warning: 100},
	UnsupportedEmergency: {status: 403, warning: 100},
	SRTPOffered:          {status: 488, text: "SRTP is not supported; offer RTP/AVP."},
	NotABroadcast:        {status: 486, text: "A call that is running cannot become a broadcast."},
	NoSession:            {status: 404, text: "The call that the session identity names has ended."},

	// Conference events (TS 24.379 10.1.3).
	NoCallToWatch:       {status: 404, warning: 137, text: "The session identity names no running group call."},
	NotAParticipant:     {status: 403, warning: 138, text: "Only a participant may subscribe."},
	BroadcastNotWatched: {status: 480, warning: 105, text: "A broadcast has no conference events."},

	// The dialog (RFC 3261 12.2.2).
	WrongDialog: {status: 403, warning: 100, text: "The dialog belongs to another user."},
	OutOfOrder:  {status: 500, text: "A later request in this dialog came first."},
	CallEnded:   {status: 481, text: "The call has just ended; call again."},

	// Who asks, and for what (TS 24.379 6.3.3.1.13, 10.1.1.4.2, 11.1.1.4).
	Unverified:                         {status: 403, warning: 141, text: "The proxy gave no usable identity."},
	UnknownUser:                        {status: 403, warning: 141, byPolicy: true, text: "The user is not in the directory."},
	UnknownGroup:                       {status: 404, warning: 113, byPolicy: true, text: "No such group is in the directory."},
	"unknown_target":                   {status: 404, warning: 141, byPolicy: true},
	"group_disabled":                   {status: 403, warning: 115, byPolicy: true},
	"not_member":                       {status: 403, warning: 116, byPolicy: true},
	"not_affiliated":                   {status: 403, warning: 120, byPolicy: true},
	"target_not_authorised":            {status: 403, warning: 127, byPolicy: true},
	"force_auto_answer_not_authorised": {status: 403, warning: 143, byPolicy: true},
	"wrong_recipient":                  {status: 403, warning: 144, byPolicy: true},
	"not_authorised":                   {status: 403, warning: 100, byPolicy: true},
	privateCallNotAuthorised:           {status: 403, warning: 107},
	PriorityNotAuthorised:              {status: 403, warning: 100, text: "The Resource-Priority is above that of the call."},
	OtherUser:                          {status: 403, text: "A user may change or watch only their own affiliations."},
	OffNetworkNotAllowed:               {status: 403, text: "An off-network cancel cannot clear an on-network alert."},

	// Log-on (TS 24.379 7.3), publications (RFC 3903 6) and subscriptions (RFC 6665 4.2.1.4).
	BadToken:            {status: 403, warning: 101, text: "The access token is not valid."},
	NoKeys:              {status: 503, text: "The identity provider's keys cannot be had now; try again."},
	NotLoggedOn:         {status: 404, warning: 141, text: "The client has not logged on."},
	UnknownEntityTag:    {status: 412, text: "SIP-If-Match names no publication; publish afresh."},
	UnsupportedPresence: {status: 403, text: "Only affiliation can be published."},
	NoSubscription:      {status: 481, text: "No such subscription is known; subscribe afresh."},

	// Resources.
	TooManyParticipants: {status: 486, warning: 122, text: "The call is full."}, // TS 24.379 10.1.1.4.2
	TooManyAlerts:       {status: 486, warning: 100, text: "The group has as many alerts as it can hold; make an emergency call."},
	Overloaded:          {status: 503, text: "The server is overloaded; try again."},
	NoNotifier:          {status: 489, text: "This server has no SIP notifier, so it takes no subscriptions."},
	NoResources:         {status: 503, text: "There is no room for the call."},
	StoreDown:           {status: 503, text: "A cancel cannot be recorded now; try again."},
}

// Verdict is the refusal's answer. The body tells the handset what does or does not stand.
func (r Refusal) Verdict(body Indications) Verdict { return r.Because("", body) }

// Because is Verdict with a text that says more than the table's.
func (r Refusal) Because(text string, body Indications) Verdict {
	row := refusals[r]
	// A refusal that is missing from the table must not let the request pass.
	return Verdict{Status: cmp.Or(row.status, 500), Warning: row.warning, Indications: body, Code: string(r), Message: cmp.Or(text, row.text)}
}

// refuse answers for a reason that the standard fixes, and audits it.
func (s *step) refuse(r *Request, reason Refusal, body Indications) {
	v := reason.Verdict(body)
	v.DecisionID = s.record(Record{Kind: RecordRefusal, Unit: r.UnknownGroup, User: r.User, Code: v.Code, Message: v.Message})
	s.Verdict = v
}

// deny answers a request that the policy has refused. A site rule's own code is answered as not_authorised.
func (s *step) deny(d authorisation, action Action, body Indications) {
	row := refusals[Refusal(d.Code)]
	switch {
	case d.Code == "not_authorised" && action == PrivateCall:
		row = refusals[privateCallNotAuthorised]
	case !row.byPolicy:
		row = refusals["not_authorised"]
	}
	s.Verdict = Verdict{Status: row.status, Warning: row.warning, Indications: body, DecisionID: d.id, Code: d.Code, Message: d.Message}
}

// RefusalBody is the mcptt-info of a refusal: what was asked for did not happen.
// The state is the unit's, or empty if the request was refused before it reached one.
func (r *Request) RefusalBody(state State) Indications {
	switch {
	case r.Emergency == True: // TS 24.379 10.1.1.4.2
		return Indications{Emergency: False, Alert: False}
	case r.Peril != Absent: // TS 24.379 10.1.2.4.1.3 steps 1 a and 3 b i
		return Indications{Peril: False}
	case r.Emergency == False && state != "":
		return Indications{Emergency: indication(state == Emergency)}
	case r.Alert == True: // TS 24.379 12.1.3.1
		return Indications{Alert: False}
	}
	return Indications{}
}

// WarningText has the texts of TS 24.379 table 4.4.2-2.
func WarningText(number int) string {
	switch number {
	case 101:
		return "service authorisation failed"
	case 105:
		return "subscription not allowed in a broadcast group call"
	case 107:
		return "user not authorised to make private calls"
	case 113:
		return "group document does not exist"
	case 115:
		return "group is disabled"
	case 116:
		return "user is not part of the MCPTT group"
	case 120:
		return "user is not affiliated to this group"
	case 122:
		return "too many participants"
	case 127:
		return "user not authorised to be called in private call"
	case 137:
		return "the indicated group call does not exist"
	case 138:
		return "subscription of conference events not allowed"
	case 140:
		return "unable to decrypt XML content"
	case 141:
		return "user unknown to the participating function"
	case 143:
		return "not authorised to force auto answer"
	case 144:
		return "user not authorised to call this particular user"
	case 145:
		return "unable to determine called party"
	case 149:
		return "SIP INFO request pending"
	case 150:
		return "invalid combinations of data received in MIME body"
	case 186:
		return "ad hoc group calls are not supported"
	}
	return "function not allowed"
}
