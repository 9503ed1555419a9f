package mayday_test

import data.mayday

me := "sip:engine1@mc.example"

other := "sip:engine2@mc.example"

every_right := [
	"emergency_call", "imminent_peril_call", "alert", "system_call", "set_notification",
	"cancel_emergency", "cancel_imminent_peril", "cancel_alert", "cancel_private_emergency",
	"private_call", "emergency_private_call", "receive_emergency_private_call", "force_auto_answer",
]

# An allowed request on a group, with some fields changed.
on_group(action, changes) := object.union(
	{
		"action": action,
		"via": "sip",
		"user": {"id": me, "known": true, "allow": every_right, "member": true, "affiliated": true},
		"group": {
			"id": "sip:fire@mc.example",
			"known": true,
			"type": "prearranged",
			"allow": ["emergency_call", "imminent_peril_call", "alert"],
		},
	},
	changes,
)

# An allowed private request, with some fields changed.
in_private(action, changes) := object.union(
	{
		"action": action,
		"via": "sip",
		"user": {"id": me, "known": true, "allow": every_right},
		"target": {"id": other, "known": true, "allow": every_right},
	},
	changes,
)

alone(action, changes) := object.remove(in_private(action, changes), ["target"])

# The decision's code, provided that the rest of the decision agrees with it.
code(request) := decision.code if {
	decision := mayday.decision with input as request
	consent := decision.code == "allowed"
	decision.allow == consent
	endswith(decision.message, ".")
	not contains(decision.message, "<undefined>")
}

test_consent_says_who_may_do_what if {
	decision := mayday.decision with input as on_group("emergency_call", {})
	decision == {"allow": true, "code": "allowed", "message": "sip:engine1@mc.example may make an emergency call."}
}

test_unknown_action_is_refused if {
	code(on_group("receive_emergency_private_call", {})) == "not_authorised"
}

test_missing_field_never_allows[path] if {
	some path in {"action", "user/id", "user/known", "user/member", "user/allow", "group/allow"}
	request := json.remove(on_group("emergency_call", {}), [path])
	mayday.decision.allow == false with input as request
}

test_empty_input_is_refused if mayday.decision.allow == false with input as {}

test_refusals_come_in_order_of_precedence[want] if {
	faults := [
		["unknown_group", {"group": {"known": false}}],
		["unknown_user", {"user": {"known": false}}],
		["user_disabled", {"user": {"disabled": true}}],
		["group_disabled", {"group": {"disabled": true}}],
		["not_member", {"user": {"member": false}}],
		["not_authorised", {"user": {"allow": []}}],
		["group_forbids", {"group": {"allow": []}}],
		["wrong_group", {"user": {"emergency_group": "sip:rescue@mc.example"}}],
		["offnet_not_allowed", {"via": "offnet"}],
	]
	some first, [want, _] in faults
	changes := object.union_n([change | some [_, change] in array.slice(faults, first, count(faults))])
	code(on_group("emergency_call", changes)) == want
}

test_private_refusals_come_in_order_of_precedence[want] if {
	faults := [
		["unknown_user", {"user": {"known": false}}],
		["unknown_target", {"target": {"known": false}}],
		["not_authorised", {"user": {"allow": []}}],
		["wrong_recipient", {"user": {"emergency_recipient": "sip:dispatch@mc.example"}}],
		["target_not_authorised", {"target": {"allow": []}}],
		["offnet_not_allowed", {"via": "offnet"}],
	]
	some first, [want, _] in faults
	changes := object.union_n([change | some [_, change] in array.slice(faults, first, count(faults))])
	code(in_private("emergency_private_call", changes)) == want
}

test_site_denial_follows_the_built_in_refusals if {
	denials := {{"code": "a_drill", "message": "Not during the drill."}}
	code(on_group("alert", {})) == "a_drill" with mayday.site.deny as denials
	code(on_group("group_call", {"via": "offnet"})) == "offnet_not_allowed" with mayday.site.deny as denials
}

test_site_denial_may_be_a_string if {
	code(on_group("alert", {})) == "site_denied" with mayday.site.deny as {"Not now."}
}

test_site_grants_a_right if {
	request := on_group("system_call", {"user": {"allow": []}})
	code(request) == "allowed" with mayday.site.grant as {"system_call"}
	code(request) == "not_authorised" with mayday.site.grant as {"alert"}
}

test_site_waives_one_refusal_and_the_next_stands if {
	code(on_group("alert", {"user": {"member": false}})) == "allowed" with mayday.site.waive as {"not_member"}

	request := on_group("alert", {"user": {"member": false, "allow": []}})
	code(request) == "not_authorised" with mayday.site.waive as {"not_member"}
}

test_site_cannot_waive_unknown_group if {
	request := on_group("alert", {"group": {"known": false}})
	code(request) == "unknown_group" with mayday.site.waive as {"unknown_group"}
}

test_site_options_join_consent if {
	site := {"priority": "mcpttq.14", "raise": {"min_priority": 5}, "tell": {"except": [other]}}
	decision := mayday.decision with input as on_group("emergency_call", {}) with mayday.site as site
	object.remove(decision, ["allow", "code", "message"]) == site
}

test_a_right_to_cancel_implies_acknowledge if {
	every right in ["acknowledge", "cancel_emergency", "cancel_alert"] {
		outsider := {"user": {"allow": [right], "member": false}}
		code(on_group("acknowledge", outsider)) == "allowed"
		code(in_private("acknowledge", outsider)) == "allowed"
		code(alone("acknowledge", outsider)) == "allowed"
	}
}

test_a_granted_right_to_cancel_implies_acknowledge if {
	code(on_group("acknowledge", {"user": {"allow": []}})) == "allowed" with mayday.site.grant as {"cancel_alert"}
}

test_an_initiator_may_not_acknowledge if {
	code(on_group("acknowledge", {"user": {"allow": ["emergency_call"], "initiator": true}})) == "not_authorised"
}

test_escalation_and_recording_join_consent if {
	steps := [{"after": "30s", "users": [other]}]
	decision := mayday.decision with input as on_group("alert", {})
		with mayday.site as {"escalate": steps, "record": true}
	decision.escalate == steps
	decision.record == true
}
