package hook

import (
	"cmp"
	"errors"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

// The actions of a verdict.
const (
	relay = "relay"
	reply = "reply"
	hold  = "hold"
)

const resourcePriority = "Resource-Priority"

// verdict tells the proxy what to do with a message; docs/kamailio.md has the contract.
type verdict struct {
	Action      string `json:"action"`
	Code        int    `json:"code,omitempty"`
	Reason      string `json:"reason,omitempty"`
	RequestURI  string `json:"ruri,omitempty"`
	NextHop     string `json:"du,omitempty"`
	Remove      string `json:"remove,omitempty"`
	Add         string `json:"add,omitempty"`
	ContentType string `json:"ctype,omitempty"`
	Body        string `json:"body,omitempty"`
	DropBody    bool   `json:"drop_body,omitempty"`
	GiveUpMs    int64  `json:"give_up_ms,omitempty"`
	// Client names the one handset that a media server's INVITE is for.
	Client     string `json:"client,omitempty"`
	DecisionID string `json:"decision_id,omitempty"`
	// UrgentGroup has an incident, so an overloaded proxy still lets its ordinary calls through.
	UrgentGroup string `json:"urgent_group,omitempty"`
}

// names is the expression that matches whole header names, given as alternatives.
func names(alternatives string) string { return "^(" + alternatives + ")$" }

func (v *verdict) header(name, value string) { v.Add += name + ": " + value + "\r\n" }

func (v *verdict) headers(list ...notifier.Header) {
	for _, h := range list {
		v.header(h.Name, h.Value)
	}
}

func (v *verdict) setBody(parts ...sipmsg.Part) {
	contentType, body := sipmsg.JoinBody(parts...)
	v.ContentType, v.Body = contentType, string(body)
}

// answer is the final response for a verdict of the state machines.
func (x *exchange) answer(result mcptt.Verdict) verdict {
	v := verdict{Action: reply, Code: result.Status, Reason: phrase(result.Status), DecisionID: result.DecisionID}
	if !result.Refused() {
		return v
	}
	if result.Status == 503 {
		v.header("Retry-After", "1")
	}
	return x.explained(v, result)
}

// explained adds to a refusal why it came, and what stands.
func (x *exchange) explained(v verdict, result mcptt.Verdict) verdict {
	v.header("Warning", x.warning(cmp.Or(result.Warning, 100), result.Message))
	if result.Indications != (mcptt.Indications{}) {
		v.setBody(sipmsg.Part{Type: sipmsg.TypeInfo, Data: compose.Info(result.Indications).Marshal()})
	}
	return v
}

// maxWarning keeps a site rule's long message from making a reply too large to send.
const maxWarning = 300

// warning gives the standard's text for a number, and then the reason in plain words.
func (x *exchange) warning(number int, reason string) string {
	if len(reason) > maxWarning {
		reason = strings.ToValidUTF8(reason[:maxWarning], "")
	}
	text := mcptt.WarningText(number)
	if reason != "" {
		text += ": " + reason
	}
	return sipmsg.Warning(uri.Host(x.Composer.Identity(x.user)), number, text)
}

// refuse ends a request over its form, and audits that.
func (x *exchange) refuse(result mcptt.Verdict) verdict {
	x.class = "refused"
	limiter := x.everyday
	if result.Code == string(mcptt.UnsupportedEmergency) {
		limiter = x.urgent
	}
	if !limiter.Allow(x.verified, "", x.Now()) {
		// The refusal stands, but a flood must not push other records out of the audit.
		x.Metrics.Shed.WithLabelValues("audit").Inc()
		return x.answer(result)
	}
	record := mcptt.Record{Kind: mcptt.RecordRefusal, User: x.user, Code: result.Code, Message: result.Message}
	if x.Message != nil {
		record.CallID = bounded(x.CallID)
	}
	result.DecisionID = x.Engine.Audit(record).ID
	x.reportPress(result)
	return x.answer(result)
}

// malformed refuses a request that could not be read.
func (x *exchange) malformed(err error) verdict {
	_ = x.identify() // The audit names the user if it can.
	reason := mcptt.Malformed
	switch {
	case errors.Is(err, sipmsg.ErrTooLarge):
		reason = mcptt.TooLarge
	case errors.Is(err, sipmsg.ErrEncrypted):
		reason = mcptt.Encrypted
	}
	return x.refuse(reason.Because(err.Error(), mcptt.Indications{}))
}

// maxKept bounds a handset's text that is stored, such as a Call-ID.
const maxKept = 256

// bounded also parts the text from the message, which can then be freed.
func bounded(text string) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), maxKept)], "?"))
}

func phrase(status int) string {
	switch status {
	case 200:
		return "OK"
	case 400:
		return "Bad Request"
	case 403:
		return "Forbidden"
	case 404:
		return "Not Found"
	case 412:
		return "Conditional Request Failed"
	case 417:
		return "Unknown Resource-Priority"
	case 422:
		return "Session Interval Too Small"
	case 423:
		return "Interval Too Brief"
	case 481:
		return "Call/Transaction Does Not Exist"
	case 486:
		return "Busy Here"
	case 487:
		return "Request Terminated"
	case 488:
		return "Not Acceptable Here"
	case 489:
		return "Bad Event"
	case 500:
		return "Server Internal Error"
	case 503:
		return "Service Unavailable"
	case 513:
		return "Message Too Large"
	}
	return "Status " + strconv.Itoa(status)
}
