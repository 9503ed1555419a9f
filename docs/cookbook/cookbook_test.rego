package mayday.site_test

import data.mayday

dispatch := "sip:dispatch@mc.example"

# A member's request for something that they are granted, with some fields changed.
asks(action, changes) := object.union(
	{
		"action": action,
		"via": "sip",
		"user": {"id": "sip:engine1@mc.example", "known": true, "member": true, "allow": [action]},
		"group": {"id": "sip:fire@mc.example", "known": true, "allow": ["emergency_call", "imminent_peril_call", "alert"]},
	},
	changes,
)

code(action, changes) := decision.code if decision := mayday.decision with input as asks(action, changes)

asked(changes) := {"cancel_requests": [object.union(
	{"user": "sip:engine2@mc.example", "action": "cancel_emergency", "codes": ["second_person"], "age": 10},
	changes,
)]}

test_on_duty_cancel if {
	code("cancel_emergency", {"user": {"id": dispatch}, "incident": asked({})}) == "allowed"
	code("cancel_emergency", {"user": {"id": dispatch}, "incident": asked({})}) == "off_duty" with time.now_ns as 0
	code("cancel_emergency", {"user": {"initiator": true}, "incident": asked({})}) == "allowed"
}

at(latitude, age) := {"user": {"location": {"latitude": latitude, "longitude": 10.76, "age": age}}}

test_geofence if {
	code("imminent_peril_call", at(59.9, 0)) == "allowed"
	code("imminent_peril_call", at(60.1, 0)) == "outside_district"
	code("imminent_peril_call", at(60.1, 600)) == "allowed"
	code("imminent_peril_call", {}) == "allowed"
	code("emergency_call", at(60.1, 0)) == "allowed"
	mayday.decision.record with input as asks("emergency_call", at(59.894, 0))
	not mayday.decision.record with input as asks("emergency_call", at(59.895, 0))
}

after(alerts) := {"user": {"recent": [{"action": "alert"} | some _ in numbers.range(1, alerts)]}}

test_false_alarms if {
	code("alert", after(2)) == "allowed"
	code("alert", after(3)) == "too_many_alerts"
	code("emergency_call", after(3)) == "allowed"
}

commander := {"id": dispatch, "allow": [], "attributes": {"role": "commander"}}

test_incident_commander if {
	mayday.floor.decision.result == "override" with input as {"requester": commander, "holder": {"priority": 255}}
	mayday.floor.decision.result == "deny" with input as {"requester": commander, "holder": {"emergency": true}}
	code("cancel_emergency", {"user": commander, "incident": asked({})}) == "allowed"
	code("acknowledge", {"user": commander}) == "allowed"
}

from(organization) := {"user": {"organization": organization, "member": false, "allow": []}}

test_mutual_aid if {
	code("emergency_call", from("Ambulance")) == "allowed"
	code("emergency_call", from("Harbour")) == "not_member"
	code("group_call", from("Ambulance")) == "not_member"
}

test_two_person_cancel if {
	every first in [{"user": dispatch}, {"age": 121}, {"codes": ["off_duty", "second_person"]}] {
		code("cancel_emergency", {"user": {"id": dispatch}, "incident": asked(first)}) == "second_person"
	}
	code("cancel_emergency", {"user": {"id": dispatch}, "incident": asked({})}) == "allowed"
}
