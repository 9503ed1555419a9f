# METADATA
# title: Floor override
# description: What becomes of a floor request while another user talks (TS 24.380 6.3.5.4.4).
# schemas:
#   - input: schema.floor.input
package mayday.floor

import data.mayday.site

# METADATA
# title: Decision
# description: The site's result if it gives one; otherwise override, queue or deny.
# entrypoint: true
decision := site_decision if {
	site_decision
} else := {"result": "override", "code": code, "message": $"{input.requester.id} {why} {input.holder.id}."} if {
	[code, why] := override
} else := {"result": "queue", "code": "floor_queued", "message": $"The request waits for {input.holder.id}."} if {
	input.requester.queueing
} else := {"result": "deny", "code": "floor_busy", "message": $"{input.holder.id} keeps the floor."}

override := ["system_override", "made the system call, and overrides"] if {
	requester_class == "system"
	holder_class != "system"
}

override := ["emergency_override", "is in an emergency, and overrides"] if {
	requester_class == "emergency"
	holder_class in {"imminent_peril", "normal"}
}

override := ["imminent_peril_override", "declared imminent peril, and overrides"] if {
	requester_class == "imminent_peril"
	holder_class == "normal"
}

# Priority never decides between two emergencies, or two system users.
override := ["priority_override", "has a higher priority than"] if {
	requester_class == holder_class
	holder_class in {"imminent_peril", "normal"}
	input.requester.priority > input.holder.priority
}

requester_class := class(input.requester)

holder_class := class(input.holder)

class(talker) := "system" if {
	talker.system
} else := "emergency" if {
	talker.emergency
} else := "imminent_peril" if {
	talker.imminent_peril
} else := "normal"

site_decision := {"result": result, "code": "site_floor", "message": message} if {
	result := feasible(site.floor)
	message := $"A site rule answers {input.requester.id} with {result}."
}

# A handset that did not negotiate queueing would not understand a queue position.
feasible(result) := "deny" if {
	result == "queue"
	not input.requester.queueing
} else := result
