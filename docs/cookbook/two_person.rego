package mayday.site

deny contains {"code": "second_person", "message": "Noted. A second person must cancel within two minutes."} if {
	input.action == "cancel_emergency"
	not seconded
}

seconded if {
	some asked in input.incident.cancel_requests
	asked.action == input.action
	asked.user != input.user.id
	asked.codes == ["second_person"]
	asked.age <= 120
}
