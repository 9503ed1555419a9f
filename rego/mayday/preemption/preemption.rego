# METADATA
# title: Pre-emption
# description: Which calls may be ended to make room for another.
# schemas:
#   - input: schema.preemption.input
package mayday.preemption

import data.mayday.site

# METADATA
# title: Decision
# description: The calls that may be ended, first to go first.
# entrypoint: true
decision := {"victims": chosen, "code": "site_victims", "message": "A site rule chose which calls may be ended."} if {
	chosen := site.victims
} else := {"victims": victims, "code": "preempted", "message": $"Lesser calls may be ended for {input.call.id}."} if {
	victims != []
} else := {"victims": [], "code": "no_victim", "message": $"No call may be ended for {input.call.id}."}

# The call types that each type may end. None ends an emergency or a system call.
may_end := {
	"system": {"normal", "imminent_peril"},
	"emergency": {"normal", "imminent_peril"},
	"imminent_peril": {"normal"},
}

type_rank := {"normal": 0, "imminent_peril": 1}

# Sorts by call type, then by priority, then newest first.
ranked contains [type_rank[call.call_type], call.priority, 0 - call.started, call.id] if {
	some call in input.candidates
	call.call_type in may_end[input.call.call_type]
	call.id != input.call.id
}

victims := [id | some [_, _, _, id] in sort(ranked)]
