# The built-in refusals, each a code and a message (TS 24.379 6.3.3.1.13).
#
# Most rules open with a test of the input against a constant. OPA indexes
# those, so a request pays only for the rules that could apply to it.
package mayday

refusals contains ["unknown_group", $"{input.group.id} is not a group in the directory."] if {
	input.group.known == false
}

refusals contains ["unknown_group", "The request names no group."] if {
	not input.group
	needs_group
}

refusals contains ["unknown_user", $"{input.user.id} is not a user in the directory."] if not input.user.known

refusals contains ["user_disabled", $"{input.user.id} is disabled."] if input.user.disabled == true

# Disabling a group or a target must not make its emergency impossible to end.
refusals contains ["group_disabled", $"{input.group.id} is disabled."] if {
	input.group.disabled == true
	not cancelling
}

refusals contains ["not_member", $"{input.user.id} is not a member of {input.group.id}."] if {
	not input.user.member
	input.group
	not may_cancel
}

refusals contains ["unknown_target", $"{input.target.id} is not a user in the directory."] if {
	input.target.known == false
}

refusals contains ["unknown_target", "The request names nobody to call."] if {
	input.action in {"private_call", "emergency_private_call", "cancel_private_emergency"}
	not input.target
}

refusals contains ["not_authorised", $"{input.user.id} has no right to {what}."] if {
	not entitled
	what := actions[input.action]
}

refusals contains ["not_authorised", "Alerts must be shown, sounded or both."] if {
	input.action == "set_notification"
	entitled
	not keeps_notification
}

refusals contains ["group_forbids", $"{input.group.id} does not let {input.user.id} {actions[input.action]}."] if {
	input.action in {"emergency_call", "imminent_peril_call", "alert"}
	not input.action in object.get(input.group, "allow", [])
}

refusals contains ["wrong_group", $"{input.user.id} may {actions[input.action]} only on {dedicated_group}."] if {
	dedicated_group != input.group.id
}

refusals contains ["wrong_recipient", $"{input.user.id} may {what} only to {dedicated_recipient}."] if {
	input.target.known == true
	dedicated_recipient != input.target.id
	what := actions[input.action]
}

refusals contains ["target_not_authorised", $"{input.target.id} is disabled."] if {
	input.target.disabled == true
	not cancelling
}

refusals contains ["target_not_authorised", $"{input.target.id} has no right to receive emergency private calls."] if {
	input.action == "emergency_private_call"
	not input.target.disabled
	not "receive_emergency_private_call" in object.get(input.target, "allow", [])
}

# An emergency is never refused over how it is to be answered.
refusals contains ["force_auto_answer_not_authorised", $"{input.user.id} has no right to force an answer."] if {
	input.action == "private_call"
	input.request.force_auto_answer == true
	not may_force_answer
}

# Every other request on a group affiliates the member (TS 24.379 9.2.2.3.6).
refusals contains ["not_affiliated", $"{input.user.id} is not affiliated to {input.group.id}."] if {
	input.action == "group_call"
	input.group.type == "prearranged"
	not input.user.affiliated
}

# Nothing proves who sent an off-network message.
refusals contains ["offnet_not_allowed", "From off the network, users may only raise or cancel their own alert."] if {
	input.via == "offnet"
	input.action != "alert"
	not cancels_own_alert
}
