package hook

import "mcptt.example/mayday/internal/mcptt"

// Why a request was shed.
const (
	flood = "user"
	busy  = "ordinary"
)

// admit takes a place for a new request, or says why there is none. An urgent request
// needs no place. Messages in a call are never shed: they finish work that has been taken on.
func (x *exchange) admit(key string, urgent bool) (why string) {
	limiter := x.everyday
	if x.class = "ordinary"; urgent {
		limiter, x.class = x.urgent, "emergency"
	}
	who := x.user
	if who == "" {
		who = x.leg() // An IMS names no user in a call, and all such calls must not share one allowance.
	}
	if !limiter.Allow(who, key, x.Now()) {
		return flood
	}
	if !urgent && x.inProgress.Add(1) > int64(x.Ordinary) {
		x.inProgress.Add(-1)
		return busy
	}
	return ""
}

func (x *exchange) leave(urgent bool) {
	if !urgent {
		x.inProgress.Add(-1)
	}
}

// shed is counted and not audited, since that would add to the load.
func (x *exchange) shed(why string) verdict {
	if x.class == "emergency" && why == busy {
		x.reportPress(mcptt.Verdict{Code: "overloaded", Message: "The server was overloaded."})
	}
	x.class = "refused"
	x.Metrics.Shed.WithLabelValues(why).Inc()
	var message string
	if why == flood {
		message = "This user has sent too many requests; try again."
	}
	return x.answer(mcptt.Overloaded.Because(message, mcptt.Indications{}))
}
