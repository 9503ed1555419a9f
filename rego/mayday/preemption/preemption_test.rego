package mayday.preemption_test

import data.mayday.preemption

candidates := [
	{"id": "system", "call_type": "system", "priority": 0, "started": 900},
	{"id": "emergency", "call_type": "emergency", "priority": 0, "started": 900},
	{"id": "peril", "call_type": "imminent_peril", "priority": 0, "started": 900},
	{"id": "high", "call_type": "normal", "priority": 9, "started": 900},
	{"id": "a_old", "call_type": "normal", "priority": 1, "started": 100},
	{"id": "b_new", "call_type": "normal", "priority": 1, "started": 200},
]

outcome(id, call_type) := [decision.code, decision.victims] if {
	decision := preemption.decision with input as {"call": {"id": id, "call_type": call_type}, "candidates": candidates}
}

test_lowest_type_then_lowest_priority_then_newest[call_type] if {
	some call_type in {"emergency", "system"}
	outcome("new", call_type) == ["preempted", ["b_new", "a_old", "high", "peril"]]
}

test_peril_ends_only_normal_calls if outcome("new", "imminent_peril") == ["preempted", ["b_new", "a_old", "high"]]

test_normal_call_ends_none if outcome("new", "normal") == ["no_victim", []]

test_call_never_ends_itself if outcome("b_new", "imminent_peril") == ["preempted", ["a_old", "high"]]

test_site_replaces_the_list if {
	outcome("new", "emergency") == ["site_victims", ["high"]] with data.mayday.site.victims as ["high"]
}
