package hook

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

func (x *exchange) handsetRequest() (verdict, error) {
	// The proxy need not verify a request in a dialog again.
	if err := x.identify(); err != nil && (x.verified != "" || x.ToTag == "" && x.Method != "CANCEL" && x.Method != "ACK") {
		return x.refuse(mcptt.Verdict{Status: 403, Warning: 141, Code: "unverified", Message: "The proxy gave no usable identity: " + err.Error() + "."}), nil
	}
	switch x.Method {
	case "INVITE", "MESSAGE":
		return x.callControl()
	case "PUBLISH", "SUBSCRIBE":
		return x.presence()
	}
	return x.handsetInDialog()
}

// identify takes the user from the proxy, and from nothing that the handset wrote.
func (x *exchange) identify() error {
	address, err := uri.Canonical(x.verified)
	if err == nil {
		x.user = x.userAt(address)
	}
	return err
}

func (x *exchange) userAt(address string) string {
	if id, ok := x.directory.ByAddress[address]; ok {
		return id
	}
	if user := x.directory.Users[address]; user != nil {
		return user.ID
	}
	return strings.Clone(address)
}

// key is the same for every copy of a message, on every replica.
func (x *exchange) key() string {
	hash := sha256.New()
	hash.Write([]byte(x.user + "\n"))
	hash.Write(x.raw)
	return hex.EncodeToString(hash.Sum(nil)[:12])
}

// ask is a handset's INVITE or MESSAGE, read.
type ask struct {
	mcptt.Request
	content content
	info    sipmsg.Info
	sdp     *sipmsg.SDP
}

// declares reports whether the request would start an emergency, a peril or an alert.
func (a *ask) declares() bool {
	return a.Emergency == mcptt.True || a.Peril == mcptt.True || a.Alert == mcptt.True
}

// cancels is false for the alert-ind that some handsets put on every call.
func (a *ask) cancels() bool {
	return a.Method != mcptt.Invite && (a.Emergency == mcptt.False || a.Peril == mcptt.False) || a.Method == mcptt.Message && a.Alert == mcptt.False
}

// denial says that what was declared did not happen.
func (a *ask) denial() mcptt.Indications {
	switch {
	case a.Emergency == mcptt.True:
		return mcptt.Indications{Emergency: mcptt.False, Alert: mcptt.False}
	case a.Peril == mcptt.True:
		return mcptt.Indications{Peril: mcptt.False}
	case a.Alert == mcptt.True:
		return mcptt.Indications{Alert: mcptt.False}
	}
	return mcptt.Indications{}
}

func (x *exchange) readAsk() (a *ask, err error) {
	a = &ask{Request: mcptt.Request{
		Key: x.key(), Via: mcptt.ViaSIP, User: x.user, Priorities: x.priorities(), CallID: bounded(x.CallID),
		CSeq: x.CSeq, Source: x.source, AnswerMode: x.answerMode(), Final: x.final,
	}}
	if x.Method == "INVITE" {
		if a.Method, a.Leg = mcptt.Invite, x.leg(); x.ToTag != "" {
			a.Method = mcptt.Reinvite
		}
	}
	if a.content, err = x.content(); err != nil {
		return nil, err
	}
	if a.Plain = a.content.info == nil; !a.Plain {
		if a.info, err = sipmsg.ParseInfo(a.content.info); err != nil {
			return nil, err
		}
	}
	info := &a.info
	a.Indications = mcptt.Indications{Emergency: mcptt.Indication(info.Emergency), Alert: mcptt.Indication(info.Alert), Peril: mcptt.Indication(info.Peril)}
	a.System, a.ClientID = info.SystemCall, bounded(info.ClientID)
	if info.OriginatedBy != "" && !a.declares() {
		owner, err := uri.Canonical(info.OriginatedBy)
		if err != nil {
			return nil, errors.New("originated-by: " + err.Error())
		}
		a.OriginatedBy = x.userAt(owner)
	}
	if a.content.location != nil {
		// An unreadable location must not lose the request that it came with.
		if a.Location, err = locationOf(a.content.location); err != nil && a.Method == mcptt.Message && a.Indications == (mcptt.Indications{}) {
			return nil, err
		}
	}
	return a, nil
}

