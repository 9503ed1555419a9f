package sipmsg

import "testing"

const publication = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:p="urn:3gpp:ns:mcpttPresInfo:1.0" entity="sip:alice@mc.example">
  <tuple id="radio"><status>
    <p:affiliation group="sip:fire@mc.example"/>
    <p:affiliation group=" tel:g101 " status="Affiliated" expires="2030-01-01T00:00:00Z"></p:affiliation>
  </status></tuple>
  <tuple id="console"><status/></tuple>
  <p:p-id>7</p:p-id>
</presence>`

// TS 24.379 9.3.1.
func TestPresence(t *testing.T) {
	got, err := ParsePresence([]byte(publication))
	noError(t, err)
	equal(t, got, Presence{Entity: "sip:alice@mc.example", PID: "7", Clients: []PresenceClient{
		{"radio", []Affiliation{{"sip:fire@mc.example", ""}, {"tel:g101", "affiliated"}}}, {"console", nil},
	}})
	equal(t, xpath(t, got.Marshal(), "count(//*[namespace-uri()='urn:3gpp:ns:mcpttPresInfo:1.0'])"), "3")

	_, err = ParsePresence([]byte("<presence><tuple><affiliation/></tuple></presence>"))
	wantError(t, err, "affiliation without a group")
}

func FuzzPresence(f *testing.F) {
	f.Add([]byte(publication))
	f.Fuzz(func(t *testing.T, data []byte) { roundTrip(t, data, ParsePresence, Presence.Marshal) })
}
