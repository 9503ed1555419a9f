package mayday_test

test_group_request_needs_its_right_and_membership[action] if {
	some action in {"emergency_call", "imminent_peril_call", "alert", "system_call"}
	code(on_group(action, {"user": {"allow": [action], "affiliated": false}})) == "allowed"
	code(on_group(action, {"user": {"allow": [r | some r in every_right; r != action]}})) == "not_authorised"
	code(on_group(action, {"user": {"allow": null}})) == "not_authorised"
	code(on_group(action, {"user": {"member": false}})) == "not_member"
}

test_membership_is_enough[action] if {
	some action in {"group_call", "affiliate"}
	code(on_group(action, {"user": {"allow": []}, "group": {"allow": []}})) == "allowed"
	code(on_group(action, {"user": {"member": false}})) == "not_member"
}

test_request_without_its_group[action] if {
	some action in {"group_call", "emergency_call", "alert", "cancel_emergency"}
	code(alone(action, {})) == "unknown_group"
}

test_request_without_its_target if code(alone("private_call", {})) == "unknown_target"

test_group_forbids[action] if {
	some action in {"emergency_call", "imminent_peril_call", "alert"}
	code(on_group(action, {"group": {"allow": [action]}})) == "allowed"
	code(on_group(action, {"group": {"allow": null}})) == "group_forbids"
}

test_dedicated_group_binds_only_its_own_action[action][field] if {
	fields := {"emergency_call": "emergency_group", "imminent_peril_call": "imminent_peril_group", "alert": "alert_group"}
	some action, own in fields
	some field in fields
	code(on_group(action, {"user": {field: "sip:fire@mc.example"}})) == "allowed"

	want := {true: "wrong_group", false: "allowed"}[field == own]
	code(on_group(action, {"user": {field: "sip:rescue@mc.example"}})) == want
}

test_dedicated_recipient[action] if {
	some action, field in {"emergency_private_call": "emergency_recipient", "alert": "alert_recipient"}
	code(in_private(action, {"user": {field: other}})) == "allowed"
	code(in_private(action, {"user": {field: "sip:dispatch@mc.example"}})) == "wrong_recipient"
	code(in_private("private_call", {"user": {field: "sip:dispatch@mc.example"}})) == "allowed"
}

test_group_and_private_alerts_have_separate_entries if {
	code(in_private("alert", {"user": {"alert_group": "sip:rescue@mc.example"}})) == "allowed"
	code(on_group("alert", {"user": {"alert_recipient": other}})) == "allowed"
}

test_private_request_needs_its_right_and_an_enabled_target[action] if {
	some action in {"private_call", "emergency_private_call", "alert"}
	code(in_private(action, {"user": {"allow": [action]}})) == "allowed"
	code(in_private(action, {"user": {"allow": []}})) == "not_authorised"
	code(in_private(action, {"target": {"disabled": true}})) == "target_not_authorised"
}

test_only_an_emergency_call_needs_the_right_to_receive if {
	code(in_private("private_call", {"target": {"allow": []}})) == "allowed"
	code(in_private("alert", {"target": {"allow": []}})) == "allowed"
}

test_forced_answer_never_refuses_an_emergency if {
	forced := {"request": {"force_auto_answer": true}}
	code(in_private("private_call", forced)) == "allowed"

	no_right := object.union(forced, {"user": {"allow": ["private_call", "emergency_private_call"]}})
	code(in_private("private_call", no_right)) == "force_auto_answer_not_authorised"
	code(in_private("private_call", no_right)) == "allowed" with data.mayday.site.grant as {"force_auto_answer"}
	code(in_private("emergency_private_call", no_right)) == "allowed"
}

test_only_a_prearranged_call_needs_affiliation if {
	code(on_group("group_call", {"user": {"affiliated": false}})) == "not_affiliated"
	code(on_group("group_call", {"user": {"affiliated": false}, "group": {"type": "chat"}})) == "allowed"
	code(on_group("affiliate", {"user": {"affiliated": false}})) == "allowed"
}

test_cancel_by_initiator_or_by_right[action] if {
	some action in {"cancel_emergency", "cancel_imminent_peril"}
	code(on_group(action, {"user": {"allow": [], "initiator": true}})) == "allowed"
	code(on_group(action, {"user": {"allow": [action], "member": false}})) == "allowed"
	code(on_group(action, {"user": {"allow": []}})) == "not_authorised"
	code(on_group(action, {"user": {"allow": [], "member": false}})) == "not_member"
	code(on_group(action, {"group": {"disabled": true}})) == "allowed"
}

test_cancel_private_emergency if {
	action := "cancel_private_emergency"
	code(in_private(action, {"user": {"allow": [], "initiator": true}})) == "allowed"
	code(in_private(action, {"user": {"allow": [action]}, "target": {"disabled": true}})) == "allowed"
	code(in_private(action, {"user": {"allow": []}})) == "not_authorised"
}

test_cancel_alert_by_owner_or_by_right if {
	own := {"alert_owner": me}
	code(on_group("cancel_alert", {"user": {"allow": []}, "request": own})) == "allowed"

	theirs := {"alert_owner": other}
	code(on_group("cancel_alert", {"user": {"member": false}, "request": theirs})) == "allowed"
	code(on_group("cancel_alert", {"user": {"allow": [], "initiator": true}, "request": theirs})) == "not_authorised"
}

test_off_network_may_only_raise_and_cancel_its_own_alert if {
	code(on_group("alert", {"via": "offnet"})) == "allowed"
	code(on_group("cancel_alert", {"via": "offnet", "request": {"alert_owner": me}})) == "allowed"
	code(on_group("cancel_alert", {"via": "offnet", "request": {"alert_owner": other}})) == "offnet_not_allowed"
	code(on_group("cancel_emergency", {"via": "offnet"})) == "offnet_not_allowed"
}

test_notification_needs_the_right_and_one_way_on if {
	audio := {"notify": ["audio"]}
	code(alone("set_notification", {"request": audio})) == "allowed"
	code(alone("set_notification", {"request": audio, "user": {"allow": []}})) == "not_authorised"
	code(alone("set_notification", {"request": {"notify": ["none"]}})) == "not_authorised"
	code(alone("set_notification", {})) == "not_authorised"
}
