package main

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/wire/offnet"
)

const (
	offnetGroup = "sip:fire@mc.example"
	offnetEarly = "sip:early@mc.example"
	offnetLate  = "sip:late@mc.example"
)

// offnetProcess is `mayday offnet ... --json`.
type offnetProcess struct{ *rig.Process }

// lines returns the whole lines printed so far about a user.
func (p offnetProcess) lines(user string) (lines []offnetLine) {
	for text := range strings.Lines(p.Output()) {
		var line offnetLine
		if json.Unmarshal([]byte(text), &line) == nil && line.User == user {
			lines = append(lines, line)
		}
	}
	return lines
}

func (p offnetProcess) events(user string) (events []string) {
	for _, line := range p.lines(user) {
		events = append(events, line.Event)
	}
	return events
}

func (p offnetProcess) said(user, event string) bool { return slices.Contains(p.events(user), event) }

// await waits until the last line about a user is one of these events.
func (p offnetProcess) await(t *testing.T, user string, events ...string) {
	t.Helper()
	rig.Await(t, fmt.Sprint(events, " of ", user), func() bool {
		seen := p.events(user)
		return len(seen) > 0 && slices.Contains(events, seen[len(seen)-1])
	})
}

// offnetScene is three hosts on one link: one alerts, and two listen.
type offnetScene struct {
	where               []string // the flags that name the multicast group
	sender, early, late rig.Host
}

func (s offnetScene) start(t *testing.T, host rig.Host, command, user string, flags ...string) offnetProcess {
	args := slices.Concat([]string{"offnet", command, "--json", "--user", user, "--group", offnetGroup}, s.where, flags)
	p := offnetProcess{host.Start(t, rig.Mayday(t), args...)}
	p.await(t, user, "alerting", "listening")
	return p
}

func (s offnetScene) alert(t *testing.T, user string) offnetProcess {
	return s.start(t, s.sender, "alert", user, "--org", "City Fire", "--location", "-33.8688,151.2093", "--repeat", "50ms")
}

// TS 24.379 12.2, over real multicast between network namespaces.
func TestOffnetMulticast(t *testing.T) {
	for _, c := range []struct {
		name  string
		where []string
		from  string
		loss  int // per cent, at each receiver
	}{
		{"IPv4", []string{"--to", "239.255.88.9"}, "192.0.2.1:8809", 0},
		{"IPv4 with loss", []string{"--to", "239.255.88.9", "--interface", "eth0"}, "192.0.2.1:8809", 30},
		{"IPv6", []string{"--to", "ff15::8809"}, "[2001:db8::1]:8809", 0},
		{"IPv6 with loss", []string{"--to", "ff02::8809", "--interface", "eth0"}, "[fe80::1%eth0]:8809", 30},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			lan := rig.NewLAN(t)
			s := offnetScene{c.where, lan.AddHost(t), lan.AddHost(t), lan.AddHost(t)}
			for _, host := range []rig.Host{s.sender, s.early, s.late} {
				// TS 24.379 10.2.1.1.1 sets the hop limit.
				host.Drop(t, "udp dport 8809 ip ttl != 255")
				host.Drop(t, "udp dport 8809 ip6 hoplimit != 255")
				if c.loss > 0 {
					host.Drop(t, fmt.Sprint("udp dport 8809 numgen random mod 100 < ", c.loss))
				}
			}
			s.play(t, netip.MustParseAddrPort(c.from), c.loss > 0)
			if dropped := s.sender.HasDropped(t) || s.early.HasDropped(t) || s.late.HasDropped(t); dropped != (c.loss > 0) {
				t.Errorf("packets dropped: %t", dropped)
			}
		})
	}
}

