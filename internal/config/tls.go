package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
)

// ServerTLS protects a listener.
type ServerTLS struct {
	Cert     string `key:"cert" is:"path" help:"PEM certificate chain; turns TLS on"`
	Key      string `key:"key" is:"path" help:"PEM private key of the certificate"`
	ClientCA string `key:"client_ca" is:"path" help:"PEM authorities, one of which must have signed each client's certificate"`
}

// Mutual reports whether every client must show a certificate.
func (t ServerTLS) Mutual() bool { return t.ClientCA != "" }

// Config reads the files. It returns nil if TLS is off.
func (t ServerTLS) Config() (*tls.Config, error) {
	if t == (ServerTLS{}) {
		return nil, nil
	}
	own, err := readPair(t.Cert, t.Key)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: own}
	if t.Mutual() {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		if config.ClientCAs, err = readAuthorities("client_ca", t.ClientCA); err != nil {
			return nil, err
		}
	}
	return config, nil
}

// ClientTLS protects a link to a server, whose certificate is always verified.
type ClientTLS struct {
	Enabled    bool   `key:"enabled" default:"false" help:"use TLS even if no other key of this section is set"`
	CA         string `key:"ca" is:"path" help:"PEM authorities to trust in place of the system's"`
	Cert       string `key:"cert" is:"path" help:"PEM certificate chain to show the server"`
	Key        string `key:"key" is:"path" help:"PEM private key of the certificate"`
	ServerName string `key:"server_name" is:"host" help:"name that the server's certificate must have, if not the host dialled"`
}

// Config reads the files. It returns nil if no key is set.
func (t ClientTLS) Config() (*tls.Config, error) {
	if t == (ClientTLS{}) {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	var err error
	if t.CA != "" {
		if config.RootCAs, err = readAuthorities("ca", t.CA); err != nil {
			return nil, err
		}
	}
	if t.Cert != "" || t.Key != "" {
		if config.Certificates, err = readPair(t.Cert, t.Key); err != nil {
			return nil, err
		}
	}
	return config, nil
}

func readPair(cert, key string) ([]tls.Certificate, error) {
	if cert == "" || key == "" {
		return nil, errors.New("needs both cert and key")
	}
	pair, err := tls.LoadX509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("cert and key: %w", err)
	}
	return []tls.Certificate{pair}, nil
}

func readAuthorities(key, path string) (*x509.CertPool, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("%s: %s holds no PEM certificate", key, path)
	}
	return pool, nil
}
