package hook_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lestrrat-go/jwx/v3/jwa"
	"github.com/lestrrat-go/jwx/v3/jwk"
	"github.com/lestrrat-go/jwx/v3/jws"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

const forever = "Expires: 4294967295"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// issuer publishes one key at a time. The end-to-end tests have a real provider.
type issuer struct {
	*httptest.Server
	key atomic.Pointer[jwk.Key]
}

func newKey(id string) *jwk.Key {
	key := must(jwk.Import(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))))
	must(0, key.Set(jwk.KeyIDKey, id))
	return &key
}

func newIssuer(t *testing.T) *issuer {
	i := new(issuer)
	i.key.Store(newKey("first"))
	i.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		keys := []jwk.Key{must((*i.key.Load()).PublicKey())}
		must(0, json.NewEncoder(w).Encode(map[string]any{"issuer": i.URL, "jwks_uri": i.URL + "/keys", "keys": keys}))
	}))
	t.Cleanup(i.Close)
	return i
}

func (i *issuer) token(key *jwk.Key, changes map[string]any) string {
	claims := map[string]any{"iss": i.URL, "mcptt_id": pump, "scope": "openid 3gpp:mc:ptt_service", "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return string(must(jws.Sign(must(json.Marshal(claims)), jws.WithKey(jwa.ES256(), *key))))
}

func authorisation(token, client string) part {
	return info("", "<mcptt-access-token>"+token+"</mcptt-access-token><mcptt-client-id>"+client+"</mcptt-client-id>")
}

func logOn(token, client string) message {
	return message{method: "PUBLISH", parts: []part{authorisation(token, client)}}.with("Event: poc-settings", forever)
}

// logOnWith repeats a log-on for as long as the server is fetching keys.
func (p *proxy) logOnWith(address, token string) (v verdict) {
	rig.Await(p.t, "the provider's keys", func() bool {
		v = p.from(address, logOn(token, "one"))
		return v.Code != 503
	})
	return v
}

func conditional(event, etag, expires string) message {
	return message{method: "PUBLISH"}.with("Event: "+event, "SIP-If-Match: "+etag, expires)
}

func (p *proxy) wantOK(v verdict) (etag string) {
	p.t.Helper()
	if v.Code != 200 || v.header("SIP-ETag") == "" || v.header("Expires") == "" {
		p.t.Fatalf("got %+v, want 200 with SIP-ETag and Expires", v)
	}
	return v.header("SIP-ETag")
}

func TestLogOnRefreshAndLogOff(t *testing.T) {
	p := start(t)
	first := p.wantOK(p.from(pump, logOn("ignored", "one")))
	second := p.wantOK(p.from(pump, conditional("poc-settings", first, forever)))
	p.wantRefusal(p.from(pump, conditional("poc-settings", first, forever)), 412, 100, "SIP-If-Match")
	p.wantRefusal(p.from(ladder, conditional("poc-settings", second, "Expires: 0")), 412, 100, "SIP-If-Match")
	if v := p.from(pump, logOn("", "two")); !strings.Contains(v.Body, "multiple-devices-ind") {
		t.Errorf("the second client is not told of the first: %+v", v)
	}
	p.wantOK(p.from(pump, conditional("poc-settings", second, "Expires: 0")))
	p.wantRefusal(p.from(pump, conditional("poc-settings", second, forever)), 412, 100, "SIP-If-Match")
	p.wantRefusal(p.from("sip:nobody@mc.example", logOn("", "one")), 404, 141, "not logged on")
}

func TestTokenNamesTheUser(t *testing.T) {
	const spare = "sip:spare@mc.example"
	provider := newIssuer(t)
	p := start(t, func(cfg *config.Config) { cfg.IdMS.Issuer, cfg.IdMS.Required = provider.URL, true })
	key := provider.key.Load()
	for cause, token := range map[string]string{
		"not a signed JWT":   "none",
		"is not signed by":   provider.token(newKey("first"), nil),
		"has expired":        provider.token(key, map[string]any{"exp": 1}),
		"has no expiry":      provider.token(key, map[string]any{"exp": nil}),
		"another issuer":     provider.token(key, map[string]any{"iss": "https://other.example"}),
		"none of the scopes": provider.token(key, map[string]any{"scope": "openid"}),
		"no mcptt_id":        provider.token(key, map[string]any{"mcptt_id": nil}),
		"not an enabled":     provider.token(key, map[string]any{"mcptt_id": spare}),
	} {
		p.wantRefusal(p.logOnWith(spare, token), 403, 101, cause)
	}
	p.wantRefusal(p.from(ladder, invite(sdp(offer), info(fire, ""))), 404, 141, "not logged on")

	provider.key.Store(newKey("second"))
	token := provider.token(provider.key.Load(), map[string]any{"scope": []string{"3gpp:mcptt:ptt_server"}})
	p.wantOK(p.logOnWith(spare, token))
	provider.Close()
	etag := p.wantOK(p.from(spare, logOn(token, "one")))
	p.from(spare, emergency())
	p.from(ladder, emergency()) // No demand for a token keeps an emergency out.
	p.wantUnit(fire, "emergency ["+pump+" "+ladder+"] alerts=0 legs=2")
	p.wantOK(p.from(spare, conditional("poc-settings", etag, "Expires: 0")))
	p.wantRefusal(p.from(spare, invite(sdp(offer), info(rescue, ""))), 404, 141, "not logged on")

	// A registrar's own REGISTER carries the handset's.
	register := func(token, expires string) verdict {
		own := message{method: "REGISTER", callID: token[:4], parts: []part{authorisation(token, "one")}}.with("Contact: <sip:spare@192.0.2.7>")
		return p.from(spare, message{method: "REGISTER", parts: []part{{sipmsg.TypeSIP, own.String()}}}.with("Contact: <sip:scscf.example>", expires))
	}
	p.wantRefusal(register("none", "Expires: 600"), 403, 101, "JWT")
	if v := register(token, "Expires: 600"); v.Action != "relay" || p.from(spare, invite(sdp(offer), info(rescue, ""))).Code != 0 {
		t.Errorf("not logged on by REGISTER: %+v", v)
	}
	register(token, "Expires: 0")
	p.wantRefusal(p.from(spare, invite(sdp(offer), info(rescue, ""))), 404, 141, "not logged on")
	p.mu.Lock()
	defer p.mu.Unlock()
	if strings.Contains(p.log.String()+fmt.Sprint(p.records), token) {
		t.Error("the token is in the log or the audit")
	}
}

func publication(client, status string) message {
	pidf := `<presence xmlns="urn:ietf:params:xml:ns:pidf"><tuple id="` + client + `"><status>` + status + `</status></tuple></presence>`
	return message{method: "PUBLISH", parts: []part{info(pump, ""), {sipmsg.TypePIDF, pidf}}}.with("Event: presence")
}

func joining(client string, groups ...string) message {
	var status string
	for _, group := range groups {
		status += `<affiliation group="` + group + `"/>`
	}
	return publication(client, status).with(forever)
}

func (p *proxy) wantGroups(want string) {
	p.t.Helper()
	response, err := http.Get("http://" + p.server.APIAddr() + "/v1/users/" + pump)
	must(0, err)
	defer response.Body.Close()
	var user struct{ Groups []struct{ Affiliated bool } }
	must(0, json.NewDecoder(response.Body).Decode(&user))
	if got := fmt.Sprint(user.Groups); got != want {
		p.t.Errorf("affiliated to fire and rescue: %s, want %s", got, want)
	}
}

func TestAffiliationIsNotLostByAccident(t *testing.T) {
	const both, onlyRescue = "[{true} {true}]", "[{false} {true}]"
	p := start(t)
	p.wantOK(p.from(pump, logOn("", "one")))
	etag := p.wantOK(p.from(pump, joining("one", rescue)))
	for _, expires := range []string{forever, "Expires: 0"} {
		p.wantRefusal(p.from(pump, publication("one", `<functionalAlias functionalAliasID="sip:driver@mc.example"/>`).with(expires)), 403, 100, "functional aliases")
		p.wantRefusal(p.from(pump, publication("one", "<basic>open</basic>").with(expires)), 403, 100, "presence other than")
		p.wantRefusal(p.from(pump, conditional("presence", "stale", expires)), 412, 100, "SIP-If-Match")
	}
	p.wantOK(p.from(pump, conditional("presence", etag, forever)))
	p.wantGroups(both)

	// One client's removal, which names it only by its tag, leaves the other's groups alone.
	other := p.wantOK(p.from(pump, joining("two", rescue)))
	p.wantOK(p.from(pump, conditional("presence", other, "Expires: 0")))
	p.wantGroups(both)

	p.wantOK(p.from(pump, joining("one", fire, rescue)))
	p.wantOK(p.from(pump, joining("one", rescue)))
	p.wantGroups(onlyRescue)
	etag = p.wantOK(p.from(pump, logOn("", "one")))
	p.wantGroups(both)
	p.wantOK(p.from(pump, conditional("poc-settings", etag, "Expires: 0")))
	p.wantGroups("[{true} {false}]")
}

func TestPIDFLOPlacesAndMovesAnAlert(t *testing.T) {
	p := start(t)
	at := func(pos string) part {
		return part{sipmsg.TypePIDF, "<presence><tuple><status><geopriv><location-info><Point><pos>" + pos + "</pos></Point></location-info></geopriv></status></tuple></presence>"}
	}
	place := func() (text string) {
		must(0, p.server.Engine().Read(t.Context(), fire, func(u *mcptt.Unit) {
			if alert, _ := u.Alerts.Get(pump); alert.Location != nil && u.Head.Location != nil {
				text = fmt.Sprint(alert.Location.Latitude, alert.Location.Longitude, u.Head.Location.Latitude)
			}
		}))
		return text
	}
	p.from(pump, invite(sdp(offer), info(fire, ind("emergency", true)+ind("alert", true)), at("10.5 20.25")))
	if got := place(); got != "10.5 20.25 10.5" {
		t.Errorf("the alert and the emergency are at %q", got)
	}
	p.from(pump, text(at("11 21")))
	rig.Await(t, "the alert to move", func() bool { return place() == "11 21 11" })
}
