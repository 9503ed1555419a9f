package mcptt

// deny answers with the status and warning that TS 24.379 has for the policy's reason.
func (s *step) deny(d ruling, action Action, body Indications) {
	status, warning := 403, 100
	switch d.Code {
	case "unknown_group":
		status, warning = 404, 113
	case "unknown_target":
		status, warning = 404, 141
	case "unknown_user":
		warning = 141
	case "group_disabled":
		warning = 115
	case "not_member":
		warning = 116
	case "not_affiliated":
		warning = 120
	case "target_not_authorised":
		warning = 127
	case "force_auto_answer_not_authorised":
		warning = 143
	case "wrong_recipient":
		warning = 144
	case "not_authorised":
		if action == PrivateCall {
			warning = 107
		}
	}
	s.Verdict = Verdict{Status: status, Warning: warning, Indications: body, DecisionID: d.id, Code: d.Code, Message: d.Message}
}

// refuse answers for a reason that the standard fixes, and audits it.
func (s *step) refuse(r *Request, v Verdict) {
	v.DecisionID = s.record(Record{Kind: RecordRefusal, Unit: r.UnknownGroup, User: r.User, Code: v.Code, Message: v.Message})
	s.Verdict = v
}

// refusalBody says that what was asked for did not happen.
func (s *step) refusalBody(r *Request) Indications {
	switch {
	case r.Emergency == True:
		return Indications{Emergency: False, Alert: False}
	case r.Peril != Absent:
		return Indications{Peril: False}
	case r.Emergency == False:
		return Indications{Emergency: indication(s.Head.State == Emergency)}
	}
	return Indications{}
}
