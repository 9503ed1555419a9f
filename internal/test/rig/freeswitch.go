package rig

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/lab/mediaserver"
)

// MediaOptions adjusts MediaServer. The zero value is deploy/freeswitch on 127.0.0.1.
type MediaOptions struct {
	IP                             string // A loopback address for SIP, and for RTP unless RTPIP is set.
	RTPIP                          string
	MaxSessions, SessionsPerSecond int
	// ESLAllow is the CIDR block that may use the event socket.
	ESLAllow string
	// Password is that of the event socket. The default is a random one.
	Password string
	// StandIn asks for the stand-in even when FreeSWITCH is installed.
	StandIn bool
	// NoAMRWB leaves mod_amrwb out.
	NoAMRWB bool
	// Only the stand-in heeds these; see mediaserver.Config.
	OfferAMRWB bool
	NoRTP      bool
	OnCommand  func(command string)
}

// Media is FreeSWITCH or its stand-in, running until the test ends.
type Media struct {
	Real                       bool
	SIPAddr, ESLAddr, Password string
	// Lab is the stand-in, for inspection. It is nil if Real.
	Lab *mediaserver.Server

	t       testing.TB
	command []string
	process *Process
}

// MediaServer starts the freeswitch on PATH from the files in deploy/freeswitch,
// or the stand-in if there is none, and logs which.
func MediaServer(t testing.TB, o MediaOptions) *Media {
	t.Helper()
	o.IP = cmp.Or(o.IP, "127.0.0.1")
	m := &Media{
		t: t, Password: cmp.Or(o.Password, rand.Text()),
		SIPAddr: net.JoinHostPort(o.IP, strconv.Itoa(FreePort(t))),
		ESLAddr: net.JoinHostPort("127.0.0.1", strconv.Itoa(FreePort(t))),
	}
	program, err := exec.LookPath("freeswitch")
	if m.Real = err == nil && !o.StandIn; !m.Real {
		t.Log("media server: the stand-in, not FreeSWITCH")
		m.startStandIn(o)
		return m
	}
	dir := t.TempDir()
	m.configure(filepath.Join(dir, "conf"), o)
	m.command = []string{program, "-nf", "-nonat", "-nonatmap", "-nocal", "-nosql", "-np", "-conf", filepath.Join(dir, "conf")}
	for _, flag := range []string{"-log", "-run", "-db", "-temp", "-storage", "-cache", "-certs", "-scripts", "-recordings"} {
		m.command = append(m.command, flag, dir)
	}
	m.Restart()
	t.Logf("media server: real FreeSWITCH, %s", program)
	return m
}

func (m *Media) startStandIn(o MediaOptions) {
	m.t.Helper()
	cfg := mediaserver.Config{
		SIPAddr: m.SIPAddr, ESLAddr: m.ESLAddr, Password: m.Password,
		MaxSessions: o.MaxSessions, SessionsPerSecond: o.SessionsPerSecond, NoRTP: o.NoRTP, OnCommand: o.OnCommand,
		OfferAMRWB: o.OfferAMRWB, NoAMRWB: o.NoAMRWB,
	}
	err := errors.Join(cfg.ESLAllow.UnmarshalText([]byte(o.ESLAllow)), cfg.RTPIP.UnmarshalText([]byte(o.RTPIP)))
	if err == nil {
		m.Lab, err = mediaserver.Start(cfg)
	}
	if err != nil {
		m.t.Fatal(err)
	}
	m.t.Cleanup(m.Lab.Close)
}

// configure copies deploy/freeswitch, and changes nothing but values in vars.xml.
func (m *Media) configure(dir string, o MediaOptions) {
	m.t.Helper()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(Root(), "deploy", "freeswitch"))); err != nil {
		m.t.Fatal(err)
	}
	if o.NoAMRWB {
		m.dropModule(filepath.Join(dir, "freeswitch.xml"), "mod_amrwb")
	}
	file := filepath.Join(dir, "vars.xml")
	vars, err := os.ReadFile(file)
	if err != nil {
		m.t.Fatal(err)
	}
	_, sipPort, _ := net.SplitHostPort(m.SIPAddr)
	_, eslPort, _ := net.SplitHostPort(m.ESLAddr)
	blocks := 1 + 2*o.MaxSessions/rtpBlock
	rtp := m.reserveRTP(blocks)
	for name, value := range map[string]string{
		"sip_ip": o.IP, "sip_port": sipPort, "rtp_ip": cmp.Or(o.RTPIP, o.IP),
		"esl_port": eslPort, "esl_password": m.Password, "esl_acl": o.ESLAllow,
		"rtp_start_port": strconv.Itoa(rtp + 2), "rtp_end_port": strconv.Itoa(rtp + blocks*rtpBlock - 2),
		"max_sessions": strconv.Itoa(o.MaxSessions), "sessions_per_second": strconv.Itoa(o.SessionsPerSecond),
	} {
		if value != "" && value != "0" {
			vars = regexp.MustCompile(`"ptt_`+name+`=[^"]*"`).ReplaceAllLiteral(vars, []byte(`"ptt_`+name+"="+value+`"`))
		}
	}
	if err := os.WriteFile(file, vars, 0o600); err != nil {
		m.t.Fatal(err)
	}
}

func (m *Media) dropModule(file, module string) {
	m.t.Helper()
	text, err := os.ReadFile(file)
	if err == nil {
		err = os.WriteFile(file, bytes.Replace(text, []byte(`<load module="`+module+`"/>`), nil, 1), 0o600)
	}
	if err != nil {
		m.t.Fatal(err)
	}
}

// rtpBlock is room for some 250 legs. A test that needs more sets MaxSessions.
const rtpBlock = 512

// reserveRTP claims blocks of ports in a row against other tests, by holding the first port of each.
func (m *Media) reserveRTP(blocks int) int {
	m.t.Helper()
	held := 0
	for port := 20000; port+rtpBlock < 32768; port += rtpBlock {
		claim, err := net.ListenPacket("udp", fmt.Sprintf("127.0.0.1:%d", port))
		if err != nil {
			held = 0
			continue
		}
		m.t.Cleanup(func() { _ = claim.Close() })
		if held++; held == blocks {
			return port - (blocks-1)*rtpBlock
		}
	}
	m.t.Fatal("no free block of RTP ports")
	return 0
}

// Kill is `kill -9`.
func (m *Media) Kill() {
	if m.Lab != nil {
		m.Lab.Close()
	} else if m.process != nil {
		m.process.Kill()
	}
}

// Restart kills the server if it runs, and returns when it serves again on the same ports.
func (m *Media) Restart() {
	m.t.Helper()
	m.Kill()
	if m.Lab != nil {
		if err := m.Lab.Restart(); err != nil {
			m.t.Fatal(err)
		}
		return
	}
	m.process = StartFreeSWITCH(m.t, m.command[0], m.command[1:]...)
	// The event socket is the last module to load, and a busy machine can take over 30 s to get there.
	AwaitWithin(m.t, 4*Patience, "FreeSWITCH to start", func() bool {
		report, err := esl.Probe(context.Background(), m.ESLAddr, m.Password)
		return report.Profile || errors.Is(err, esl.ErrACL)
	})
}

// StartFreeSWITCH keeps the server's input open. Built without libedit, its console spins once that has ended, and stalls every call.
func StartFreeSWITCH(t testing.TB, program string, args ...string) *Process {
	t.Helper()
	cmd := exec.Command(program, args...)
	if _, err := cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	return Start(t, cmd)
}
