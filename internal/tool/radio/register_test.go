package radio

import (
	"strings"
	"testing"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

func TestAWrongPasswordIsTriedOnce(t *testing.T) {
	s := unregistered(t, Config{Password: "wrong"})
	done := async(func() (Message, error) { return s.r.Register(s.ctx) })
	const challenge = `WWW-Authenticate: Digest realm="mc.example", nonce="n"`
	s.Reply(s.Expect("REGISTER"), 401, challenge)
	second := s.Expect("REGISTER")
	same(t, "credentials", strings.Contains(second.Header("Authorization"), `username="alice"`), true)
	s.Reply(second, 401, challenge)
	same(t, "status", Refused(<-done).Status, 401)
	same(t, "registered", s.r.Registered(), false)
}

// RFC 3261 10.2.4 and 10.2.8.
func TestTheRegistrationIsKeptUp(t *testing.T) {
	s := unregistered(t, Config{})
	done := async(func() (Message, error) { return s.r.Register(s.ctx) })
	s.Reply(s.Expect("REGISTER"), 423, "Min-Expires: 7200")
	longer := s.Expect("REGISTER")
	same(t, "Expires", longer.Header("Expires"), "7200")
	s.Reply(longer, 200, "Expires: 1")
	s.ok(<-done)
	refresh := s.Expect("REGISTER")
	same(t, "Call-ID", refresh.CallID, longer.CallID)
	s.Reply(refresh, 500)
	s.await(Is(Trouble))
	same(t, "registered", s.r.Registered(), false)
}

// TS 24.379 9.2.1.2: a PUBLISH holds the whole set.
func TestJoiningAGroupKeepsTheOthers(t *testing.T) {
	s := newScene(t, Config{})
	affiliated := func(groups ...string) sipmsg.Part {
		client := sipmsg.PresenceClient{ID: "c"}
		for _, g := range groups {
			client.Groups = append(client.Groups, sipmsg.Affiliation{Group: g, Status: "affiliated"})
		}
		return sipmsg.Part{Type: sipmsg.TypePIDF, Data: sipmsg.Presence{Entity: alice, Clients: []sipmsg.PresenceClient{client}}.Marshal()}
	}
	done := async(func() (int, error) { return 0, s.r.ChangeAffiliation(s.ctx, true, fire) })
	subscribe := s.Expect("SUBSCRIBE")
	s.Within(subscribe).Send("NOTIFY", affiliated(roads)) // It overtakes the 200.
	s.Expect("200")
	s.Reply(subscribe, 200)
	publish := s.Expect("PUBLISH")
	wanted, err := sipmsg.ParsePresence(publish.Parts[sipmsg.TypePIDF])
	s.ok(err)
	same(t, "groups published", len(wanted.Clients[0].Groups), 2)
	s.Reply(publish, 200)
	s.Within(subscribe).Send("NOTIFY", affiliated(roads, fire))
	s.ok(<-done)
	same(t, "affiliations", strings.Join(s.r.Affiliations(), " "), fire+" "+roads)
}

func TestBadConfig(t *testing.T) {
	for want, edit := range map[string]func(*Config){
		"user:":       func(c *Config) { c.User = "alice" },
		"not a SIP":   func(c *Config) { c.User = "tel:+15550100" },
		"proxy":       func(c *Config) { c.Proxy = "" },
		"host:port":   func(c *Config) { c.Proxy = "127.0.0.1:99999" },
		"local IP":    func(c *Config) { c.LocalIP = "0.0.0.0" },
		"transport":   func(c *Config) { c.Transport = "sctp" },
		"answer mode": func(c *Config) { c.Answer = "maybe" },
		"tone":        func(c *Config) { c.ToneHz = 9000 },
		"notify":      func(c *Config) { c.Notify = []string{"smell"} },
		"latitude":    func(c *Config) { c.Location = At(91, 0) },
	} {
		cfg := Config{User: alice, Proxy: "127.0.0.1"}
		edit(&cfg)
		if err := cfg.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}

func TestTheProxysPortIs5060ByDefault(t *testing.T) {
	for proxy, want := range map[string]string{"127.0.0.1": "127.0.0.1:5060", "::1": "[::1]:5060", "[::1]": "[::1]:5060", "[::1]:7": "[::1]:7"} {
		s, err := Config{User: alice, Proxy: proxy, LocalIP: "127.0.0.1"}.settle()
		if err != nil || s.proxy.String() != want {
			t.Errorf("%s: %v, %v", proxy, s.proxy, err)
		}
	}
}
