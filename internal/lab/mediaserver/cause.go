package mediaserver

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
)

// cause relates one of FreeSWITCH's hang-up causes to Q.850 and SIP.
type cause struct {
	name     string
	q850     int
	sends    int   // The status that refuses an unanswered caller.
	received []int // The statuses that lead to it.
}

func causes() []cause {
	return []cause{
		{"UNALLOCATED_NUMBER", 1, 404, []int{404}},
		{"NO_ROUTE_DESTINATION", 3, 404, []int{485, 604}},
		{"NORMAL_CLEARING", 16, 480, nil},
		{"USER_BUSY", 17, 486, []int{486, 600}},
		{"NO_USER_RESPONSE", 18, 408, []int{480}},
		{"NO_ANSWER", 19, 480, nil},
		{"CALL_REJECTED", 21, 603, []int{401, 402, 403, 407, 603}},
		{"DESTINATION_OUT_OF_ORDER", 27, 502, nil},
		{"NORMAL_UNSPECIFIED", 31, 480, nil},
		{"NORMAL_CIRCUIT_CONGESTION", 34, 503, nil},
		{"NORMAL_TEMPORARY_FAILURE", 41, 503, []int{400, 481, 500, 503}},
		{"SWITCH_CONGESTION", 42, 503, nil},
		{"PRE_EMPTED", 45, 480, nil},
		{"INCOMPATIBLE_DESTINATION", 88, 488, []int{488, 606}},
		{"MANDATORY_IE_MISSING", 96, 480, nil},
		{"RECOVERY_ON_TIMER_EXPIRE", 102, 504, []int{408, 504}},
		{"INTERWORKING", 127, 480, []int{413, 414, 416, 420, 421, 423, 505, 513}},
		{"ORIGINATOR_CANCEL", 487, 487, []int{487}},
	}
}

func causeNamed(name string) cause {
	for _, c := range causes() {
		if c.name == name {
			return c
		}
	}
	return cause{name: name, q850: 31, sends: 480}
}

func causeOf(status int) string {
	for _, c := range causes() {
		if slices.Contains(c.received, status) {
			return c.name
		}
	}
	return "NORMAL_UNSPECIFIED"
}

func statusOf(name string) int { return causeNamed(name).sends }

// reasonOf is the value of the Reason header (RFC 3326).
func reasonOf(name string) string {
	protocol, number := "Q.850", causeNamed(name).q850
	if number > 127 {
		protocol = "SIP"
	}
	return fmt.Sprintf("%s;cause=%d;text=%q", protocol, number, name)
}

func phrase(status int) string {
	return cmp.Or(map[int]string{
		100: "Trying", 180: "Ringing", 420: "Bad Extension", 480: "Temporarily Unavailable",
		481: "Call Does Not Exist", 486: "Busy Here", 487: "Request Terminated",
		488: "Not Acceptable Here", 491: "Request Pending", 603: "Decline",
	}[status], http.StatusText(status))
}
