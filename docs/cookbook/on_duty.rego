package mayday.site

deny contains {"code": "off_duty", "message": "Only staff on duty may cancel another's emergency."} if {
	input.action == "cancel_emergency"
	not input.user.initiator
	not on_duty
}

on_duty if {
	now := time.now_ns()
	some shift in data.roster[input.user.id]
	time.parse_rfc3339_ns(shift.from) <= now
	now < time.parse_rfc3339_ns(shift.until)
}
