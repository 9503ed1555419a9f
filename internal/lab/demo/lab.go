package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/config"
	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/mediaserver"
	"mcptt.example/mayday/internal/lab/pcf"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/lab/proxy"
	"mcptt.example/mayday/internal/lab/receiver"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/server"
	"mcptt.example/mayday/internal/tool/radio"
)

const (
	loopback = "127.0.0.1"
	freePort = loopback + ":0"
	// patience is for a busy machine: on an idle one nothing takes a second.
	patience = 20 * time.Second
)

// lab is a real server among stand-ins, all in this process.
type lab struct {
	*observer
	cfg       config.Config
	directory *mcptt.Directory
	log       *slog.Logger

	proxy    *proxy.Proxy
	pcrf     *pcrf.PCRF
	pcf      *pcf.PCF
	bmsc     *bmsc.BMSC
	receiver *receiver.Receiver
	server   *server.Server
	radios   map[string]*radio.Radio
	// undo releases what the lab has taken, last first.
	undo []func()
}

// newLab has the settings for a scenario, which may be changed until start.
func newLab(s Scenario, log *slog.Logger) *lab {
	l := &lab{observer: newObserver(), cfg: config.Default(), log: log, radios: map[string]*radio.Radio{}}
	l.cfg.Replica, l.cfg.Capacity.Calls = "demo", s.Calls
	l.cfg.HookListen, l.cfg.APIListen, l.cfg.FloorListen = freePort, freePort, freePort
	if s.FiveG {
		l.cfg.N5.Networks = []string{FiveGNetwork}
	}
	// The store is in this process, so only a busy machine makes it slow.
	l.cfg.RedisTimeout, l.cfg.Lease = patience, patience
	return l
}

// preferDefaultPorts moves the API and the hook to where other programs look for them, if those ports are free.
func (l *lab) preferDefaultPorts() {
	prefer := func(setting *string, addr string) {
		if probe, err := net.Listen("tcp", addr); err == nil && probe.Close() == nil {
			*setting = addr
		}
	}
	standard := config.Default()
	prefer(&l.cfg.APIListen, standard.APIListen)
	prefer(&l.cfg.HookListen, standard.HookListen)
}

// start needs a close, also after an error.
func (l *lab) start(ctx context.Context, directoryText string) error {
	if err := l.writeDirectory(directoryText); err != nil {
		return fmt.Errorf("writing the demo's directory: %w", err)
	}
	if err := l.startStandIns(); err != nil {
		return fmt.Errorf("starting the stand-ins: %w", err)
	}
	var err error
	if l.server, err = server.Start(l.cfg, server.Options{Log: l.log, OnChange: l.change}); err != nil {
		return err
	}
	l.undo = append(l.undo, l.server.Close)
	l.proxy.SetHooks("http://" + l.server.HookAddr())
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return eventually(l.linksUp)(ctx)
}

func (l *lab) linksUp(context.Context) error {
	if problems := l.server.Status().Problems; len(problems) > 0 {
		return errors.New(strings.Join(problems, "; "))
	}
	return nil
}

func (l *lab) writeDirectory(text string) error {
	folder, err := os.MkdirTemp("", "mayday-demo-")
	if err != nil {
		return err
	}
	l.undo = append(l.undo, func() { _ = os.RemoveAll(folder) })
	l.cfg.Directory = filepath.Join(folder, "directory.yaml")
	if l.directory, err = directory.Parse([]byte(text)); err != nil {
		return err
	}
	l.cfg.Policy = filepath.Join(folder, "site.rego")
	return errors.Join(os.WriteFile(l.cfg.Directory, []byte(text), 0o600), os.WriteFile(l.cfg.Policy, []byte(Rules), 0o600))
}

func (l *lab) startStandIns() error {
	media, err := mediaserver.Start(mediaserver.Config{OnCommand: l.esl})
	if err != nil {
		return err
	}
	l.undo = append(l.undo, media.Close)
	if l.proxy, err = proxy.Start(proxy.Config{Domain: domain, Media: []string{media.SIPAddr}, HookTimeout: patience, Trace: l.sip}); err != nil {
		return err
	}
	l.undo = append(l.undo, func() { _ = l.proxy.Close() })
	if l.pcrf, err = pcrf.Start(pcrf.Config{OnRequest: l.rx}); err != nil {
		return err
	}
	l.undo = append(l.undo, l.pcrf.Close)
	if len(l.cfg.N5.Networks) > 0 {
		if l.pcf, err = pcf.Start(pcf.Config{OnRequest: l.n5}); err != nil {
			return err
		}
		l.undo, l.cfg.N5.URL = append(l.undo, l.pcf.Close), l.pcf.URL()
	}
	if l.bmsc, err = bmsc.Start(bmsc.Config{Bearers: Bearers(l.directory), OnRequest: l.mb2}); err != nil {
		return err
	}
	l.undo = append(l.undo, l.bmsc.Close)
	if l.receiver, err = receiver.Start(); err != nil {
		return err
	}
	l.undo = append(l.undo, l.receiver.Close)
	l.receiver.Answer(l.webhook)
	l.cfg.Webhook.URL, l.cfg.Webhook.Secret = config.Secret(l.receiver.URL), config.Secret(l.receiver.Secret)

	cfg := &l.cfg
	cfg.SIP.Proxy = []string{l.proxy.SenderAddr()}
	cfg.FreeSWITCH.ESL, cfg.FreeSWITCH.SIP = []string{media.ESLAddr}, []string{media.SIPAddr}
	cfg.FreeSWITCH.Proxy, cfg.FreeSWITCH.Password = l.proxy.Addr(), config.Secret(media.Password)
	cfg.Rx.OriginHost, cfg.Rx.OriginRealm, cfg.Rx.DestinationRealm = "demo."+domain, domain, pcrf.Realm
	cfg.MB2C.Diameter = cfg.Rx.Diameter
	cfg.Rx.Peers, cfg.MB2C.Peers = []string{l.pcrf.Addr()}, []string{l.bmsc.Addr()}
	cfg.Offnet = config.Offnet{Listen: freePort, User: uriOf("gateway"), Timeout: GatewayTimeout}
	return nil
}

func (l *lab) site(ctx context.Context) Site {
	return Site{
		Radio: func(user string, adjust func(*radio.Config)) (*radio.Radio, error) { return l.radio(ctx, user, adjust) },
		API:   "http://" + l.server.APIAddr(), Gateway: l.server.GatewayAddr().String(),
		PCRF: l.pcrf, PCF: l.pcf, BMSC: l.bmsc, Receiver: l.receiver, Patience: patience,
	}
}

func (l *lab) radio(ctx context.Context, user string, adjust func(*radio.Config)) (*radio.Radio, error) {
	profile := cmp.Or(l.directory.Users[user], new(mcptt.User))
	cfg := radio.Config{User: user, Proxy: l.proxy.Addr(), LocalIP: loopback, Service: l.directory.Service, Organization: profile.Organization}
	cfg.FloorPriority = 255 // The server holds it to the member's own.
	adjust(&cfg)
	r, err := radio.New(cfg)
	if err != nil {
		return nil, err
	}
	l.undo, l.radios[user] = append(l.undo, r.Close), r
	_, err = r.Register(ctx)
	return r, err
}

func (l *lab) close() {
	for _, undo := range slices.Backward(l.undo) {
		undo()
	}
}
