package mayday.site_test

party(organization) := {
	"id": $"sip:{lower(organization)}@mc.example",
	"known": true,
	"organization": organization,
	"allow": ["private_call", "emergency_private_call", "receive_emergency_private_call"],
}

private(action, from, to) := {"action": action, "via": "sip", "user": party(from), "target": party(to)}

test_call_to_another_service_is_refused if {
	data.mayday.decision.code == "other_service" with input as private("private_call", "Fire", "Ambulance")
}

test_call_to_the_control_room_is_allowed if {
	data.mayday.decision.allow with input as private("private_call", "Fire", "Control")
}

test_emergency_call_to_another_service_is_allowed if {
	data.mayday.decision.allow with input as private("emergency_private_call", "Fire", "Ambulance")
}

test_emergency_escalates_to_the_control_room_first if {
	decision := data.mayday.decision with input as private("emergency_private_call", "Fire", "Ambulance")
	decision.escalate[0].users == ["sip:dispatch@mc.example"]
}