// callControl takes an INVITE, a re-INVITE or a MESSAGE.
func (x *exchange) callControl() (verdict, error) {
	a, err := x.readAsk()
	switch {
	case err != nil:
		return x.malformed(err), nil
	case a.Method == mcptt.Message && a.Indications == mcptt.Indications{}:
		return x.report(a)
	}
	if v, refused := x.checkForm(a); refused {
		return v, nil
	}
	var unit string
	if a.Method == mcptt.Reinvite {
		if unit, err = x.Engine.FindLeg(x.ctx, a.Leg); err != nil || unit == "" && !a.declares() && !a.cancels() {
			return x.toMedia(a.sdp), err
		}
	}
	if unit == "" {
		if unit, err = x.target(a); err != nil {
			return x.noTarget(a, err), nil
		}
	}
	urgent := a.declares() || a.cancels() || a.System || a.Method == mcptt.Invite && x.Engine.Urgent(unit)
	if why := x.admit(a.Key, urgent); why != "" {
		return x.shed(why), nil
	}
	defer x.leave(urgent)
	result, err := x.Engine.Do(x.ctx, unit, a.Request, urgent)
	switch {
	case errors.Is(err, engine.ErrBusy):
		return x.shed(busy), nil
	case err != nil:
		return verdict{}, err
	case !result.Refused() && a.Location != nil && a.Location.HasCoordinate:
		x.locateLater(a.Location)
	}
	return x.carryOut(a, unit, result), nil
}

// checkForm reads the offer, and applies the rules of form that no declaration is refused over.
func (x *exchange) checkForm(a *ask) (v verdict, refused bool) {
	var unusable error
	if a.Method != mcptt.Message && a.content.sdp != nil {
		if sdp, err := sipmsg.ParseSDP(a.content.sdp); err == nil {
			a.sdp, a.Offer = sdp, mediaOf(sdp)
		} else {
			unusable = err
		}
	}
	result := mcptt.Verdict{Indications: a.denial()}
	switch {
	case a.Method == mcptt.Invite && isOutbound(x.CallID):
		result.Status, result.Code, result.Message = 403, "reserved_call_id", "The Call-ID has the form of those that Mayday makes."
	case a.declares() && !x.Strict:
		return v, false
	case len(a.Priorities) == 0 && x.Header(resourcePriority) != "" && x.mentions("Require", "resource-priority"):
		v = x.refuse(mcptt.Verdict{Status: 417, Code: "unknown_priority", Message: "No Resource-Priority value is in the mcpttp or mcpttq namespace."})
		v.header("Accept-Resource-Priority", acceptedPriorities())
		return v, true
	case x.Strict && !a.Plain && a.Method != mcptt.Reinvite && !x.mentions("Accept-Contact", "icsi.mcptt"):
		result.Status, result.Code, result.Message = 403, "no_feature_tag", "Accept-Contact lacks the MCPTT feature tag."
	case unusable != nil && !a.declares() && !a.cancels():
		result.Status, result.Code, result.Message = 488, "no_audio", unusable.Error()
	default:
		return v, false
	}
	return x.refuse(result), true
}

func acceptedPriorities() string {
	var values []string
	for _, namespace := range []string{"mcpttp.", "mcpttq."} {
		for level := 15; level >= 0; level-- {
			values = append(values, namespace+strconv.Itoa(level))
		}
	}
	return strings.Join(values, ", ")
}

func (x *exchange) carryOut(a *ask, unit string, result mcptt.Verdict) verdict {
	switch {
	case result.Status != 0:
		return x.answer(result)
	case result.Hold:
		return verdict{Action: hold, DecisionID: result.DecisionID}
	}
	v := x.toMedia(a.sdp)
	if v.DecisionID = result.DecisionID; a.Method == mcptt.Invite {
		room, host := mcptt.Room(unit), result.Server
		if result.Wait {
			room = "wait-" + room
		}
		if host != "" {
			v.NextHop = "sip:" + host
		} else {
			host = uri.Host(x.Composer.Identity(x.user))
		}
		v.RequestURI = "sip:" + room + "@" + host
	}
	return v
}
