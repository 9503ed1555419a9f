# METADATA
# title: Requests
# description: May this user do this? Site rules join in from package mayday.site.
# schemas:
#   - input: schema.request.input
package mayday

import data.mayday.site

# METADATA
# title: Decision
# description: The first objection that stands or, with none, consent.
# scope: document
# entrypoint: true
default decision := {
	"allow": false,
	"code": "not_authorised",
	"message": "The request names no user, or no action that the policy knows.",
}

decision := {"allow": false, "code": code, "message": message} if {
	[_, code, message] := min(objections)
} else := object.union(options, {
	"allow": true,
	"code": "allowed",
	"message": concat("", [input.user.id, " may ", actions[input.action], "."]),
})

# What each action is called in a message.
actions := {
	"acknowledge": "acknowledge this incident",
	"affiliate": "affiliate",
	"alert": "raise an emergency alert",
	"cancel_alert": "cancel this alert",
	"cancel_emergency": "cancel this emergency",
	"cancel_imminent_peril": "cancel this imminent peril",
	"cancel_private_emergency": "cancel this private emergency",
	"emergency_call": "make an emergency call",
	"emergency_private_call": "make an emergency private call",
	"group_call": "take part in a group call",
	"imminent_peril_call": "make an imminent peril call",
	"private_call": "make a private call",
	"set_notification": "choose how alerts are shown",
	"system_call": "make a system call",
}

# When several refusals apply, the user is given the one with the lowest number.
precedence := {
	"unknown_group": 1,
	"unknown_user": 2,
	"user_disabled": 3,
	"group_disabled": 4,
	"not_member": 5,
	"unknown_target": 6,
	"not_authorised": 7,
	"group_forbids": 8,
	"wrong_group": 9,
	"wrong_recipient": 10,
	"target_not_authorised": 11,
	"force_auto_answer_not_authorised": 12,
	"not_affiliated": 13,
	"offnet_not_allowed": 14,
}

objections contains [rank, code, message] if {
	some [code, message] in refusals
	not waived(code)
	rank := precedence[code]
}

objections contains [count(precedence) + 1, denial.code, denial.message] if {
	some given in site.deny
	denial := site_denial(given)
}

# A group that does not exist has nobody to call, so that refusal always stands.
waived(code) if {
	code != "unknown_group"
	code in site.waive
}

site_denial(given) := {"code": "site_denied", "message": given} if {
	is_string(given)
} else := given

options["priority"] := site.priority

options["raise"] := site.raise

options["tell"] := site.tell
