package mayday.site

grant contains input.action if {
	input.action in {"emergency_call", "alert"}
	mutual_aid
}

waive contains code if {
	input.action in {"emergency_call", "alert"}
	mutual_aid
	some code in {"not_member", "wrong_group"}
}

mutual_aid if input.user.organization in data.mutual_aid[input.group.id]
