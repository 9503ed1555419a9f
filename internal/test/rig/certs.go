package rig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Certs is a throw-away CA and what it has signed, as paths of PEM files.
type Certs struct {
	CA                    string
	ServerCert, ServerKey string
	ClientCert, ClientKey string

	pool           *x509.CertPool
	server, client tls.Certificate
}

// NewCerts makes a new CA each time. Its server certificate names localhost,
// 127.0.0.1, ::1 and any further hosts or URIs given. Both certificates serve for either
// end of a connection, as replicating servers need.
func NewCerts(t testing.TB, hosts ...string) *Certs {
	t.Helper()
	c, dir := &Certs{pool: x509.NewCertPool()}, t.TempDir()
	ca := issue(t, nil, "Mayday test CA", nil)
	c.server = issue(t, &ca, "server", append([]string{"localhost", "127.0.0.1", "::1"}, hosts...))
	c.client = issue(t, &ca, "client", nil)
	c.pool.AddCert(ca.Leaf)
	c.CA, _ = savePEM(t, filepath.Join(dir, "ca"), ca)
	c.ServerCert, c.ServerKey = savePEM(t, filepath.Join(dir, "server"), c.server)
	c.ClientCert, c.ClientKey = savePEM(t, filepath.Join(dir, "client"), c.client)
	return c
}

// ServerTLS is for a server that demands a client certificate from this CA.
func (c *Certs) ServerTLS() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{c.server}, ClientCAs: c.pool, ClientAuth: tls.RequireAndVerifyClientCert}
}

// ClientTLS is for a client that trusts this CA alone, and shows its own certificate.
func (c *Certs) ClientTLS() *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{c.client}, RootCAs: c.pool}
}

// issue makes a certificate, which is a CA's own if ca is nil.
func issue(t testing.TB, ca *tls.Certificate, name string, hosts []string) tls.Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	cert := &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			cert.IPAddresses = append(cert.IPAddresses, ip)
		} else if u, err := url.Parse(host); err == nil && u.Scheme != "" {
			cert.URIs = append(cert.URIs, u)
		} else {
			cert.DNSNames = append(cert.DNSNames, host)
		}
	}
	if ca == nil {
		cert.IsCA, cert.KeyUsage = true, x509.KeyUsageCertSign
		ca = &tls.Certificate{Leaf: cert, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, cert, ca.Leaf, key.Public(), ca.PrivateKey)
	if err == nil {
		cert, err = x509.ParseCertificate(der)
	}
	if err != nil {
		t.Fatal(err)
	}
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: cert}
}

func savePEM(t testing.TB, stem string, c tls.Certificate) (certFile, keyFile string) {
	t.Helper()
	key, err := x509.MarshalPKCS8PrivateKey(c.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	certFile, keyFile = stem+".pem", stem+"-key.pem"
	for path, block := range map[string]*pem.Block{
		certFile: {Type: "CERTIFICATE", Bytes: c.Certificate[0]},
		keyFile:  {Type: "PRIVATE KEY", Bytes: key},
	} {
		if err := os.WriteFile(path, pem.EncodeToMemory(block), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return certFile, keyFile
}
