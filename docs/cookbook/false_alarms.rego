package mayday.site

deny contains {"code": "too_many_alerts", "message": "Too many alerts. For help, make an emergency call."} if {
	input.action == "alert"
	alerts := [1 | some earlier in input.user.recent; earlier.action == "alert"]
	count(alerts) >= 3
}
