# What the user's profile, and their part in the emergency, entitle them to.
package mayday

import data.mayday.site

entitled if input.action in input.user.allow

entitled if input.action in site.grant

entitled if input.action in {"group_call", "affiliate"}

entitled if {
	input.action in {"cancel_emergency", "cancel_imminent_peril", "cancel_private_emergency"}
	input.user.initiator == true
}

entitled if cancels_own_alert

# Whoever may end an incident for others may also say that they have seen it.
entitled if {
	input.action == "acknowledge"
	some rights in [input.user.allow, site_grants]
	some right in rights
	startswith(right, "cancel_")
}

site_grants contains right if some right in site.grant

cancels_own_alert if {
	input.action == "cancel_alert"
	input.request.alert_owner == input.user.id
}

cancelling if startswith(input.action, "cancel_")

# An acknowledgement, like a cancel, concerns what already stands.
cancelling if input.action == "acknowledge"

may_cancel if {
	cancelling
	entitled
}

may_force_answer if "force_auto_answer" in input.user.allow

may_force_answer if "force_auto_answer" in site.grant

needs_group if input.action in {"group_call", "affiliate", "emergency_call", "imminent_peril_call", "system_call"}

needs_group if input.action in {"cancel_emergency", "cancel_imminent_peril"}

needs_group if {
	input.action == "alert"
	not input.target
}

keeps_notification if {
	some way in input.request.notify
	way in {"visual", "audio"}
}

# A profile may tie each kind of request to one group or one recipient
# (TS 24.484 8.3). Where it does not, the user selects.

dedicated_group := input.user.emergency_group if input.action == "emergency_call"

dedicated_group := input.user.imminent_peril_group if input.action == "imminent_peril_call"

dedicated_group := input.user.alert_group if input.action == "alert"

dedicated_recipient := input.user.emergency_recipient if input.action == "emergency_private_call"

dedicated_recipient := input.user.alert_recipient if input.action == "alert"