func (s offnetScene) play(t *testing.T, from netip.AddrPort, lossy bool) {
	// No stall of a loaded machine makes the early listener time out.
	early := s.start(t, s.early, "listen", offnetEarly, "--timeout", "1m", "--repeats")
	var late offnetProcess

	// Every alert must arrive. An acknowledgement is sent once, and so may be lost:
	// there are further alerts until one has been acknowledged from start to end.
	for round, complete := 0, false; !complete; round++ {
		if round == 30 {
			t.Fatal("no alert had its acknowledgement, its cancel and the cancel's acknowledgement get through")
		}
		user := fmt.Sprintf("sip:engine%d@mc.example", round)
		sender := s.alert(t, user)
		early.await(t, user, "repeated")
		if round == 0 {
			late = s.start(t, s.late, "listen", offnetLate, "--timeout", "2s")
		}
		late.await(t, user, "alerted")
		rig.Await(t, "ten copies", func() bool { return len(early.lines(user)) >= 10 })
		if !lossy {
			sender.await(t, offnetEarly, "acknowledged")
			sender.await(t, offnetLate, "acknowledged")
		}
		for _, listener := range []offnetProcess{early, late} {
			got := listener.lines(user)[0]
			want := offnetLine{
				Time: got.Time, Event: "alerted", User: user, Group: offnetGroup, Organization: "City Fire",
				Location: &offnet.Location{Latitude: -33.8688, Longitude: 151.2093}, From: from,
			}
			if got.String() != want.String() {
				t.Fatalf("got  %s\nwant %s", got, want)
			}
		}

		sender.Signal(syscall.SIGINT)
		if code := sender.Wait(t); code != 0 || !sender.said(user, "cancelled") {
			t.Fatalf("the sender ended with %d", code)
		}
		late.await(t, user, "cancelled", "timed_out")
		if !lossy {
			late.await(t, user, "cancelled")
			early.await(t, user, "cancelled")
			if got := slices.Compact(early.events(user)); !slices.Equal(got, []string{"alerted", "repeated", "cancelled"}) {
				t.Fatalf("the early listener said %q", got)
			}
		}
		both := []string{"acknowledged", "cancel_acknowledged"}
		complete = late.said(user, "cancelled") &&
			(slices.Equal(sender.events(offnetEarly), both) || slices.Equal(sender.events(offnetLate), both))
	}

	const lost = "sip:lost@mc.example"
	sender := s.alert(t, lost)
	late.await(t, lost, "alerted")
	sender.Kill()
	late.await(t, lost, "timed_out")
	if early.said(lost, "cancelled") || late.said(lost, "cancelled") {
		t.Error("silence was taken for a cancel")
	}
}

func TestOffnetAlertOutlastsItsLink(t *testing.T) {
	lan := rig.NewLAN(t)
	s := offnetScene{where: []string{"--to", "239.255.88.9", "--interface", "eth0"}, sender: lan.AddHost(t), late: lan.AddHost(t)}
	const user = "sip:engine7@mc.example"
	sender := s.alert(t, user)
	s.sender.Run(t, "", "ip", "link", "set", "dev", "eth0", "down")
	rig.Await(t, "a warning", func() bool { return strings.Contains(sender.Output(), "alert not sent") })
	listener := s.start(t, s.late, "listen", offnetLate)
	s.sender.Run(t, "", "ip", "link", "set", "dev", "eth0", "up")
	listener.await(t, user, "alerted")
	sender.await(t, offnetLate, "acknowledged")
}

func TestOffnetUnicastAsText(t *testing.T) {
	start := func(args ...string) *rig.Process {
		return rig.Start(t, exec.Command(rig.Mayday(t), append([]string{"offnet"}, args...)...))
	}
	await := func(p *rig.Process, pattern string) (match []string) {
		line := regexp.MustCompile(`(?m)^\d\d:\d\d:\d\d ` + pattern + "\n")
		rig.Await(t, pattern, func() bool { match = line.FindStringSubmatch(p.Output()); return match != nil })
		return match
	}
	listener := start("listen", "--on", "127.0.0.1:0", "--user", offnetEarly)
	addr := await(listener, `listening +sip:early@mc.example on (\S+)`)[1]
	sender := start("alert", "--to", addr, "--group", offnetGroup, "--user", "tel:+15550107", "--org", "City\nFire", "--location", "48,2")
	await(listener, `alerted +tel:\+15550107 of "City\x{FFFD}Fire" in sip:fire@mc.example at 48,2 from 127.0.0.1:\d+`)
	await(sender, "acknowledged sip:early@mc.example from "+addr)
	sender.Signal(syscall.SIGTERM)
	await(listener, `cancelled +tel:\+15550107 .*`)
	listener.Signal(syscall.SIGTERM)
	if a, b := sender.Wait(t), listener.Wait(t); a != 0 || b != 0 {
		t.Errorf("exit codes %d and %d", a, b)
	}
}

// The host has only its own LAN, so a check that failed would let nothing out.
func TestOffnetRefusesBadFlags(t *testing.T) {
	host := rig.NewLAN(t).AddHost(t)
	host.Run(t, "", "ip", "route", "del", "224.0.0.0/4")
	const alert = "alert --group sip:g@x --user sip:a@x --org Fire --to "
	for args, cause := range map[string]string{
		alert + "239.255.88.9":                         "name an interface",
		alert + "239.255.88.9 --interface eth9":        `interface "eth9"`,
		alert + "239.255.88.9:0":                       "names no destination",
		alert + "127.0.0.1 Brigade":                    `unexpected argument "Brigade"`,
		alert + "127.0.0.1 --repeat 11s":               "--repeat must be from 10ms to 10s",
		alert + "127.0.0.1 --location 151,-33":         "LATITUDE,LONGITUDE",
		"listen --user sip:b@x --on 192.0.2.200":       "cannot assign requested address",
		"listen --user sip:b@x --on ::1 --timeout 1ms": "--timeout must be from",
	} {
		p := host.Start(t, rig.Mayday(t), strings.Fields("offnet "+args)...)
		if code := p.Wait(t); code != 1 || !strings.Contains(p.Output(), cause) {
			t.Errorf("%s: exit code %d and %q, want an error naming %q", args, code, p.Output(), cause)
		}
	}
}
