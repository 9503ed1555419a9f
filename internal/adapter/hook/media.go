package hook

import (
	"cmp"
	"strings"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const (
	// placeholder is the type of the INFO that esl.Switch.Info causes.
	placeholder = "application/x-placeholder"
	infoPackage = "g.3gpp.mcptt-info"
	infoPending = 149
	// private are the media server's headers that mean nothing to a handset, or mislead it.
	private = resourcePriority + "|X-Leg|X-FS-.*"
	// maxUpdateWait is short of the 2.28 s after which Kamailio stops holding a re-INVITE.
	maxUpdateWait = 2 * time.Second
)

func (x *exchange) mediaRequest() (verdict, error) {
	leg := x.leg()
	switch {
	case x.Method == "INVITE":
		return x.mediaInvite(leg)
	case x.Method == "UPDATE":
		// Its offer would cross the handset's, and its identity is only there to make it differ.
		v := verdict{Action: relay, Remove: names(private + "|P-Asserted-Identity|Remote-Party-ID|Content-Disposition"), DropBody: true}
		result, err := x.inDialog(leg, mcptt.ServerUpdate{Leg: leg})
		if v.priority(result.Dress); result.Dress != nil {
			v.GiveUpMs = min(result.Dress.GiveUp, maxUpdateWait).Milliseconds()
			x.addTimer(&v, result.Dress.Timer)
		}
		return v, err
	case x.Method == "INFO" && strings.EqualFold(x.Header("Content-Type"), placeholder):
		return x.mediaInfo(leg)
	case x.Method == "BYE":
		_, err := x.inDialog(leg, mcptt.Bye{Leg: leg, Tag: x.ToTag, ByServer: true})
		return verdict{Action: relay}, err
	}
	return verdict{Action: relay}, nil
}

func (x *exchange) mediaInvite(leg string) (verdict, error) {
	sdp := x.description()
	result, err := x.inDialog(leg, mcptt.ServerInvite{Leg: leg, CSeq: x.CSeq, SDP: serverSDPOf(sdp)})
	d := result.Dress
	if d == nil && err == nil && x.ToTag == "" && isOutbound(x.CallID) {
		// A slow media server may place a call that has been given up. Whoever answered it would be in
		// the room with no notice, floor or bearer. In an emergency the member is called anew.
		return verdict{Action: reply, Code: 487, Reason: phrase(487)}, nil
	}
	if d != nil && sdp != nil && x.ToTag == "" {
		if sdp = sdp.AnyMode(); d.OneCodec {
			sdp = sdp.OneCodec()
		} else {
			sdp = sdp.BothPackings()
		}
	}
	v := x.withMCPTTParts(d, sdp)
	if d != nil && x.ToTag == "" {
		x.ringDevice(&v, d)
	}
	if d == nil || d.Plain {
		return v, err
	}
	v.headers(x.Composer.Service(d.User)...)
	switch d.AnswerMode {
	case mcptt.AnswerAuto:
		v.header("Answer-Mode", "Auto")
	case mcptt.AnswerManual:
		v.header("Answer-Mode", "Manual")
	case mcptt.AnswerForced:
		v.header("Priv-Answer-Mode", "Auto")
	}
	return v, nil
}

func (x *exchange) mediaInfo(leg string) (verdict, error) {
	result, err := x.inDialog(leg, mcptt.ServerInfo{Leg: leg})
	d := result.Dress
	if d == nil {
		return verdict{Action: reply, Code: 200, Reason: phrase(200)}, err // Nothing is left to say.
	}
	v := verdict{Action: relay, Remove: names(private + "|Content-Disposition")}
	v.header("Info-Package", infoPackage)
	v.header("Content-Disposition", "Info-Package")
	v.setBody(x.Composer.Parts(d.Unit, d.User, "", d.Notice)...)
	return v, nil
}

func (x *exchange) mediaReply() (verdict, error) {
	leg, sdp := x.leg(), x.description()
	var event mcptt.Event
	switch channel := x.Header("X-Leg"); {
	case x.CSeqMethod == "INVITE":
		answer := mcptt.ServerReply{Leg: leg, CSeq: x.CSeq, Status: x.Status, SDP: serverSDPOf(sdp)}
		if isUUID(channel) {
			answer.Channel = strings.Clone(channel)
		}
		event = answer
	case x.CSeqMethod == "UPDATE" && x.Status/100 == 2:
		event = mcptt.UpdateAnswer{Leg: leg, SDP: *cmp.Or(serverSDPOf(sdp), &mcptt.ServerSDP{})}
	default:
		return x.withMCPTTParts(nil, nil), nil
	}
	result, err := x.inDialog(leg, event)
	v := x.withMCPTTParts(result.Dress, sdp)
	if result.Code == mcptt.MediaFailed {
		v.DecisionID = result.DecisionID
		return x.explained(v, result), err
	}
	if d := result.Dress; d != nil && !d.Plain {
		v.header("P-Asserted-Identity", "<"+x.Composer.Identity(d.User)+">")
		v.header("Supported", "norefersub, tdialog")
		if d.InfoPending {
			x.user = d.User
			v.header("Warning", x.warning(infoPending, ""))
		}
	}
	return v, err
}

func (v *verdict) priority(d *mcptt.Dress) {
	if d != nil && !d.Plain && !d.Priority.IsZero() {
		v.header(resourcePriority, d.Priority.String())
	}
}

// withMCPTTParts makes an MCPTT message of the media server's INVITE or answer.
func (x *exchange) withMCPTTParts(d *mcptt.Dress, sdp *sipmsg.SDP) verdict {
	v := verdict{Action: relay, Remove: names(private)}
	if d == nil {
		return v
	}
	var parts []sipmsg.Part
	if x.addTimer(&v, d.Timer); sdp != nil {
		if !d.Plain {
			sdp = sdp.Speech()
		}
		parts = append(parts, sipmsg.Part{Type: sipmsg.TypeSDP, Data: sdp.Dress(d.Layout, floorLineOf(d.Floor)).Marshal(d.Version)})
	}
	if !d.Plain {
		replaced := private + "|P-Asserted-Identity|Remote-Party-ID|Content-Disposition"
		if contact := x.Header("Contact"); contact != "" {
			replaced += "|Contact|m"
			v.header("Contact", focus(contact, d.Session))
		}
		v.Remove = names(replaced)
		v.priority(d)
		v.header("Recv-Info", infoPackage)
		if d.Notice != nil {
			parts = append(parts, x.Composer.InviteParts(d)...)
		}
	}
	if len(parts) > 0 {
		v.setBody(parts...)
	}
	return v
}

// focus makes a Contact the session identity, with the controlling function's feature tags (TS 24.379 6.3.3.1.2).
// It keeps the media server's address, by which the proxy routes the dialog.
func focus(contact, session string) string {
	if end := strings.LastIndexByte(contact, '>'); end >= 0 {
		contact = contact[:end]
	} else {
		address, _, _ := strings.Cut(contact, ";")
		contact = "<" + address
	}
	return contact + sessionParameter + session + ">;" + compose.TagMCPTT + ";" + compose.TagICSI + ";isfocus"
}

func floorLineOf(f *mcptt.FloorTerms) *sipmsg.FloorLine {
	if f == nil {
		return nil
	}
	return &sipmsg.FloorLine{Addr: f.Addr, Queueing: f.Queueing, ImplicitRequest: f.Implicit, HasPriority: f.HasPriority, Priority: f.Priority, SSRC: f.SSRC}
}
