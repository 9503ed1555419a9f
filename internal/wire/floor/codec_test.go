package floor

import (
	"bytes"
	"encoding/hex"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

func octets(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.NewReplacer(" ", "", "MCPT", "4d435054").Replace(text))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantMessages(t *testing.T, datagram []byte, want ...Message) {
	t.Helper()
	if got, err := Parse(datagram); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("% x\ngot  %+v, %v\nwant %+v", datagram, got, err, want)
	}
}

type sample struct {
	message Message
	// tshark is what Wireshark must show; fields that are not named must be absent.
	tshark rig.Dissection
}

func samples() []sample {
	const alice = "sip:alice@mc.example"
	return []sample{
		{Message{Kind: Request}, rig.Dissection{"subtype": "0"}},
		{Message{Kind: Request, Priority: 5, HasPriority: true, Indicator: IndicatorEmergency},
			rig.Dissection{"subtype": "0", "priority": "5", "floor_ind": "4096"}},
		{Message{Kind: Granted, Duration: 30, HasPriority: true}, rig.Dissection{"subtype": "1", "duration": "30", "priority": "0"}},
		{Message{Kind: Granted, AckWanted: true, Duration: 300, Priority: 255, HasPriority: true, TalkerSSRC: 0xAAAAAAAA, Indicator: IndicatorImminentPeril},
			rig.Dissection{"subtype": "17", "duration": "300", "priority": "255", "rtcp": "2863311530", "floor_ind": "2048"}},
		{Message{Kind: Taken, Party: alice, MayRequest: true, Sequence: 65535, TalkerSSRC: 7, Indicator: IndicatorEmergency | IndicatorQueueing},
			rig.Dissection{"subtype": "2", "granted_partys_id": alice, "perm_to_req_floor": "1", "msg_seq_num": "65535", "rtcp": "7", "floor_ind": "5120"}},
		{Message{Kind: Taken, AckWanted: true, Party: alice + ".x", Indicator: IndicatorBroadcast},
			rig.Dissection{"subtype": "18", "granted_partys_id": alice + ".x", "perm_to_req_floor": "0", "msg_seq_num": "0", "floor_ind": "16384"}},
		{Message{Kind: Deny, Cause: DenyAnotherHasPermission, Phrase: "busy!", Indicator: IndicatorSystem},
			rig.Dissection{"subtype": "3", "rej_cause.floor_deny": "1", "rej_phrase": "busy!", "floor_ind": "8192"}},
		{Message{Kind: Deny, Cause: DenyQueueFull}, rig.Dissection{"subtype": "3", "rej_cause.floor_deny": "7"}},
		{Message{Kind: Release, AckWanted: true, Indicator: IndicatorNormal}, rig.Dissection{"subtype": "20", "floor_ind": "32768"}},
		{Message{Kind: Idle, Sequence: 2, Indicator: IndicatorNormal}, rig.Dissection{"subtype": "5", "msg_seq_num": "2", "floor_ind": "32768"}},
		{Message{Kind: Revoke, Cause: RevokePreempted, Indicator: IndicatorEmergency},
			rig.Dissection{"subtype": "6", "rej_cause.floor_revoke": "4", "floor_ind": "4096"}},
		{Message{Kind: QueuePositionRequest}, rig.Dissection{"subtype": "8"}},
		{Message{Kind: QueuePositionInfo, QueuePosition: 1, QueuePriority: 5}, rig.Dissection{"subtype": "9", "queue_pos_inf": "1", "queue_pri_lev": "5"}},
		{Message{Kind: QueuePositionInfo, QueuePosition: PositionNotQueued}, rig.Dissection{"subtype": "9", "queue_pos_inf": "254", "queue_pri_lev": "0"}},
		{Message{Kind: Ack, Source: SourceControlling, Acked: Release}, rig.Dissection{"subtype": "10", "source": "2", "msg_type": "4"}},
		// tshark 4.0 wants padding even after a participant type of four octets, so this has three.
		{Message{Kind: Idle, Sequence: 3, TrackInfo: []byte("\x01\x03car\x00\x00\x00\x00\x09"), Indicator: IndicatorNormal},
			rig.Dissection{"subtype": "5", "msg_seq_num": "3", "queueing_cap": "1", "floor_ind": "32768"}},
	}
}

