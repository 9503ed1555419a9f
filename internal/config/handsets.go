package config

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"time"
)

// IdMS names the OpenID provider whose access tokens prove a user (TS 24.482). With no issuer it is off.
type IdMS struct {
	Issuer   string    `key:"issuer" is:"url" help:"URL of the OpenID provider; without it the proxy's identity serves"`
	Audience string    `key:"audience" help:"audience that an access token must name, if any"`
	Claim    string    `key:"claim" default:"mcptt_id" help:"claim that holds the MCPTT ID"`
	Scopes   []string  `key:"scopes" default:"3gpp:mc:ptt_service,3gpp:mcptt:ptt_server" help:"scopes of which an access token needs one"`
	Required bool      `key:"required" default:"false" help:"refuse all but an emergency, peril or alert from a client that has shown no token"`
	TLS      ClientTLS `key:"tls"`
}

// XCAP sets up the configuration documents (TS 24.484), which are served at xcap_listen.
type XCAP struct {
	Root           string   `key:"root" is:"url" help:"URL at which handsets reach xcap_listen, if not that address itself"`
	TrustedProxies []string `key:"trusted_proxies" help:"addresses or networks whose X-3GPP-Asserted-Identity is believed"`
	PLMN           string   `key:"plmn" default:"00101" help:"home network, as MCC and MNC, in the initial UE configuration"`
	APN            string   `key:"apn" default:"mcptt" is:"domain" help:"access point name in the same document"`
}

// TrustedXCAPProxies are xcap.trusted_proxies. A listener on loopback with no other way to know a user trusts its own host, as the API does.
func (c *Config) TrustedXCAPProxies() (networks []netip.Prefix, err error) {
	listed := c.XCAP.TrustedProxies
	if len(listed) == 0 && c.IdMS.Issuer == "" && isLoopback(c.XCAPListen) {
		listed = []string{"127.0.0.0/8", "::1"}
	}
	for _, text := range listed {
		network, err := netip.ParsePrefix(text)
		if addr, bad := netip.ParseAddr(text); bad == nil {
			network = netip.PrefixFrom(addr, addr.BitLen())
		} else if err != nil {
			return nil, fmt.Errorf("xcap.trusted_proxies: want an IP address or a network such as 192.0.2.0/24, not %q", text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}

// Location is the reporting configuration that a client gets when it logs on (TS 24.379 13.2.2).
type Location struct {
	Interval          time.Duration `key:"interval" default:"2m" help:"time between a handset's position reports; 0 asks for none"`
	EmergencyInterval time.Duration `key:"emergency_interval" default:"10s" help:"the same during its user's emergency, peril or alert"`
}

func (c *Config) checkHandsets(p *problems) {
	p.check(c.IdMS.Issuer != "" || !c.IdMS.Required, "idms.issuer: missing, though idms.required is set")
	p.checkTLS("idms.tls", c.IdMS.TLS.Config)
	if issuer, err := url.Parse(c.IdMS.Issuer); err == nil && issuer.Scheme == "http" {
		p.check(isLoopback(net.JoinHostPort(issuer.Hostname(), "0")), "idms.issuer: off loopback it needs https, or anyone on the path could sign tokens")
	}
	c.checkXCAP(p)
	p.check(c.Location.Interval%time.Second == 0, "location.interval: want whole seconds, not %s", c.Location.Interval)
	p.check(c.Location.EmergencyInterval%time.Second == 0, "location.emergency_interval: want whole seconds, not %s", c.Location.EmergencyInterval)
}

func (c *Config) checkXCAP(p *problems) {
	if c.XCAPListen == "" {
		p.check(c.XCAP.Root == "" && len(c.XCAP.TrustedProxies) == 0, "xcap_listen: missing, though xcap.root or xcap.trusted_proxies is set")
		return
	}
	p.checkTLS("xcap_tls", c.XCAPTLS.Config)
	trusted, err := c.TrustedXCAPProxies()
	p.check(err == nil, "%w", err)
	p.check(err != nil || len(trusted) > 0 || c.IdMS.Issuer != "",
		"xcap_listen: %s is off loopback, so it needs idms.issuer or xcap.trusted_proxies to know who reads", c.XCAPListen)
	host, _, _ := splitAddress(c.XCAPListen)
	addr, _ := netip.ParseAddr(host)
	p.check(c.XCAP.Root != "" || host != "" && !addr.IsUnspecified(), "xcap.root: missing; xcap_listen %s names no address that handsets can be told", c.XCAPListen)
	plmn := c.XCAP.PLMN
	p.check(strings.Trim(plmn, "0123456789") == "" && (len(plmn) == 5 || len(plmn) == 6), "xcap.plmn: want the 5 or 6 digits of MCC and MNC, not %q", plmn)
}
