package mayday.site

floor := "override" if {
	input.requester.attributes.role == "commander"
	not input.holder.emergency
	not input.holder.system
}

grant contains "cancel_emergency" if {
	input.action in {"cancel_emergency", "acknowledge"}
	input.user.attributes.role == "commander"
}
