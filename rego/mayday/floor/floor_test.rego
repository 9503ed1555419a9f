package mayday.floor_test

outcome(requester, holder) := [decision.result, decision.code] if {
	decision := data.mayday.floor.decision with input as {
		"requester": object.union({"id": "sip:a@mc.example", "priority": 5}, requester),
		"holder": object.union({"id": "sip:b@mc.example", "priority": 5}, holder),
	}
	not contains(decision.message, "<undefined>")
}

classes := ["normal", "imminent_peril", "emergency", "system"]

test_class_outranks_any_priority[higher][lesser] if {
	some i, higher in classes
	some lesser in array.slice(classes, 0, i)
	outcome({higher: true, "priority": 0}, {lesser: true, "priority": 255}) == ["override", $"{higher}_override"]
	outcome({lesser: true, "priority": 255}, {higher: true, "priority": 0}) == ["deny", "floor_busy"]
}

test_strictly_higher_priority_overrides[class] if {
	some class in {"normal", "imminent_peril"}
	outcome({class: true, "priority": 6}, {class: true}) == ["override", "priority_override"]
	outcome({class: true}, {class: true}) == ["deny", "floor_busy"]
}

test_priority_never_decides_within[class] if {
	some class in {"emergency", "system"}
	outcome({class: true, "priority": 255}, {class: true}) == ["deny", "floor_busy"]
	outcome({class: true, "priority": 255, "queueing": true}, {class: true}) == ["queue", "floor_queued"]
}

test_declaring_peril_too_does_not_break_a_tie_of_emergencies if {
	outcome({"emergency": true, "imminent_peril": true}, {"emergency": true}) == ["deny", "floor_busy"]
}

test_site_replaces_the_result if {
	outcome({}, {}) == ["override", "site_floor"] with data.mayday.site.floor as "override"
}

test_site_queues_only_a_handset_that_can_queue if {
	outcome({"queueing": true}, {}) == ["queue", "site_floor"] with data.mayday.site.floor as "queue"
	outcome({}, {}) == ["deny", "site_floor"] with data.mayday.site.floor as "queue"
}
