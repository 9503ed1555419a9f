package hook

import (
	"errors"
	"strings"
	"unicode/utf8"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// maxReport bounds a location document that is copied to every member.
const maxReport = 2048

// maxResume bounds the SDP that is kept for a leg on hold.
const maxResume = 4096

// content is a message's body, by part. The first part of each type counts.
type content struct {
	sdp, info, location, list, pidf []byte
}

func (x *exchange) content() (c content, err error) {
	parts, err := sipmsg.SplitBody(x.Header("Content-Type"), x.Body)
	for i := len(parts) - 1; i >= 0; i-- {
		data := parts[i].Data
		if data == nil {
			data = []byte{} // An empty part is there, and malformed.
		}
		switch parts[i].Type {
		case sipmsg.TypeSDP:
			c.sdp = data
		case sipmsg.TypeInfo:
			if c.info != nil {
				err = errors.New("more than one mcptt-info part")
			}
			c.info = data
		case sipmsg.TypeLocation:
			c.location = data
		case sipmsg.TypeResourceLists:
			c.list = data
		case sipmsg.TypePIDF:
			c.pidf = data
		}
	}
	return c, err
}

// description is the message's SDP, or nil if it has none that can be used.
func (x *exchange) description() *sipmsg.SDP {
	c, _ := x.content()
	if c.sdp == nil {
		return nil
	}
	sdp, err := sipmsg.ParseSDP(c.sdp)
	if err != nil {
		return nil
	}
	return sdp
}

func (x *exchange) hasSDP() bool {
	c, _ := x.content()
	return c.sdp != nil
}

func mediaOf(sdp *sipmsg.SDP) *mcptt.Media {
	if sdp == nil {
		return nil
	}
	media := &mcptt.Media{Audio: sdp.Audio, Layout: sdp.Layout, SSRC: sdp.AudioSSRC(), Held: sdp.Holds()}
	if media.Held {
		if offer := sdp.Resumed(); len(offer) <= maxResume && utf8.Valid(offer) {
			media.Resume = string(offer)
		}
	}
	if f := sdp.Floor; f != nil {
		media.Floor = mcptt.FloorTerms{Addr: f.Addr, Queueing: f.Queueing, HasPriority: f.HasPriority, Priority: f.Priority, Implicit: f.ImplicitRequest, SSRC: f.SSRC}
	}
	return media
}

func serverSDPOf(sdp *sipmsg.SDP) *mcptt.ServerSDP {
	if sdp == nil {
		return nil
	}
	return &mcptt.ServerSDP{Audio: sdp.Audio, Digest: sdp.Digest(), Choice: len(sdp.Codecs()) > 1}
}

func locationOf(document []byte) (*mcptt.Location, error) {
	l, err := sipmsg.ParseLocation(document)
	if err != nil {
		return nil, err
	}
	location := &mcptt.Location{HasCoordinate: l.HasCoordinate, Latitude: l.Latitude, Longitude: l.Longitude}
	if len(document) <= maxReport && utf8.Valid(document) {
		location.Report = string(document)
	}
	return location, nil
}

// priorities returns the Resource-Priority values in a namespace of RFC 8101.
func (x *exchange) priorities() (understood []mcptt.Priority) {
	for _, value := range x.List(resourcePriority) {
		if p, err := mcptt.ParsePriority(value); err == nil && !p.IsZero() {
			understood = append(understood, p)
		}
	}
	return understood
}

// mentions reports whether any value of a header holds a text, in any letter case.
func (x *exchange) mentions(header, text string) bool {
	for _, value := range x.List(header) {
		if strings.Contains(strings.ToLower(value), text) {
			return true
		}
	}
	return false
}

func (x *exchange) answerMode() mcptt.AnswerMode {
	switch {
	case x.mentions("Priv-Answer-Mode", "auto"):
		return mcptt.AnswerForced
	case x.mentions("Answer-Mode", "manual"):
		return mcptt.AnswerManual
	case x.mentions("Answer-Mode", "auto"):
		return mcptt.AnswerAuto
	}
	return ""
}

// toMedia relays a handset's message as plain audio, which is all that the media server understands.
func (x *exchange) toMedia(sdp *sipmsg.SDP) verdict {
	v := verdict{Action: relay, Remove: names(resourcePriority + "|" + timerHeaders + "|Require|Proxy-Require|Accept-Contact|a|Answer-Mode|Priv-Answer-Mode|Content-Disposition")}
	if sdp != nil {
		v.ContentType, v.Body = sipmsg.TypeSDP, string(sdp.AudioOnly())
	} else {
		v.DropBody = len(x.Body) > 0
	}
	return v
}
