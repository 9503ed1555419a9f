package config

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

const rxSection = "directory: d\nrx: {peers: [pcrf:3868], origin_host: a, origin_realm: b, destination_realm: c, %s}\n"

func TestNetworksChooseTheCore(t *testing.T) {
	for text, want := range map[string]string{
		fmt.Sprintf(rxSection, ""):                                                                                     "rx rx rx",
		fmt.Sprintf(rxSection, "networks: [10.45.9.9/16]"):                                                             "rx rx none",
		"directory: d\nn5: {url: 'http://pcf'}":                                                                        "n5 n5 n5",
		fmt.Sprintf(rxSection, "") + "n5: {url: 'http://pcf', networks: [10.45.1.1]}":                                  "rx n5 rx",
		fmt.Sprintf(rxSection, "networks: [10.0.0.0/8]") + "n5: {url: 'http://pcf', networks: [10.45.1.0/24, '::/0']}": "rx n5 n5",
	} {
		c := mustLoad(t, "--config", file(t, text))
		var got []string
		for _, ue := range []string{"10.45.0.1", "::ffff:10.45.1.1", "2001:db8::1"} {
			link, needed := c.BearerSettings().LinkFor(netip.MustParseAddr(ue))
			got = append(got, map[bool]string{true: link.String(), false: "none"}[needed])
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s\ngives %v, want %s", text, got, want)
		}
	}
}

func TestN5Settings(t *testing.T) {
	c := mustLoad(t, "--directory", "d", "--n5-url", "http://pcf.example:7777/npcf-policyauthorization/v1/", "--n5-qos-references", "MCPTTP.15 = sos", "--n5-slice", "1-00000A")
	if got := fmt.Sprint(c.N5.URL, c.N5.References(), c.Warnings); !strings.HasPrefix(got, "http://pcf.example:7777map[mcpttp.15:sos] [n5.notify_listen is on loopback") {
		t.Error(got)
	}
	for keys, want := range map[string]string{
		"url: 'pcf:7777'":             "want a URL",
		"url: 'http://me:secret@pcf'": "no user name",
		"url: 'http://pcf'":           "n5.networks: missing",
		"networks: [10.0.0.0/8]":      "n5.url: missing",
		"networks: [10.0.0.0/33]":     "want a network",
		"slice: '256'":                "want an SST",
		"qos_references: [sos]":       "want PRIORITY=REFERENCE",
		"qos_references: [ets.0=sos]": "want mcpttp.N",
		"url: 'http://pcf', qos_references: [mcpttp.1=a, mcpttp.1=b]": "listed twice",
		"url: 'http://pcf', tls: {enabled: true}":                     "starts with https",
		"url: 'http://pcf', notify_listen: '0.0.0.0:8084'":            "n5.notify_url: missing",
		"url: 'http://pcf', notify_url: 'http://me:8084'":             "needs a port",
	} {
		_, err := load("--config", file(t, fmt.Sprintf(rxSection, "")+"n5: {"+keys+"}"))
		if text := fmt.Sprint(err); !strings.Contains(text, want) || strings.Contains(text, "secret") {
			t.Errorf("%s: got %s, want %q", keys, text, want)
		}
	}
}
