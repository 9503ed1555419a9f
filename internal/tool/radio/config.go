package radio

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/google/uuid"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

// AnswerMode is what a radio does with an incoming call.
type AnswerMode string

// The answer modes.
const (
	// AnswerAuto answers at once, unless the caller asks for manual commencement.
	AnswerAuto AnswerMode = "auto"
	// AnswerManual rings until [Call.Answer] or [Call.Decline], unless the caller forces an answer.
	AnswerManual AnswerMode = "manual"
	// AnswerDecline refuses with 480 and warning 110.
	AnswerDecline AnswerMode = "decline"
	// AnswerNever rings, whatever the caller asks.
	AnswerNever AnswerMode = "never"
)

// Config describes a radio. Only User and Proxy are needed.
type Config struct {
	// User is the MCPTT ID, and Address the SIP identity if that differs.
	User, Address string
	// AuthUser is the digest user name; by default the user part of the address.
	AuthUser, Password string
	LogOn              LogOn
	// Proxy is the host:port that gets every request. The port is 5060 if left out.
	Proxy string
	// LocalIP is bound and advertised; by default the address that routes to Proxy.
	LocalIP string
	// Transport is "udp" (the default) or "tcp".
	Transport string
	// PSI is the service URI that gets every request. By default a group's requests
	// go to the group's URI, and the others to sip:mcptt@ the user's domain.
	PSI string
	// Service gives the Resource-Priority values (TS 24.379 6.2.8.1.15). One that is zero is not sent.
	Service      mcptt.Service
	Organization string
	// Location, if set, goes with alerts. See [At].
	Location *sipmsg.Location
	// ToneHz is the test tone, 440 by default. Keep the tones of a call 150 Hz apart.
	ToneHz float64
	Answer AnswerMode
	// Notify is "visual", "audio" or both, and overrides what an alert asks for.
	Notify []string
	// Expires is the registration time asked for, an hour by default.
	Expires time.Duration

	// Queueing offers mc_queueing, so that a busy floor queues a request instead of denying it.
	Queueing bool
	// FloorPriority, if not 0, is offered as mc_priority and sent in requests.
	FloorPriority uint8
	// FloorRetry is T100 and T101 (1 s by default), and FloorTries is C100 and C101 (3).
	FloorRetry time.Duration
	FloorTries int
	// FloorFirst puts the floor line before the audio line in offers.
	FloorFirst bool
	// NoRTP neither sends nor reads audio, which makes a crowd of radios cheap.
	NoRTP bool
	// PlainPhone calls as a SIP phone does: no MCPTT headers, bodies or floor line.
	PlainPhone bool

	// OnEvent gets the events in order, on a goroutine of its own. It may use the radio, but not close it.
	OnEvent func(Event)
	// Trace sees each SIP message on the wire, credentials included. It may
	// run on several goroutines at once, and must not use the radio.
	Trace func(sent bool, message []byte)
	// Rewrite, if set, alters each SIP message on its way out, to imitate another handset. It is bound as Trace is.
	Rewrite func(message []byte) []byte
	Log     *slog.Logger
}

// At is a location in degrees.
func At(latitude, longitude float64) *sipmsg.Location {
	return &sipmsg.Location{Latitude: latitude, Longitude: longitude, HasCoordinate: true}
}

// settings is a checked Config with its defaults filled in.
type settings struct {
	Config
	proxy        netip.AddrPort
	localIP      netip.Addr
	address, psi sip.Uri
	clientID     string
}

// Check returns what [New] would find wrong with the configuration.
func (c Config) Check() error {
	_, err := c.settle()
	return err
}

