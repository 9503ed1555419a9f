package sipmsg

import "testing"

const callees = `<rl:resource-lists xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:cc="urn:ietf:params:xml:ns:copycontrol">
<rl:list><rl:entry xmlns:uri="urn:decoy" uri="sip:bob@mc.example" cc:copyControl="to"/><rl:list><rl:entry uri="tel:+15550100"/></rl:list></rl:list>
</rl:resource-lists>`

// RFC 4826 3.2.
func TestResourceList(t *testing.T) {
	got, err := ParseResourceList([]byte(callees))
	noError(t, err)
	equal(t, got, []string{"sip:bob@mc.example", "tel:+15550100"})

	_, err = ParseResourceList([]byte("<resource-lists><list><entry/></list></resource-lists>"))
	wantError(t, err, "entry without a uri")
}

func FuzzResourceList(f *testing.F) {
	f.Add([]byte(callees))
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data, ParseResourceList, func(uris []string) []byte { return MarshalResourceList(uris...) })
	})
}
