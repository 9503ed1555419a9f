package diameter_test

import (
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"mcptt.example/mayday/internal/lab/bmsc"
	ds "mcptt.example/mayday/internal/lab/diamserver"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/test/rig"
)

// everyKind has the clients send each kind of message, and returns the bytes in order.
func everyKind(t *testing.T) [][]byte {
	var sent tape
	p := startPCRF(t, pcrf.Config{Tap: sent.add})
	cfg := config(p.Addr())
	cfg.DestinationHost = pcrf.Host
	c := connect(t, cfg)
	ask := func(s *ds.Server, app, command uint32, avps ...*diam.AVP) {
		_, err := s.Ask(patient(t), self, app, command, avps...)
		must(t, err)
	}
	session := leg(1, 0).Session
	must(t, c.Authorize(t.Context(), leg(1, ordinary)))
	must(t, c.Authorize(t.Context(), update(1, urgent)))
	v6 := leg6(1, urgent)
	v6.Update, v6.User, v6.Namespace, v6.Media[1].UE = true, "tel:+15550100", "mcpttq", netip.AddrPort{}
	must(t, c.Authorize(t.Context(), v6))
	must(t, p.SendRAR(patient(t), session, pcrf.Allocated))
	must(t, p.SendASR(patient(t), session))
	must(t, c.Terminate(t.Context(), session))
	ask(p.Server, 0, diam.DeviceWatchdog)
	ask(p.Server, rxApp, diam.SessionTermination, ds.Text(avp.SessionID, 0, session))
	c.Close()

	b := startBMSC(t, bmsc.Config{Addr: "[::1]:0", Tap: sent.add})
	must(t, dialMB2(t, config(b.Addr())).Modify(t.Context(), broadcast(1)))
	must(t, b.SendGNR(patient(t), b.Bearers()[0]))
	ask(b.Server, 0, diam.DisconnectPeer, ds.Number(avp.DisconnectCause, 0, 0))
	return sent.all()[:16] // The client then dials again.
}

