package radio

import (
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// TS 24.379 6.2.8.1.15.
func TestPriorityComesFromTheServiceConfiguration(t *testing.T) {
	for _, c := range []struct {
		name    string
		told    sipmsg.Info
		options []Option
		want    string
	}{
		{name: "ordinary", want: "mcpttq.2"},
		{name: "emergency", options: []Option{Emergency()}, want: "mcpttq.12"},
		{name: "peril", options: []Option{Peril()}, want: "mcpttq.8"},
		{name: "system", options: []Option{System()}, want: "mcpttq.14"},
		{name: "joining an emergency", told: sipmsg.Info{Emergency: yes}, want: "mcpttq.12"},
		{name: "joining a peril", told: sipmsg.Info{Peril: yes}, want: "mcpttq.8"},
		{name: "another user's alert", told: sipmsg.Info{Alert: yes}, want: "mcpttq.2"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newScene(t, Config{})
			c.told.CallingGroup, c.told.CallingUser = fire, bob
			s.tell(c.told)
			_, invite := s.call(fire, c.options...)
			same(t, "Resource-Priority", invite.Header("Resource-Priority"), c.want)
			same(t, "emergency-ind", invite.Info.Emergency == yes, c.name == "emergency")
		})
	}
}

// TS 24.379 4.6.1 and 4.6.2.
func TestEveryCallIsAnEmergencyCallUntilTheUserCancels(t *testing.T) {
	s := newScene(t, Config{})
	s.accepted(func() (Message, error) { return s.r.Alert(s.ctx, fire) })
	s.tell(sipmsg.Info{CallingGroup: fire, CallingUser: bob, OriginatedBy: alice, Alert: no})
	s.states(fire, "MES=set")

	_, group := s.call(roads, Peril())
	_, private := s.call(bob, Private())
	same(t, "the group call", [2]sipmsg.Ind{group.Info.Emergency, group.Info.Peril}, [2]sipmsg.Ind{yes, sipmsg.Absent})
	same(t, "the private call", private.Info.Emergency, yes)
	same(t, "its priority", private.Header("Resource-Priority"), "mcpttq.12")

	s.accepted(func() (Message, error) { return s.r.CancelEmergency(s.ctx, roads) })
	s.states(roads, "MES=set")
	s.accepted(func() (Message, error) { return s.r.CancelEmergency(s.ctx, bob, Private()) })
	_, later := s.call(fire)
	same(t, "a later call", later.Info.Emergency, sipmsg.Absent)
}

func TestAMissedCancelDoesNotLockTheUserOut(t *testing.T) {
	s := newScene(t, Config{})
	s.tell(sipmsg.Info{CallingGroup: fire, CallingUser: bob, Emergency: yes})
	done := async(func() (*Call, error) { return s.r.Call(s.ctx, fire) })
	s.Reply(s.Expect("INVITE"), 403)
	s.Expect("ACK")
	again := s.Expect("INVITE")
	same(t, "the second priority", again.Header("Resource-Priority"), "mcpttq.2")
	s.Reply(again, 200, s.SDP())
	s.ok(<-done)
	s.states(fire, "all clear")
}

func TestRefusedEmergency(t *testing.T) {
	for status, c := range map[int]struct {
		ind  sipmsg.Ind
		want string
	}{403: {no, "all clear"}, 503: {yes, "MES=set MEG=in-progress"}} {
		s := newScene(t, Config{})
		done := async(func() (*Call, error) { return s.r.Call(s.ctx, fire, Emergency()) })
		s.Reply(s.Expect("INVITE"), status, sipmsg.Info{Emergency: c.ind}, `Warning: 399 mc.example "100 no"`)
		refusal := Refused(<-done)
		same(t, "status and warning", [2]int{refusal.Status, refusal.Warning}, [2]int{status, 100})
		s.states(fire, c.want)
		same(t, "calls", len(s.r.Calls()), 0)
	}
}

// TS 24.379 6.3.3.1.18.
func TestAnInfoSettlesAPartlyGrantedRequest(t *testing.T) {
	s := newScene(t, Config{})
	c, invite := s.call(fire)
	done := async(func() (Message, error) { return c.Upgrade(s.ctx, WithAlert()) })
	s.Reply(s.Expect("INVITE"), 200, s.SDP(), `Warning: 399 mc.example "149 SIP INFO request pending"`)
	s.Expect("ACK")
	s.ok(<-done)
	s.states(fire, "MES=set MEG=in-progress MEGC=emergency-call-granted MEA=emergency-alert-confirm-pending")
	s.Within(invite).Send("INFO", sipmsg.Info{Emergency: yes, Alert: no})
	s.await(Is(GotInfo))
	s.states(fire, "MES=set MEG=in-progress MEGC=emergency-call-granted")
}

func TestCancellingAnotherUsersAlertLeavesOurs(t *testing.T) {
	s := newScene(t, Config{})
	s.accepted(func() (Message, error) { return s.r.Alert(s.ctx, fire) })
	s.accepted(func() (Message, error) { return s.r.CancelAlert(s.ctx, fire, OriginatedBy(bob)) })
	s.tell(sipmsg.Info{CallingGroup: fire, CallingUser: alice, OriginatedBy: bob, Alert: no, AlertReceived: yes})
	s.states(fire, "MES=set MEA=emergency-alert-initiated")
}

func TestHowAnAlertIsTold(t *testing.T) {
	for _, c := range []struct{ own, asked, want string }{
		{"", "", "visual audio"}, {"", "audio", "audio"}, {"visual", "audio", "visual"},
	} {
		s := newScene(t, Config{Notify: strings.Fields(c.own)})
		e := s.tell(sipmsg.Info{CallingGroup: fire, CallingUser: bob, Alert: yes, Notify: strings.Fields(c.asked)},
			sipmsg.Part{Type: sipmsg.TypeLocation, Data: []byte("<broken")})
		same(t, "notify", strings.Join(e.Notify, " "), c.want)
		same(t, "the broken location is reported", e.BodyError != nil, true)
		s.states(fire, "all clear")
	}
}

func TestTsharkReadsWhatTheRadioSends(t *testing.T) {
	s := newScene(t, Config{Organization: `R&D <"x">`, Location: At(-33.8688, 151.2093)})
	_, invite := s.call(bob, Private(), Emergency(), WithAlert(), WithFloor())
	alert := s.accepted(func() (Message, error) { return s.r.Alert(s.ctx, fire) })
	same(t, "organisation", alert.Info.Organization, `R&D <"x">`)
	place, err := sipmsg.ParseLocation(alert.Parts[sipmsg.TypeLocation])
	s.ok(err)
	same(t, "latitude", int(place.Latitude*100), -3386)

	seen := rig.Tshark(t, "udp", "sip", [][]byte{invite.Raw, alert.Raw}, "sip.Method", "sip.Resource-Priority", "sdp.media.media", "mime_multipart.header.content-type")
	same(t, "priority", seen[0]["sip.Resource-Priority"], "mcpttq.12")
	same(t, "media", seen[0]["sdp.media.media"], "audio|application")
	same(t, "the INVITE's parts", seen[0]["mime_multipart.header.content-type"],
		strings.Join([]string{sipmsg.TypeSDP, sipmsg.TypeInfo, sipmsg.TypeResourceLists, sipmsg.TypeLocation}, "|"))
	same(t, "the alert's parts", seen[1]["mime_multipart.header.content-type"], sipmsg.TypeInfo+"|"+sipmsg.TypeLocation)
}
