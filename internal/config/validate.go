package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// minToken is the length of the shortest token that may guard a listener off loopback.
const minToken = 16

type problems []error

func (p *problems) check(ok bool, format string, args ...any) {
	if !ok {
		*p = append(*p, fmt.Errorf(format, args...))
	}
}

func (p *problems) checkTLS(key string, read func() (*tls.Config, error)) {
	_, err := read()
	p.check(err == nil, "%s: %w", key, err)
}

// Validate checks the settings against each other, and reads the TLS files. Load calls it.
func (c *Config) Validate() error {
	var p problems
	p.check(c.Directory != "", "directory: missing; give --directory PATH")
	c.checkPolicy(&p)

	p.check(c.Redis != "" || c.RedisPassword == "" && c.RedisWaitReplicas == 0,
		"redis: missing, though redis_password or redis_wait_replicas is set; the embedded store is not durable")
	p.check(c.RedisTLS == ClientTLS{} || strings.HasPrefix(string(c.Redis), "rediss"), "redis_tls: needs a redis URL that starts with rediss")
	p.checkTLS("redis_tls", c.RedisTLS.Config)

	c.checkListeners(&p)
	c.checkHandsets(&p)
	talk, sequence := c.Phone.TalkKey, c.Phone.EmergencyKeys
	p.check(sequence != talk && !strings.HasPrefix(sequence, talk+talk),
		"phone.emergency_keys: taking and releasing the floor with %s would start the sequence", talk)
	p.check(c.Offnet.Listen == "" || c.Offnet.User != "", "offnet.user: missing, though offnet.listen is set")

	media := c.FreeSWITCH
	p.check(len(media.ESL) == 0 || media.Password != "", "freeswitch.password: missing, though freeswitch.esl is set")
	p.check(len(media.SIP) == len(media.ESL) || len(media.SIP) == 0 && len(media.ESL) == 1,
		"freeswitch.sip: want one address for each of the %d in freeswitch.esl, not %d", len(media.ESL), len(media.SIP))
	c.checkBearers(&p)
	c.Webhook.check(&p)
	return errors.Join(p...)
}

func (c *Config) checkListeners(p *problems) {
	p.checkTLS("hook_tls", c.HookTLS.Config)
	p.checkTLS("api_tls", c.APITLS.Config)
	if !isLoopback(c.HookListen) && !c.HookTLS.Mutual() {
		p.check(c.HookToken != "", "hook_listen: %s is off loopback, so it needs hook_token or hook_tls.client_ca", c.HookListen)
		p.check(c.HookToken == "" || len(c.HookToken) >= minToken, "hook_token: off loopback it needs at least %d characters", minToken)
	}
	exposed := !isLoopback(c.APIListen) && !c.APITLS.Mutual()
	p.check(!exposed || len(c.APITokens) > 0, "api_listen: %s is off loopback, so it needs api_tokens or api_tls.client_ca", c.APIListen)
	for i, t := range c.APITokens {
		p.check(!exposed || len(t.Token) >= minToken, "api_tokens: entry %d: off loopback a token needs at least %d characters", i+1, minToken)
		first := slices.IndexFunc(c.APITokens, func(other Token) bool { return other.Token == t.Token })
		p.check(first == i, "api_tokens: entry %d has the token of entry %d", i+1, first+1)
		p.check(t.Token != c.HookToken, "api_tokens: entry %d has the hook's token, with which its holder could act as any user", i+1)
	}
	_, port, _ := splitAddress(c.HookListen)
	p.check(c.HookListen != c.APIListen || port == 0, "api_listen: %s is hook_listen too", c.APIListen)

	host, _, _ := splitAddress(c.FloorListen)
	addr, _ := netip.ParseAddr(host)
	p.check(c.Floor.Advertise != "" || host != "" && !addr.IsUnspecified(),
		"floor.advertise: missing; floor_listen %s names no address that handsets can be told", c.FloorListen)
}

// doubts lists what is allowed, because a private network or a TLS proxy may make it safe.
func (c *Config) doubts() []string {
	warnings := c.N5.doubts()
	if !isLoopback(c.HookListen) && c.HookTLS.Cert == "" {
		warnings = append(warnings, "hook_listen is off loopback with no hook_tls, so its token crosses the network in the clear")
	}
	if !isLoopback(c.APIListen) && c.APITLS.Cert == "" {
		warnings = append(warnings, "api_listen is off loopback with no api_tls, so its tokens cross the network in the clear")
	}
	return warnings
}

// Advertised returns the address that handsets are told, given the one that is bound.
func (f Floor) Advertised(bound netip.AddrPort) netip.AddrPort {
	switch told := parseAdvertised(f.Advertise); {
	case !told.IsValid():
		return bound
	case told.Port() == 0:
		return netip.AddrPortFrom(told.Addr(), bound.Port())
	default:
		return told
	}
}
