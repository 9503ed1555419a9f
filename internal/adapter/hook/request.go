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
		return x.refuse(mcptt.Unverified.Because("The proxy gave no usable identity: "+err.Error()+".", mcptt.Indications{})), nil
	}
	switch x.Method {
	case "INVITE", "MESSAGE":
		return x.callControl()
	case "PUBLISH", "SUBSCRIBE":
		return x.event()
	case "REGISTER":
		return x.register(), nil
	}
	return x.handsetInDialog()
}

// identify takes the user from the proxy, and from nothing that the handset wrote.
func (x *exchange) identify() error {
	address, err := uri.Canonical(x.verified)
	if err == nil {
		x.address, x.user = address, x.userAt(address)
		x.applyBinding()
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
	a.Device = x.device(a.ClientID)
	a.Broadcast, a.Session = info.Broadcast, x.session()
	if info.OriginatedBy != "" && !a.Declares() {
		owner, err := uri.Canonical(info.OriginatedBy)
		if err != nil {
			return nil, errors.New("originated-by: " + err.Error())
		}
		a.OriginatedBy = x.userAt(owner)
	}
	// An unreadable location must not lose the request that it came with.
	if a.Location, err = a.content.place(); err != nil && a.Method == mcptt.Message && a.Indications == (mcptt.Indications{}) {
		return nil, err
	}
	return a, nil
}

// callControl takes an INVITE, a re-INVITE or a MESSAGE.
func (x *exchange) callControl() (verdict, error) {
	a, err := x.readAsk()
	if err != nil {
		return x.malformed(err), nil
	}
	if v, refused := x.unsupported(a); refused {
		return v, nil
	}
	switch {
	case a.Method == mcptt.Message && a.Indications == (mcptt.Indications{}):
		return x.report(a)
	case x.needsLogOn() && !a.Declares():
		return x.notLoggedOn(a.RefusalBody("")), nil
	}
	if v, refused := x.checkForm(a); refused {
		return v, nil
	}
	var unit string
	if a.Method == mcptt.Reinvite {
		if unit, err = x.Engine.FindLeg(x.ctx, a.Leg); err != nil || unit == "" && !a.Declares() && !a.Cancels() {
			return x.toMedia(a.sdp), err
		}
	}
	if unit == "" {
		if unit, err = x.target(a); err != nil {
			return x.noTarget(a, err), nil
		}
		if x.preEstablished(a) {
			return x.refuseFeature(a, "Pre-established sessions are", 0), nil
		}
	}
	urgent := x.Engine.Urgency(unit, a.Request) > mcptt.Routine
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
	v := x.carryOut(a, unit, result)
	if urgent && !result.Refused() && !a.Cancels() && x.directory.Groups[unit] != nil {
		v.UrgentGroup = unit
	}
	return v, nil
}

// checkForm reads the offer, and applies the rules of form that no declaration is refused over.
func (x *exchange) checkForm(a *ask) (v verdict, refused bool) {
	var unusable error
	if a.Method != mcptt.Message && a.content.sdp != nil {
		if sdp, err := sipmsg.ParseSDP(a.content.sdp); err == nil {
			a.sdp, a.Offer = sdp, mediaOf(sdp)
		} else {
			unusable, a.SRTP = err, errors.Is(err, sipmsg.ErrSRTP)
		}
	}
	if a.Method != mcptt.Message {
		a.Terms = x.terms(a.sdp)
	}
	var result mcptt.Verdict
	switch {
	case a.Method == mcptt.Invite && isOutbound(x.CallID):
		result = mcptt.ReservedCallID.Verdict(a.RefusalBody(""))
	case a.Declares() && !x.Strict:
		return v, false
	case len(a.Priorities) == 0 && x.Header(resourcePriority) != "" && x.mentions("Require", "resource-priority"):
		v = x.refuse(mcptt.UnknownPriority.Verdict(mcptt.Indications{}))
		v.header("Accept-Resource-Priority", acceptedPriorities())
		return v, true
	case x.Strict && !a.Plain && a.Method != mcptt.Reinvite && !x.mentions("Accept-Contact", "icsi.mcptt"):
		result = mcptt.NoFeatureTag.Verdict(a.RefusalBody(""))
	case a.Declares() || a.Cancels():
		return v, false
	case a.SRTP:
		result = mcptt.SRTPOffered.Verdict(mcptt.Indications{})
	case unusable != nil:
		result = mcptt.NoAudio.Because(unusable.Error(), a.RefusalBody(""))
	default:
		return x.intervalTooSmall(a.Terms.Timer)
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
	if result.Offer != "" {
		v.ContentType, v.Body, v.DropBody = sipmsg.TypeSDP, result.Offer, false
	}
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