func (c Config) settle() (s settings, err error) {
	s.Config = c
	s.Transport = strings.ToLower(cmp.Or(c.Transport, "udp"))
	s.Answer = AnswerMode(strings.ToLower(string(cmp.Or(c.Answer, AnswerAuto))))
	s.ToneHz, s.Expires = cmp.Or(c.ToneHz, 440), cmp.Or(c.Expires, time.Hour)
	s.FloorRetry, s.FloorTries = cmp.Or(c.FloorRetry, time.Second), cmp.Or(c.FloorTries, 3)
	s.Log = cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	if s.User, err = uri.Canonical(c.User); err != nil {
		return s, fmt.Errorf("user: %w", err)
	}
	if s.address, err = sipURI(cmp.Or(c.Address, s.User)); err != nil {
		return s, fmt.Errorf("SIP address: %w", err)
	}
	if s.psi, err = sipURI(cmp.Or(c.PSI, "sip:mcptt@"+s.address.Host)); err != nil {
		return s, fmt.Errorf("service URI: %w", err)
	}
	s.AuthUser = cmp.Or(c.AuthUser, s.address.User)
	// A handset keeps its client ID for life, and affiliations are kept under it.
	s.clientID = uuid.NewSHA1(uuid.NameSpaceURL, []byte(strings.TrimSpace(s.User+" "+c.LogOn.Device))).URN()
	if err := s.check(); err != nil {
		return s, err
	}
	return s, s.resolve()
}

func (s *settings) check() error {
	switch {
	case s.Transport != "udp" && s.Transport != "tcp":
		return fmt.Errorf("transport %q: want udp or tcp", s.Transport)
	case s.Answer != AnswerAuto && s.Answer != AnswerManual && s.Answer != AnswerDecline && s.Answer != AnswerNever:
		return fmt.Errorf("answer mode %q: want auto, manual, decline or never", s.Answer)
	case !(s.ToneHz >= 200 && s.ToneHz <= 3400):
		return fmt.Errorf("tone %v Hz: want 200 to 3400", s.ToneHz)
	case s.Expires < time.Second || s.FloorRetry < 0 || s.FloorTries < 0:
		return errors.New("the registration time must be a second or more, and floor retries cannot be negative")
	case s.LogOn.Login.Password != "" && s.LogOn.XCAP == "":
		return errors.New("a login needs the XCAP root, whose initial configuration names the identity provider")
	case Printable(s.AuthUser) != s.AuthUser:
		return fmt.Errorf("digest user name %q has a control character", s.AuthUser)
	}
	for _, how := range s.Notify {
		if how != "visual" && how != "audio" {
			return fmt.Errorf("notify %q: want visual or audio", how)
		}
	}
	return checkLocation(s.Location)
}

func checkLocation(l *sipmsg.Location) error {
	if l == nil || l.Latitude >= -90 && l.Latitude <= 90 && l.Longitude >= -180 && l.Longitude <= 180 {
		return nil
	}
	return fmt.Errorf("location %v, %v: want a latitude of -90 to 90 and a longitude of -180 to 180", l.Latitude, l.Longitude)
}

func (s *settings) resolve() error {
	address, bare := s.Proxy, strings.Trim(s.Proxy, "[]")
	if _, err := netip.ParseAddr(bare); err == nil || !strings.Contains(address, ":") {
		address = net.JoinHostPort(bare, "5060")
	}
	proxy, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return fmt.Errorf("proxy %q: want host:port: %w", s.Proxy, err)
	}
	s.proxy = netip.AddrPortFrom(proxy.AddrPort().Addr().Unmap(), uint16(proxy.Port))
	if !s.proxy.IsValid() || proxy.Port == 0 || proxy.IP.IsUnspecified() {
		return fmt.Errorf("proxy %q: want host:port", s.Proxy)
	}
	if s.LocalIP != "" {
		if s.localIP, err = netip.ParseAddr(s.LocalIP); err != nil || s.localIP.IsUnspecified() {
			return fmt.Errorf("local IP %q: want one address of this host", s.LocalIP)
		}
		return nil
	}
	route, err := net.DialUDP("udp", nil, proxy) // This sends nothing.
	if err != nil {
		return fmt.Errorf("find a route to the proxy: %w", err)
	}
	defer route.Close()
	s.localIP = route.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	return nil
}

func sipURI(text string) (u sip.Uri, err error) {
	if text, err = uri.Canonical(text); err != nil {
		return u, err
	}
	if !strings.HasPrefix(text, "sip") {
		return u, fmt.Errorf("%s is not a SIP URI", text)
	}
	return u, sip.ParseUri(text, &u)
}

// canonical leaves a URI that it cannot read as it is.
func canonical(text string) string {
	if c, err := uri.Canonical(text); err == nil {
		return c
	}
	return text
}
