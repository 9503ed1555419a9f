package starter

import (
	"bytes"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"text/template"
)

//go:embed core
var coreTemplates embed.FS

// Core says where the programs of a site listen.
type Core struct {
	// Domain is the SIP domain.
	Domain string
	// Hook is Mayday's, Proxy Kamailio's SIP address, and Media and ESL are FreeSWITCH's.
	Hook, Proxy, Media, ESL netip.AddrPort
}

// DefaultCore is one host, at the addresses that the files in deploy have by default.
func DefaultCore() Core {
	at := netip.MustParseAddrPort
	return Core{Domain: exampleDomain, Hook: at("127.0.0.1:8081"), Proxy: at("127.0.0.1:5060"), Media: at("127.0.0.2:5080"), ESL: at("127.0.0.1:8021")}
}

const exampleDomain = "mc.example"

var domainName = regexp.MustCompile(`^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$`)

func (c Core) check() error {
	if !domainName.MatchString(c.Domain) {
		return fmt.Errorf("the domain %q is not a host name in lower case", c.Domain)
	}
	seen := map[netip.AddrPort]bool{}
	for _, at := range []netip.AddrPort{c.Hook, c.Proxy, c.Media, c.ESL} {
		switch {
		case at.Addr().IsUnspecified() || at.Port() == 0 || at.Addr().Zone() != "":
			return fmt.Errorf("%s is no address that another program can be told to reach", at)
		case seen[at]:
			return fmt.Errorf("%s is given twice", at)
		}
		seen[at] = true
	}
	switch {
	case c.Proxy.Addr().Is6() != c.Media.Addr().Is6():
		return errors.New("the proxy and the media server need the same IP family")
	case c.Proxy.Addr().IsLoopback() != c.Media.Addr().IsLoopback():
		return errors.New("only one of the proxy and the media server is on loopback; give both an address that handsets reach")
	case c.Proxy.Addr().Is6() != c.sender().Is6():
		return errors.New("an IPv6 proxy needs the hook at an IPv6 address of Mayday's own, which is not loopback")
	}
	return nil
}

// sender is the source of Mayday's SIP requests. The proxy trusts it, so on one host it
// must differ from the addresses that other programs and soft radios send from.
func (c Core) sender() netip.Addr {
	if c.Hook.Addr().IsLoopback() {
		return netip.AddrFrom4([4]byte{127, 0, 0, 3})
	}
	return c.Hook.Addr()
}

// floor has to be reached by handsets. With the hook on loopback, Mayday shares the proxy's host.
func (c Core) floor() netip.AddrPort {
	if c.Hook.Addr().IsLoopback() {
		return netip.AddrPortFrom(c.Proxy.Addr(), 8082)
	}
	return netip.AddrPortFrom(c.Hook.Addr(), 8082)
}

// WriteCore is Write with the links on, and with settings for Kamailio and FreeSWITCH that agree with Mayday's.
func WriteCore(folder string, c Core) ([]string, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	site, err := read(files, "files")
	if err != nil {
		return nil, err
	}
	for name, f := range site {
		site[name] = file{bytes.ReplaceAll(f.content, []byte(exampleDomain), []byte(c.Domain)), f.mode}
	}
	core, err := read(coreTemplates, "core")
	if err != nil {
		return nil, err
	}
	values := struct {
		Core
		Sender                       netip.Addr
		Floor                        netip.AddrPort
		Seal, HookToken, ESLPassword string
	}{c, c.sender(), c.floor(), rand.Text() + rand.Text(), rand.Text(), rand.Text()}
	for name, f := range core {
		page, err := template.New(name).Funcs(template.FuncMap{"host": host, "allow": allow}).Parse(string(f.content))
		if err != nil {
			return nil, err
		}
		var filled bytes.Buffer
		if err := page.Execute(&filled, values); err != nil {
			return nil, err
		}
		if name != "mayday.yaml" {
			f.mode = 0o640 // All the others hold a secret.
		}
		core[name] = file{filled.Bytes(), f.mode}
	}
	maps.Copy(site, core)
	return write(folder, site)
}

func host(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

// allow takes in all of IPv4 loopback, where the system picks the source address.
func allow(a netip.Addr) netip.Prefix {
	if a.Is4() && a.IsLoopback() {
		return netip.PrefixFrom(a, 8).Masked()
	}
	return host(a)
}