func tsharkName(field string) string {
	switch field {
	case "subtype":
		return "rtcp.app.subtype"
	case "granted_partys_id", "rej_phrase":
		return "rtcp.mcptt." + field
	}
	return "rtcp.app_data.mcptt." + field
}

// TS 24.380 8.2.
func TestTsharkDecodesEveryKind(t *testing.T) {
	var packets [][]byte
	fields, kinds := map[string]bool{"rtcp.app.name": true, "rtcp.length_check": true, "rtcp.ssrc.identifier": true}, map[Kind]bool{}
	for _, s := range samples() {
		s.message.SSRC = 0x11223344
		packets, kinds[s.message.Kind] = append(packets, s.message.Append(nil)), true
		for field := range s.tshark {
			fields[tsharkName(field)] = true
		}
	}
	for kind, form := range forms {
		if form.name != "" && !kinds[Kind(kind)] {
			t.Errorf("no sample of %s", Kind(kind))
		}
	}
	decoded := rig.Tshark(t, "udp", "rtcp", packets, slices.Collect(maps.Keys(fields))...)
	for i, s := range samples() {
		want := rig.Dissection{"rtcp.app.name": "MCPT", "rtcp.length_check": "1", "rtcp.ssrc.identifier": "0x11223344"}
		for field, value := range s.tshark {
			want[tsharkName(field)] = value
		}
		maps.DeleteFunc(decoded[i], func(_, value string) bool { return value == "" })
		if !maps.Equal(decoded[i], want) {
			t.Errorf("%s\ngot  %v\nwant %v", s.message.Kind, decoded[i], want)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	for _, s := range samples() {
		datagram := s.message.Append(Message{Kind: Release}.Append(nil))
		wantMessages(t, datagram, Message{Kind: Release}, s.message)
	}
}

// TS 24.380 8.1.4.
func TestWhatClientsSend(t *testing.T) {
	emergency := Message{Kind: Request, SSRC: 1, Priority: 5, HasPriority: true, Indicator: IndicatorEmergency}
	for name, c := range map[string]struct {
		hex  string
		want Message
	}{
		//                             head     SSRC     name fields
		"standard":                   {"80cc0004 00000001 MCPT 00020500 0d021000", emergency},
		"other order":                {"80cc0004 00000001 MCPT 0d021000 00020500", emergency},
		"Release 13.0 field IDs":     {"80cc0004 00000001 MCPT 66020500 74021000", emergency},
		"alias and location":         {"80cc0007 00000001 MCPT 11036162 63000000 13010000 00020500 0d021000", emergency},
		"field with a long length":   {"80cc0006 00000001 MCPT c000030d 02800000 00020500 0d021000", emergency},
		"zeros after the fields":     {"80cc0006 00000001 MCPT 00020500 0d021000 00000000 00000000", emergency},
		"zeros after the packet":     {"80cc0004 00000001 MCPT 00020500 0d021000 00000000 00000000", emergency},
		"RTCP padding":               {"a0cc0005 00000001 MCPT 00020500 0d021000 0d028004", emergency},
		"after a receiver report":    {"80c90001 00000001 80cc0004 00000001 MCPT 00020500 0d021000", emergency},
		"after an unknown subtype":   {"8bcc0002 00000001 MCPT 80cc0004 00000001 MCPT 00020500 0d021000", emergency},
		"field of another kind":      {"80cc0005 00000001 MCPT 0102001e 00020500 0d021000", emergency},
		"field past the end":         {"80cc0005 00000001 MCPT 00020500 0d021000 0bff0000", emergency},
		"field of the wrong length":  {"80cc0004 00000001 MCPT 00010500 0d021000", Message{Kind: Request, SSRC: 1, Indicator: IndicatorEmergency}},
		"normal and emergency bits":  {"80cc0003 00000001 MCPT 0d029000", Message{Kind: Request, SSRC: 1, Indicator: IndicatorNormal | IndicatorEmergency}},
		"ack bit in the acked type":  {"8acc0004 00000001 MCPT 0a020000 0c021100", Message{Kind: Ack, SSRC: 1, Acked: Granted}},
		"stray Ack of type 25":       {"8acc0004 00000001 MCPT 0a020000 0c021900", Message{Kind: Ack, SSRC: 1, Acked: QueuePositionInfo}},
		"identity with a terminator": {"82cc0004 00000001 MCPT 04067465 6c3a3100", Message{Kind: Taken, SSRC: 1, Party: "tel:1", MayRequest: true}},
	} {
		t.Run(name, func(t *testing.T) { wantMessages(t, octets(t, c.hex), c.want) })
	}
}

func junk(t testing.TB) map[string][]byte {
	return map[string][]byte{
		"empty":               nil,
		"one octet":           {0x80},
		"STUN":                octets(t, "00010000 2112a442 00000000 00000000 00000000"),
		"RTP":                 octets(t, "80000001 000000a0 00000001 ffffffff"),
		"SIP":                 []byte("OPTIONS sip:x SIP/2.0\r\n\r\n"),
		"version 1":           octets(t, "40cc0002 00000001 MCPT"),
		"truncated":           octets(t, "80cc0004 00000001 MCPT 00020500"),
		"no room for a name":  octets(t, "80cc0001 00000001"),
		"MCPC":                octets(t, "80cc0002 00000001 4d435043"),
		"unknown subtype":     octets(t, "8fcc0002 00000001 MCPT"),
		"Request wanting ack": octets(t, "90cc0002 00000001 MCPT"),
		"all padding":         octets(t, "a0cc0003 00000001 MCPT 000000ff"),
	}
}

func TestJunkIsDroppedWithoutAllocating(t *testing.T) {
	for name, datagram := range junk(t) {
		if messages, err := Parse(datagram); err == nil || messages != nil {
			t.Errorf("%s: read %+v, %v", name, messages, err)
		}
		if n := testing.AllocsPerRun(100, func() { _, _ = Parse(datagram) }); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func TestOneDatagramIsNoFlood(t *testing.T) {
	wantMessages(t, bytes.Repeat(Message{}.Append(nil), 5000), make([]Message, maxMessages)...)
}

func TestWhatDoesNotFitIsNotSent(t *testing.T) {
	for _, c := range []struct{ sent, want Message }{
		{Message{Kind: Taken, Party: strings.Repeat("a", 255)}, Message{Kind: Taken, Party: strings.Repeat("a", 255)}},
		{Message{Kind: Taken, Party: strings.Repeat("a", 256), Sequence: 1}, Message{Kind: Taken, Sequence: 1}},
		{Message{Kind: Deny, Phrase: strings.Repeat("é", 200)}, Message{Kind: Deny, Phrase: strings.Repeat("é", 126)}},
		{Message{Kind: Revoke, AckWanted: true, Party: "x", Cause: 4}, Message{Kind: Revoke, Cause: 4}},
	} {
		wantMessages(t, c.sent.Append(nil), c.want)
	}
}

func FuzzParse(f *testing.F) {
	for _, s := range samples() {
		f.Add(s.message.Append(nil))
	}
	for _, datagram := range junk(f) {
		f.Add(datagram)
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		buffer := bytes.Clone(datagram)
		messages, err := Parse(buffer)
		if (err == nil) != (len(messages) > 0) {
			t.Fatalf("%d messages with error %v", len(messages), err)
		}
		if err != nil {
			return
		}
		clear(buffer) // A server reuses its buffer.
		wantMessages(t, datagram, messages...)
		var again []byte
		for i, m := range messages {
			again = m.Append(again)
			messages[i].HasPriority = m.HasPriority || m.Kind == Granted
		}
		wantMessages(t, again, messages...)
	})
}

func BenchmarkParse(b *testing.B) {
	request := Message{Kind: Request, HasPriority: true, Indicator: IndicatorEmergency}.Append(nil)
	for _, datagram := range [][]byte{request, junk(b)["RTP"]} {
		_, err := Parse(datagram)
		b.Run("junk="+strconv.FormatBool(err != nil), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = Parse(datagram)
			}
		})
	}
}

func BenchmarkAppend(b *testing.B) {
	m, buffer := Message{Kind: Taken, Party: "sip:alice@mc.example", Indicator: IndicatorEmergency}, make([]byte, 0, 128)
	b.ReportAllocs()
	for b.Loop() {
		m.Append(buffer)
	}
}
