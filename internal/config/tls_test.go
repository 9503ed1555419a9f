package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/test/rig"
)

// The addresses here are only validated; nothing listens on them.
func TestOffLoopbackNeedsAuthentication(t *testing.T) {
	rig.Long(t, "it takes seconds")
	certs := rig.NewCerts(t)
	for listener, token := range map[string]string{"--hook": "--hook-token=", "--api": "--api-tokens=viewer:"} {
		for _, addr := range []string{":1", "0.0.0.0:1", "[::]:1", "192.0.2.1:1", "localhost.example:1"} {
			try := func(args ...string) (Config, error) {
				return load(append(args, "--directory=d", listener+"-listen", addr)...)
			}
			secured := []string{listener + "-tls-cert", certs.ServerCert, listener + "-tls-key", certs.ServerKey}
			for _, args := range [][]string{nil, secured, {token + "short"}} {
				if _, err := try(args...); !strings.Contains(fmt.Sprint(err), "off loopback") {
					t.Errorf("%s %s %v: %v", listener, addr, args, err)
				}
			}
			if c, err := try(token + "0123456789abcdef"); err != nil || len(c.Warnings) != 1 {
				t.Errorf("%s %s with a token: %v, %v", listener, addr, err, c.Warnings)
			}
			if c, err := try(append(secured, listener+"-tls-client-ca", certs.CA)...); err != nil || len(c.Warnings) != 0 {
				t.Errorf("%s %s with mTLS: %v, %v", listener, addr, err, c.Warnings)
			}
			if _, err := try(listener+"-tls-client-ca", certs.CA); !strings.Contains(fmt.Sprint(err), "needs both cert and key") {
				t.Errorf("%s %s with a client CA and no TLS: %v", listener, addr, err)
			}
		}
	}
}

func handshake(t *testing.T, server ServerTLS, client ClientTLS) error {
	t.Helper()
	serverConfig, err := server.Config()
	clientConfig, clientErr := client.Config()
	if err := errors.Join(err, clientErr); err != nil {
		t.Fatal(err)
	}
	listener, err := tls.Listen("tcp", "127.0.0.1:0", serverConfig)
	if err != nil {
		t.Fatal(err)
	}
	accepted := make(chan error, 1)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			defer conn.Close()
			err = conn.(*tls.Conn).Handshake()
		}
		accepted <- err
	}()
	defer listener.Close()
	conn, err := tls.DialWithDialer(&net.Dialer{Timeout: time.Minute}, "tcp", listener.Addr().String(), clientConfig)
	if err != nil {
		return err
	}
	defer conn.Close()
	return <-accepted
}

func TestHandshakes(t *testing.T) {
	ours, theirs := rig.NewCerts(t), rig.NewCerts(t)
	open, mutual := ServerTLS{Cert: ours.ServerCert, Key: ours.ServerKey}, ServerTLS{ours.ServerCert, ours.ServerKey, ours.CA}
	for name, c := range map[string]struct {
		server ServerTLS
		client ClientTLS
		ok     bool
	}{
		"TLS":                   {open, ClientTLS{CA: ours.CA}, true},
		"mTLS":                  {mutual, ClientTLS{CA: ours.CA, Cert: ours.ClientCert, Key: ours.ClientKey}, true},
		"no client certificate": {mutual, ClientTLS{CA: ours.CA}, false},
		"a stranger":            {mutual, ClientTLS{CA: ours.CA, Cert: theirs.ClientCert, Key: theirs.ClientKey}, false},
		"an untrusted server":   {open, ClientTLS{Enabled: true}, false},
		"the wrong name":        {open, ClientTLS{CA: ours.CA, ServerName: "pcrf.example"}, false},
	} {
		if err := handshake(t, c.server, c.client); (err == nil) != c.ok {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := (ClientTLS{CA: ours.ServerKey}).Config(); !strings.Contains(fmt.Sprint(err), "holds no PEM certificate") {
		t.Errorf("a key for a CA: %v", err)
	}
}
