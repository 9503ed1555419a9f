package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// Diameter sets up Rx or MB2-C. With no peers the link is off.
type Diameter struct {
	Peers            []string      `key:"peers" is:"peer" help:"servers or relays, as host:port, the most preferred first"`
	Transport        string        `key:"transport" default:"tcp" oneof:"tcp sctp" help:"transport of the links"`
	OriginHost       string        `key:"origin_host" is:"domain" help:"Origin-Host, which no other process may share"`
	OriginRealm      string        `key:"origin_realm" is:"domain" help:"Origin-Realm"`
	DestinationRealm string        `key:"destination_realm" is:"domain" help:"Destination-Realm"`
	DestinationHost  string        `key:"destination_host" is:"domain" help:"Destination-Host, if one is to be sent"`
	Timeout          time.Duration `key:"timeout" default:"2s" min:"1ms" help:"wait for one peer's answer"`
	Watchdog         time.Duration `key:"watchdog" default:"6s" min:"10ms" help:"silence after which a link is probed"`
	TLS              ClientTLS     `key:"tls"`
}

// Handsets says whom a PCRF or a PCF serves, and how.
type Handsets struct {
	Networks     []string `key:"networks" is:"network" help:"networks that hold this core's handsets, such as 10.45.0.0/16; any other address if unset"`
	MapsPriority bool     `key:"maps_priority" default:"false" help:"declare that the peer's policy turns the MCPTT priority into an ARP"`
}

// Rx sets up the link to a 4G PCRF.
type Rx struct {
	Diameter
	Handsets
	NoFloor bool `key:"no_floor" default:"false" help:"describe only audio, for a PCRF that refuses floor control"`
}

// MB2C sets up the link to a BM-SC.
type MB2C struct {
	Diameter
	CarriesAudio bool `key:"carries_audio" default:"false" help:"declare that something else sends a group's audio over its MBMS bearer"`
}

// N5 sets up the link to a 5G PCF. With no URL it is off.
type N5 struct {
	URL string `key:"url" is:"api_root" help:"API root of the PCF, such as http://pcf.example.org:7777"`
	Handsets
	QoSReferences []string      `key:"qos_references" is:"qos_reference" help:"a qosReference for each priority and those above it, such as mcpttp.15=emergency"`
	DNN           string        `key:"dnn" is:"domain" help:"data network of the handsets, if the PCF needs it"`
	Slice         string        `key:"slice" is:"slice" help:"their S-NSSAI, as SST or SST-SD, if the PCF needs it"`
	Timeout       time.Duration `key:"timeout" default:"2s" min:"1ms" help:"wait for the PCF's answer"`
	TLS           ClientTLS     `key:"tls"`
	NotifyListen  string        `key:"notify_listen" default:"127.0.0.1:0" is:"listen" help:"TCP address for the PCF's notifications"`
	NotifyURL     string        `key:"notify_url" is:"api_root" help:"where the PCF reaches that address of this one replica, if not as it is written"`
	NotifyTLS     ServerTLS     `key:"notify_tls"`
}

// BearerSettings is what the procedures need of the three sections.
func (c *Config) BearerSettings() *mcptt.BearerSettings {
	settings := &mcptt.BearerSettings{MulticastAudio: c.MB2C.CarriesAudio, Refresh: c.BearerRefresh}
	add := func(link mcptt.BearerLink, networks []string) {
		if len(networks) == 0 {
			networks = []string{"0.0.0.0/0", "::/0"}
		}
		for _, network := range networks {
			prefix, _ := parseNetwork(network) // Load has checked it.
			settings.Networks = append(settings.Networks, mcptt.HandsetNetwork{Prefix: prefix, Link: link})
		}
	}
	if c.N5.URL != "" {
		add(mcptt.OverN5, c.N5.Networks)
	}
	if len(c.Rx.Peers) > 0 {
		add(mcptt.OverRx, c.Rx.Networks)
	}
	return settings
}

// References is QoSReferences by priority.
func (n *N5) References() map[mcptt.Priority]string {
	references := map[mcptt.Priority]string{}
	for _, entry := range n.QoSReferences {
		priority, reference, _ := parseReference(entry) // Load has checked it.
		references[priority] = reference
	}
	return references
}

// SNSSAI is Slice in its two parts. ok is false if it is not set.
func (n *N5) SNSSAI() (sst int, sd string, ok bool) {
	digits, sd, _ := strings.Cut(n.Slice, "-")
	sst, err := strconv.Atoi(digits)
	return sst, sd, err == nil
}

