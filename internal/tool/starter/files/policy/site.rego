# This site's rules, which join the built-in policy. Mayday reads deny, grant,
# waive, priority, raise, tell, escalate, record, floor and victims from this package.
package mayday.site

# An example to change or delete. It leaves emergency private calls alone.
deny contains {"code": "other_service", "message": "Call other services through the control room."} if {
	input.action == "private_call"
	input.user.organization != input.target.organization
	not "Control" in {input.user.organization, input.target.organization}
}

# Another: if nobody acknowledges an emergency or an alert, more people are told.
escalate := [
	{"after": "30s", "users": ["sip:dispatch@mc.example"]},
	{"after": "2m", "groups": ["sip:incident@mc.example"]},
] if {
	input.action in {"emergency_call", "emergency_private_call", "alert"}
}
