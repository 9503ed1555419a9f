package hook

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

func isUUID(s string) bool {
	return len(s) == 36 && strings.Count(s, "-") == 4 && strings.Trim(s, "0123456789abcdef-") == ""
}

func isOutbound(callID string) bool {
	id, ok := strings.CutPrefix(callID, mcptt.OutboundCallID)
	return ok && isUUID(id)
}

// leg names the dialog. One that a handset began is known by its Call-ID and the handset's tag.
func (x *exchange) leg() string {
	if isOutbound(x.CallID) {
		return strings.Clone(x.CallID[len(mcptt.OutboundCallID):])
	}
	tag := x.FromTag
	if isRequest := x.Method != ""; isRequest == x.fromMedia {
		tag = x.ToTag
	}
	sum := sha256.Sum256([]byte(x.CallID + "\n" + tag))
	return hex.EncodeToString(sum[:12])
}

// inDialog steps an event on the leg's unit. The verdict is zero, and the message
// passes as an ordinary one, if no unit has the leg.
func (x *exchange) inDialog(leg string, event mcptt.Event) (mcptt.Verdict, error) {
	unit, err := x.Engine.FindLeg(x.ctx, leg)
	if unit == "" {
		return mcptt.Verdict{}, err
	}
	var result mcptt.Verdict
	if _, ack := event.(mcptt.Ack); ack {
		err = x.Engine.Tell(x.ctx, unit, event) // Nothing can refuse it, so the proxy's worker need not wait.
	} else {
		result, err = x.Engine.Do(x.ctx, unit, event, false)
	}
	return result, err
}

func (x *exchange) handsetInDialog() (verdict, error) {
	leg, v := x.leg(), verdict{Action: relay, Remove: names(resourcePriority)}
	var event mcptt.Event
	switch x.Method {
	case "ACK":
		sdp := x.description()
		if event = (mcptt.Ack{Leg: leg, CSeq: x.CSeq, Media: mediaOf(sdp)}); sdp != nil {
			v = x.toMedia(sdp)
		}
	case "CANCEL":
		event = mcptt.Cancel{Leg: leg, CSeq: x.CSeq}
	case "BYE":
		event = mcptt.Bye{Leg: leg, Tag: x.FromTag, User: x.user}
	case "UPDATE":
		sdp := x.description()
		update := mcptt.HandsetUpdate{Leg: leg, Terms: x.terms(sdp)}
		if sdp != nil {
			update.Media = *mediaOf(sdp)
		}
		if refusal, refused := x.intervalTooSmall(update.Terms.Timer); refused {
			return refusal, nil
		}
		v, event = x.toMedia(sdp), update
	}
	if event == nil {
		return v, nil
	}
	result, err := x.inDialog(leg, event)
	if result.Refused() {
		return x.refuse(result), nil
	}
	return v, err
}

func (x *exchange) handsetReply() (v verdict, err error) {
	leg, sdp := x.leg(), x.description()
	switch {
	case x.Status < 200:
	case x.CSeqMethod == "INVITE":
		_, err = x.inDialog(leg, mcptt.HandsetReply{
			Leg: leg, Tag: bounded(x.ToTag), CSeq: x.CSeq, Status: x.Status, Source: x.source,
			Media: mediaOf(sdp), Terms: x.terms(sdp), Declined: x.declined(), NoAudio: sdp == nil && x.hasSDP(),
		})
	case x.CSeqMethod == "UPDATE":
		_, err = x.inDialog(leg, mcptt.UpdateReply{Leg: leg, Status: x.Status})
	}
	return x.toMedia(sdp), err
}

// declined reports the user's own refusal of a call (TS 24.379 4.4).
func (x *exchange) declined() bool {
	return x.Status == 603 || x.Status == 480 && sipmsg.WarningNumber(x.Header("Warning")) == 110
}

// endedByProxy takes the proxy's own answer to a request as if the other side had given it.
func (x *exchange) endedByProxy() (v verdict, err error) {
	switch leg := x.leg(); {
	case x.ended < 300:
	case x.Method == "INVITE" && x.fromMedia:
		_, err = x.inDialog(leg, mcptt.HandsetReply{Leg: leg, CSeq: x.CSeq, Status: x.ended})
	case x.Method == "INVITE":
		var result mcptt.Verdict
		if result, err = x.inDialog(leg, mcptt.ServerReply{Leg: leg, CSeq: x.CSeq, Status: x.ended}); result.Code == mcptt.MediaFailed {
			return x.explained(verdict{Action: relay}, result), err
		}
	case x.Method == "UPDATE" && x.fromMedia:
		_, err = x.inDialog(leg, mcptt.UpdateReply{Leg: leg, Status: x.ended})
	}
	return verdict{Action: relay}, err
}