func TestTsharkReadsEveryKindOfMessage(t *testing.T) {
	t.Parallel()
	type fields = map[string]string
	const (
		request, answer = "0xc0", "0x40" // With the P bit.
		rx, mb2         = "16777236", "16777335"
		session         = self + ";1;1"
		flows4          = "permit out 17 from 192.0.2.10 40010 to 10.45.0.1 50010|permit in 17 from 10.45.0.1 50010 to 192.0.2.10 40010|" +
			"permit out 17 from 192.0.2.10 40000 to 10.45.0.1 50000|permit in 17 from 10.45.0.1 50000 to 192.0.2.10 40000|" +
			"permit out 17 from 192.0.2.10 40001 to 10.45.0.1 50001|permit in 17 from 10.45.0.1 50001 to 192.0.2.10 40001"
		flows6 = "permit out 17 from 2001:db8::10 40000 to 2001:db8:45::2 50000|permit in 17 from 2001:db8:45::2 50000 to 2001:db8::10 40000|" +
			"permit out 17 from 2001:db8::10 40001 to 2001:db8:45::2 50001|permit in 17 from 2001:db8:45::2 50001 to 2001:db8::10 40001"
	)
	with := func(base, changes fields) fields {
		all := maps.Clone(base)
		maps.Copy(all, changes)
		return all
	}
	envelope := fields{"Session-Id": session, "Auth-Application-Id": rx, "Destination-Realm": pcrf.Realm, "Destination-Host": pcrf.Host}
	initial := with(envelope, fields{
		"Rx-Request-Type": "0", "Feature-List-ID": "1", "Specific-Action": "2|3|4|8|9",
		"AF-Application-Identifier": hexOf("urn:urn-7:3gpp-service.ims.icsi.mcptt"), "MCPTT-Identifier": hexOf("mcpttp"),
		"Reservation-Priority": "4|4|4", "Pre-emption-Capability": "1|1", "Pre-emption-Vulnerability": "0|0",
		"Framed-IP-Address": "0a2d0001", "Subscription-Id-Type": "2", "Subscription-Id-Data": "sip:user1@mc.example",
		"Media-Component-Number": "2|1", "Media-Type": "3|0", "Flow-Status": "2|2", "Flow-Number": "1|1|2", "Flow-Usage": "1",
		"Flow-Description": flows4, "Max-Requested-Bandwidth-UL": "8000|88000", "Max-Requested-Bandwidth-DL": "8000|88000",
		"RS-Bandwidth": "1100", "RR-Bandwidth": "3300", "3gpp.feature_list_flags": "0x00220013",
	})
	raised := with(initial, fields{
		"Rx-Request-Type": "1", "Feature-List-ID": "", "3gpp.feature_list_flags": "",
		"Reservation-Priority": "15|15|15", "Pre-emption-Capability": "0|0", "Pre-emption-Vulnerability": "1|1",
	})
	success := fields{"Result-Code": "2001"}
	want := []struct {
		name, command, flags, app string
		fields
	}{
		{"CER", "257", "0x80", "0", fields{
			"Auth-Application-Id": rx, "Vendor-Id": "0|10415", "Supported-Vendor-Id": "10415|13019",
			"Product-Name": "Mayday", "Host-IP-Address.IPv4": "127.0.0.1", "Origin-State-Id": "",
		}},
		{"DWR", "280", "0x80", "0", nil},
		{"first AAR", "265", request, rx, initial},
		{"raising AAR", "265", request, rx, raised},
		{"IPv6 AAR that removes a line", "265", request, rx, with(envelope, fields{
			"Framed-IP-Address": "", "Framed-IPv6-Prefix": "008020010db8004500000000000000000002", "Flow-Description": flows6,
			"Flow-Status": "4|2", "Subscription-Id-Type": "4", "MCPTT-Identifier": hexOf("mcpttq"), "Reservation-Priority": "15|15",
		})},
		{"RAA", "258", answer, rx, with(success, fields{"Session-Id": session})},
		{"ASA", "274", answer, rx, with(success, fields{"Session-Id": session})},
		{"STR", "275", request, rx, with(envelope, fields{"Termination-Cause": "1"})},
		{"DWA", "280", "0x00", "0", success},
		{"protocol error", "275", "0x60", rx, fields{"Session-Id": session, "Result-Code": "3001"}},
		{"DPR", "282", "0x80", "0", fields{"Disconnect-Cause": "0"}},
		{"CER over IPv6", "257", "0x80", "0", fields{"Auth-Application-Id": mb2, "Host-IP-Address.IPv6": "::1"}},
		{"DWR", "280", "0x80", "0", nil},
		{"GAR", "8388662", request, mb2, fields{
			"Auth-Application-Id": mb2, "Auth-Session-State": "1", "Destination-Realm": bmsc.Realm, "Feature-List-ID": "1",
			"MBMS-StartStop-Indication": "2", "TMGI": "00000100f110", "MBMS-Flow-Identifier": "0102", "QoS-Class-Identifier": "65",
			"Max-Requested-Bandwidth-DL": "64000", "Guaranteed-Bitrate-DL": "32000",
			"Priority-Level": "1", "Pre-emption-Capability": "0", "Pre-emption-Vulnerability": "1",
		}},
		{"GNA", "8388663", answer, mb2, with(success, fields{"Auth-Application-Id": mb2, "Auth-Session-State": "1"})},
		{"DPA", "282", "0x00", "0", success},
	}
	names := map[string]bool{}
	for i, w := range want {
		header := fields{"cmd.code": w.command, "flags": w.flags, "applicationId": w.app, "Origin-Host": self, "Origin-Realm": "mc.test"}
		want[i].fields = with(header, w.fields)
		for name := range want[i].fields {
			names["diameter."+name] = true
		}
	}
	for i, got := range rig.Tshark(t, "tcp", "diameter", everyKind(t), slices.Collect(maps.Keys(names))...) {
		for name, value := range want[i].fields {
			equal(t, want[i].name+" "+name, got["diameter."+name], value)
		}
	}
}

func hexOf(text string) string { return hex.EncodeToString([]byte(text)) }

// complaints takes the errors that would fail a test.
type complaints struct {
	testing.TB
	text string
}

func (c *complaints) Errorf(format string, args ...any) { c.text += fmt.Sprintf(format, args...) }

// The judge can fail: Reservation-Priority under the vendor that go-diameter gives it is flagged.
func TestTsharkFindsFault(t *testing.T) {
	t.Parallel()
	judge := &complaints{TB: t}
	rig.Tshark(judge, "tcp", "diameter", [][]byte{compose(t, diam.AA, diam.RequestFlag, rxApp, ds.Number(458, ds.TGPP, 15))})
	mentions(t, judge.text, "Unknown AVP 458")
}
