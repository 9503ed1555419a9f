package sipmsg

import (
	"encoding/xml"
	"slices"
	"testing"
)

func TestConferenceIsReadByAnotherParser(t *testing.T) {
	users := []string{"sip:a&b@mc.example", `sip:"c"@mc.example`}
	data := Conference{Entity: "sip:fire@mc.example", Version: 3, Count: 5, Users: users}.Marshal()
	var got struct {
		XMLName xml.Name `xml:"urn:ietf:params:xml:ns:conference-info conference-info"`
		Version int      `xml:"version,attr"`
		Count   int      `xml:"conference-state>user-count"`
		Status  []string `xml:"users>user>endpoint>status"`
	}
	if err := xml.Unmarshal(data, &got); err != nil || got.Version != 3 || got.Count != 5 || !slices.Equal(got.Status, []string{"connected", "connected"}) {
		t.Errorf("%+v, %v", got, err)
	}
	if read, err := ParseParticipants(data); err != nil || !slices.Equal(read, users) {
		t.Errorf("%q, %v", read, err)
	}
}

func FuzzParticipants(f *testing.F) {
	f.Add(Conference{Entity: "sip:fire@mc.example", Users: []string{"sip:a@mc.example"}}.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		if users, err := ParseParticipants(data); err == nil && len(data) < 2048 {
			if again, err := ParseParticipants(Conference{Users: users}.Marshal()); err != nil || len(again) != len(users) {
				t.Fatalf("%q became %q, %v", users, again, err)
			}
		}
	})
}
