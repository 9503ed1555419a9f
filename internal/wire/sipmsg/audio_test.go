package sipmsg_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

const sessionLines = "v=0\no=- 1 7 IN IP4 192.0.2.1\ns=-\nc=IN IP4 192.0.2.1\nt=0 0\n"

// switchOffer has the audio lines of FreeSWITCH's first offer.
const switchOffer = `m=audio 20000 RTP/AVP 102 103 0 8 104 101
a=rtpmap:102 AMR-WB/16000
a=fmtp:102 octet-align=1; mode-set=8
a=rtpmap:103 AMR-WB/16000
a=fmtp:103 octet-align=0; mode-set=8
a=rtpmap:0 PCMU/8000
a=rtpmap:8 PCMA/8000
a=rtpmap:104 telephone-event/16000
a=rtpmap:101 telephone-event/8000
a=ptime:20
`

func described(t *testing.T, media string) *sipmsg.SDP {
	t.Helper()
	s, err := sipmsg.ParseSDP([]byte(sessionLines + media))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func wantMedia(t *testing.T, written []byte, want string) {
	t.Helper()
	if _, got, _ := strings.Cut(strings.ReplaceAll(string(written), "\r", ""), "t=0 0\n"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestOneCodecIsOffered(t *testing.T) {
	offer := described(t, switchOffer)
	if got := offer.Codecs(); !slices.Equal(got, []string{"amr-wb", "amr-wb", "pcmu", "pcma"}) {
		t.Errorf("codecs: %v", got)
	}
	wantMedia(t, offer.OneCodec().AnyMode().Speech().Dress("", nil).Marshal(1),
		"m=audio 20000 RTP/AVP 103\ni=speech\na=rtpmap:103 AMR-WB/16000\na=fmtp:103 octet-align=0\na=ptime:20\n")
	wantMedia(t, described(t, "m=audio 20000 RTP/AVP 8 0 101\na=rtpmap:101 telephone-event/8000\n").OneCodec().Dress("", nil).Marshal(1),
		"m=audio 20000 RTP/AVP 8 101\na=rtpmap:101 telephone-event/8000\n")
	wantMedia(t, offer.AudioOnly(), switchOffer)
}

func TestMediaServerIsToldEveryMode(t *testing.T) {
	const line, all = "m=audio 4000 RTP/AVP 97\na=rtpmap:97 AMR-WB/16000/1\n", "mode-set=0,1,2,3,4,5,6,7,8"
	for given, want := range map[string]string{
		"":                           "a=fmtp:97 " + all + "\n",
		"a=fmtp:97 octet-align=1\n":  "a=fmtp:97 " + all + ";octet-align=1\n",
		"a=fmtp:97 mode-set=0,1,2\n": "a=fmtp:97 mode-set=0,1,2\n",
	} {
		wantMedia(t, described(t, line+given).AudioOnly(), line+want)
	}
}

func TestSRTP(t *testing.T) {
	const key = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAA\n"
	for _, profile := range []string{"RTP/SAVP", "RTP/SAVPF", "UDP/TLS/RTP/SAVPF"} {
		if _, err := sipmsg.ParseSDP([]byte(sessionLines + "m=audio 4000 " + profile + " 0\n" + key)); !errors.Is(err, sipmsg.ErrSRTP) {
			t.Errorf("%s: %v", profile, err)
		}
	}
	either := described(t, "m=audio 4000 RTP/SAVP 0\n"+key+"m=audio 4002 RTP/AVP 0\n"+key)
	wantMedia(t, either.AudioOnly(), "m=audio 4002 RTP/AVP 0\n")
	wantMedia(t, described(t, "m=audio 20000 RTP/AVP 0\n").Dress(either.Layout, nil).Marshal(1), "m=audio 0 RTP/SAVP 0\nm=audio 20000 RTP/AVP 0\n")
}

func TestHold(t *testing.T) {
	const line = "m=audio 4000 RTP/AVP 0\n"
	for media, want := range map[string]bool{
		line: false, line + "a=recvonly\n": false, "a=inactive\n" + line + "a=sendrecv\n": false,
		line + "a=sendonly\n": true, "a=inactive\n" + line: true, line + "c=IN IP4 0.0.0.0\n": true,
	} {
		if got := described(t, media).Holds(); got != want {
			t.Errorf("%q holds: %t", media, got)
		}
	}
	resumed := described(t, "a=inactive\n"+line+"a=sendonly\nm=application 4002 udp MCPTT\n").Resumed()
	if wantMedia(t, resumed, line+"a=sendrecv\n"); !strings.Contains(string(resumed), "o=- 1 8 ") {
		t.Errorf("the version has not risen:\n%s", resumed)
	}
}

func TestSources(t *testing.T) {
	s := described(t, "m=audio 4000 RTP/AVP 0\na=ssrc:77 cname:x\nm=application 4002 udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_floor_ssrc=4660\n")
	if s.AudioSSRC() != 77 || s.Floor.SSRC != 4660 || !strings.Contains(string(s.Dress("", s.Floor).Marshal(1)), "mc_queueing;mc_floor_ssrc=4660\r\n") {
		t.Errorf("audio %d, floor %+v", s.AudioSSRC(), s.Floor)
	}
}

func FuzzAudio(f *testing.F) {
	f.Add(switchOffer)
	f.Add("m=audio 4000 RTP/AVP 97\na=rtpmap:97 AMR-WB/16000\na=fmtp:97\na=sendonly\n")
	f.Fuzz(func(t *testing.T, media string) {
		s, err := sipmsg.ParseSDP([]byte(sessionLines + media))
		if err != nil || len(media) > 4096 {
			return
		}
		one, err := sipmsg.ParseSDP(s.OneCodec().AnyMode().Speech().Dress("", nil).Marshal(1))
		if err != nil || len(one.Codecs()) > 1 || one.Audio != s.Audio {
			t.Fatalf("one codec: %v, %v", one, err)
		}
		if resumed, err := sipmsg.ParseSDP(s.Resumed()); err != nil || resumed.Holds() && !s.Audio.Addr().IsUnspecified() {
			t.Fatalf("resumed: %v, %v", resumed, err)
		}
	})
}

func TestTheSecondOfferHasBothPackings(t *testing.T) {
	const one = "a=rtpmap:102 AMR-WB/16000\na=fmtp:102 octet-align=0\n"
	wantMedia(t, described(t, "m=audio 20000 RTP/AVP 102 0 110\n"+one).BothPackings().Dress("", nil).Marshal(1),
		"m=audio 20000 RTP/AVP 102 111 0 110\n"+one+"a=rtpmap:111 AMR-WB/16000\na=fmtp:111 octet-align=1\n")
	for _, whole := range []string{switchOffer, "m=audio 20000 RTP/AVP 0\n"} {
		wantMedia(t, described(t, whole).BothPackings().Dress("", nil).Marshal(1), whole)
	}
}