// parseBearerForm is parseForm for the forms of this file.
func parseBearerForm(form, s string) (string, error) {
	switch form {
	case "network":
		prefix, err := parseNetwork(s)
		return prefix.String(), err
	case "qos_reference":
		priority, reference, err := parseReference(s)
		return priority.String() + "=" + reference, err
	case "slice":
		sst, _, _ := (&N5{Slice: s}).SNSSAI()
		if !regexp.MustCompile(`^\d{1,3}(-[[:xdigit:]]{6})?$`).MatchString(s) || sst > 255 {
			return "", fmt.Errorf("want an SST of 0 to 255, or that and an SD of six hexadecimal digits as in 1-00000a, not %s", textfile.Quote(s))
		}
		return s, nil
	}
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || !isHost(u.Hostname()) || u.User != nil || strings.ContainsAny(s, "?#") {
		return "", errors.New("want a URL such as http://192.0.2.7:7777, with no user name or query")
	}
	// The service's own path is often pasted with the root.
	root, _, _ := strings.Cut(u.String(), "/npcf-policyauthorization/v1")
	return strings.TrimRight(root, "/"), nil
}

func parseNetwork(s string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(s); err == nil {
		s = fmt.Sprint(s, "/", addr.BitLen())
	}
	prefix, err := netip.ParsePrefix(s)
	if err != nil || prefix.Addr().Is4In6() {
		return prefix, fmt.Errorf("want a network such as 10.45.0.0/16 or 2001:db8::/48, not %s", textfile.Quote(s))
	}
	return prefix.Masked(), nil
}

func parseReference(entry string) (mcptt.Priority, string, error) {
	value, reference, _ := strings.Cut(entry, "=")
	if reference = strings.TrimSpace(reference); reference == "" {
		return mcptt.Priority{}, "", fmt.Errorf("want PRIORITY=REFERENCE, such as mcpttp.15=emergency, not %s", textfile.Quote(entry))
	}
	priority, err := mcptt.ParsePriority(value)
	return priority, reference, err
}

func (c *Config) checkBearers(p *problems) {
	c.Rx.check(p, "rx")
	c.MB2C.check(p, "mb2c")
	n := &c.N5
	if n.URL == "" {
		p.check(len(n.Networks)+len(n.QoSReferences) == 0, "n5.url: missing, though n5.networks or n5.qos_references is set")
		return
	}
	if len(c.Rx.Peers) > 0 {
		p.check(len(c.Rx.Networks)+len(n.Networks) > 0, "n5.networks: missing; with both rx.peers and n5.url, the handset's network chooses between them")
		for _, network := range n.Networks {
			p.check(!slices.Contains(c.Rx.Networks, network), "n5.networks: %s is in rx.networks too", network)
		}
	}
	p.check(len(n.References()) == len(n.QoSReferences), "n5.qos_references: a priority is listed twice")
	p.check(n.TLS == ClientTLS{} || strings.HasPrefix(n.URL, "https:"), "n5.tls: needs an n5.url that starts with https")
	p.checkTLS("n5.tls", n.TLS.Config)
	p.checkTLS("n5.notify_tls", n.NotifyTLS.Config)
	host, port, _ := splitAddress(n.NotifyListen)
	addr, _ := netip.ParseAddr(host)
	p.check(n.NotifyURL != "" || host != "" && !addr.IsUnspecified(), "n5.notify_url: missing; n5.notify_listen %s names no address that the PCF can be told", n.NotifyListen)
	p.check(n.NotifyURL == "" || port != 0, "n5.notify_listen: needs a port, since n5.notify_url is set")
	p.check(strings.Count(n.NotifyURL, "/") <= 2, "n5.notify_url: cannot have a path")
}

func (d Diameter) check(p *problems, section string) {
	if len(d.Peers) == 0 {
		return
	}
	const missing = "%[1]s.%[2]s: missing, though %[1]s.peers is set"
	p.check(d.OriginHost != "", missing, section, "origin_host")
	p.check(d.OriginRealm != "", missing, section, "origin_realm")
	p.check(d.DestinationRealm != "", missing, section, "destination_realm")
	p.check(d.Transport != "sctp" || d.TLS == ClientTLS{}, "%s.tls: needs the transport tcp; DTLS over SCTP is not supported", section)
	p.checkTLS(section+".tls", d.TLS.Config)
}

func (n *N5) doubts() (warnings []string) {
	pcf, err := url.Parse(n.URL)
	switch local := isLoopback(n.NotifyListen); {
	case n.URL == "" || err != nil:
	case local && n.NotifyURL == "" && !isLoopback(net.JoinHostPort(pcf.Hostname(), cmp.Or(pcf.Port(), "0"))):
		warnings = append(warnings, "n5.notify_listen is on loopback and the PCF is not, so it cannot report a lost bearer")
	case !local && !n.NotifyTLS.Mutual():
		warnings = append(warnings, "n5.notify_listen is off loopback with no n5.notify_tls.client_ca, so whoever learns a bearer's ID can report on it")
	}
	return warnings
}

// PriorityAdvice says what to set when a link's peer ignores the priority.
func PriorityAdvice(link mcptt.BearerLink) string {
	if link == mcptt.OverN5 {
		return "Set n5.qos_references, or n5.maps_priority if its policy does map the priority."
	}
	return "Set rx.maps_priority only if its policy does map the priority."
}
