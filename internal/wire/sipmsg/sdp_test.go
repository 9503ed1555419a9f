package sipmsg

import (
	"net/netip"
	"strings"
	"testing"
)

const serverSDP = "v=0\no=media 1 2 IN IP4 192.0.2.2\ns=-\nc=IN IP4 192.0.2.2\nt=0 0\nm=audio 20000 RTP/AVP 0\na=sendrecv\n"

func editedSDP(t *testing.T, text string, pairs ...string) *SDP {
	t.Helper()
	s, err := ParseSDP([]byte(crlf(strings.NewReplacer(pairs...).Replace(text))))
	noError(t, err)
	return s
}

// TS 24.380 12.1.2 and 14.
func TestFloorLineSpellings(t *testing.T) {
	const standard = "a=fmtp:MCPTT mc_queueing;mc_priority=7;mc_implicit_request"
	all := FloorLine{Queueing: true, ImplicitRequest: true, HasPriority: true, Priority: 7}
	for line, want := range map[string]FloorLine{
		standard: all,
		"a=fmtp:MCPTT mc_queueing:mc_priority=7:mc_implicit_request":    all,
		"a=fmtp:mcptt MC_Implicit_Request; MC_PRIORITY=07; mc_queueing": all,
		"a=fmtp:MCPTT mc_granted;mc_floor_ssrc=1":                       {Granted: true, SSRC: 1},
		"a=fmtp:MCPTT mc_priority=0":                                    {HasPriority: true},
		"a=fmtp:MCPTT mc_priority=255":                                  {HasPriority: true, Priority: 255},
		"a=fmtp:MCPTT mc_priority=256;mc_queueing;mc_granted_not":       {Queueing: true},
		"": {},
	} {
		want.Addr = netip.MustParseAddrPort("192.0.2.7:30002")
		equal(t, editedSDP(t, offer, standard, line, "udp MCPTT", "UDP mcptt").Floor, &want)
	}
}

// RFC 8866 5.7.
func TestMediaAddresses(t *testing.T) {
	for _, c := range []struct{ old, new, audio, floor string }{
		{"c=IN IP4 192.0.2.7", "c=IN IP6 2001:db8::7", "[2001:db8::7]:30000", "[2001:db8::7]:30002"},
		{"c=IN IP4 192.0.2.7", "c=IN IP6 [::ffff:192.0.2.8] ", "192.0.2.8:30000", "192.0.2.8:30002"},
		{"udp MCPTT\n", "udp MCPTT\nc=IN IP4 192.0.2.9\n", "192.0.2.7:30000", "192.0.2.9:30002"},
		{"m=audio 30000", "m=audio 0 RTP/SAVP 0\nm=audio 30004/2", "192.0.2.7:30004", "192.0.2.7:30002"},
		{"application 30002", "application 0", "192.0.2.7:30000", ""},
		{"udp MCPTT\n", "udp MCPTT\nc=IN IP4 radio.example\n", "192.0.2.7:30000", ""},
		{"udp MCPTT", "udp BFCP", "192.0.2.7:30000", ""},
	} {
		s, floor := editedSDP(t, offer, c.old, c.new), ""
		if s.Floor != nil {
			floor = s.Floor.Addr.String()
		}
		equal(t, []string{s.Audio.String(), floor}, []string{c.audio, c.floor})
	}
}

// RFC 3264 6: the answer has the offer's m-lines, in the offer's order.
func TestDress(t *testing.T) {
	const session = "v=0\no=media 1 5 IN IP4 192.0.2.2\ns=-\nc=IN IP4 192.0.2.2\nt=0 0\n"
	const audio = "m=audio 20000 RTP/AVP 0\na=sendrecv\n"
	const floorText = "m=application 7000 udp MCPTT\nc=IN IP6 2001:db8::1\na=fmtp:MCPTT mc_queueing;mc_priority=3;mc_implicit_request\n"
	floor := &FloorLine{Addr: netip.MustParseAddrPort("[2001:db8::1]:7000"), Queueing: true, ImplicitRequest: true, HasPriority: true, Priority: 3}
	server := editedSDP(t, serverSDP)
	shuffled := editedSDP(t, serverSDP, "m=audio", "m=application 9 udp MCPTT\nm=video 8 RTP/AVP 96 97\nm=audio").Layout
	for _, c := range []struct {
		layout string
		floor  *FloorLine
		want   string
	}{
		{"", floor, audio + floorText},
		{"", nil, audio},
		{server.Layout, floor, audio}, // a plain phone
		{shuffled, floor, floorText + "m=video 0 RTP/AVP 96\n" + audio},
		{shuffled, nil, "m=application 0 udp MCPTT\nm=video 0 RTP/AVP 96\n" + audio},
	} {
		equal(t, string(server.Dress(c.layout, c.floor).Marshal(5)), crlf(session+c.want))
	}

	noSessionAddress := editedSDP(t, serverSDP, "c=IN IP4 192.0.2.2\n", "", "a=sendrecv", "c=IN IP4 192.0.2.3")
	equal(t, strings.Count(string(noSessionAddress.Dress(shuffled, nil).Marshal(1)), "c=IN IP4 192.0.2.3\r\n"), 3)
}

// RFC 3264 8.
func TestDigestIgnoresOnlyTheVersion(t *testing.T) {
	digest := editedSDP(t, offer).Digest()
	equal(t, editedSDP(t, offer, "4712", "4713").Digest(), digest)
	for _, change := range [][]string{{"4711", "4710"}, {"sendrecv", "sendonly"}, {"priority=7", "priority=8"}} {
		if editedSDP(t, offer, change...).Digest() == digest {
			t.Errorf("the digest misses %q", change)
		}
	}
}

func TestMalformedSDP(t *testing.T) {
	for _, c := range []struct{ old, new, cause string }{
		{"o=engine7 4711 4712", "o=", "o= line"},
		{"s=-", "junk", "malformed SDP line"},
		{"s=-", "s=-\rm=audio", "malformed SDP line"},
		{"30000 RTP/AVP 0 101", "30000", "malformed SDP line 'm=audio 30000'"},
		{"30000", "65536", "no audio line"},
		{"c=IN IP4 192.0.2.7", "", "no audio line"},
		{"a=sendrecv\n", strings.Repeat("m=video 0 RTP/AVP 96\n", 15), "too many SDP media lines: the limit is 16"},
	} {
		_, err := ParseSDP([]byte(strings.Replace(offer, c.old, c.new, 1)))
		wantError(t, err, c.cause)
	}
}

// FuzzSDP dresses a description in its own layout, which must change nothing that we read.
func FuzzSDP(f *testing.F) {
	f.Add([]byte(crlf(offer)))
	f.Add([]byte("o=1 2 IN IP6 ::1\nm=application 0 udp MCPTT\nm=video 1 a b\nm=audio 2 a b\nc=IN IP6 ::1"))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := ParseSDP(data)
		if err != nil {
			checkErrorText(t, err)
			return
		}
		if len(data) > MaxMessage/2 {
			return
		}
		for _, text := range [][]byte{s.Marshal(1), s.Dress(s.Layout, s.Floor).Marshal(1)} {
			again, err := ParseSDP(text)
			noError(t, err)
			equal(t, again.Audio, s.Audio)
			equal(t, again.Floor, s.Floor)
			equal(t, again.Layout, s.Layout)
		}
		audio, err := ParseSDP(s.AudioOnly())
		noError(t, err)
		equal(t, audio.Audio, s.Audio)
		equal(t, audio.Layout, slotAudio)
	})
}
