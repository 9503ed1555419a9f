package sitepolicy

import (
	"archive/tar"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/bundle"
)

func unpack(archive []byte, config Config) (*Site, error) {
	// OPA bounds each file but not their sum.
	unzipped, err := gzip.NewReader(bytes.NewReader(archive))
	if err != nil {
		return nil, errors.New("want a .rego file, a folder, or a bundle (.tar.gz) made by `opa build`")
	}
	files, err := readAll(unzipped, maxBytes)
	if err != nil {
		return nil, err
	}
	loader := bundle.NewTarballLoaderWithBaseURL(bytes.NewReader(archive), "").
		WithSizeLimitBytes(maxBytes).
		WithFilter(func(_ string, info fs.FileInfo, _ int) bool { return isRego(info.Name()) && isLitter(info.Name()) })
	source := bundle.NewCustomReader(loader).WithSizeLimitBytes(maxBytes)
	if config.PublicKeyFile != "" {
		key, err := readPublicKey(config.PublicKeyFile)
		if err != nil {
			return nil, err
		}
		id := cmp.Or(config.KeyID, "default")
		source.WithBundleVerificationConfig(bundle.NewVerificationConfig(map[string]*bundle.KeyConfig{id: key}, id, config.Scope, nil))
	}
	unpacked, err := source.Read()
	if err != nil {
		return nil, err
	}
	if unpacked.Type() != bundle.SnapshotBundleType || len(unpacked.WasmModules)+len(unpacked.PlanModules) > 0 {
		return nil, errors.New("want a whole bundle of Rego source, not a delta, Wasm or plan bundle")
	}
	site := newSite()
	site.Data = unpacked.Data
	for _, module := range unpacked.Modules {
		name := strings.TrimPrefix(module.Path, "/")
		site.addModule(name, module.Raw)
		if err := site.setVersion(name, module.RelativePath, &unpacked.Manifest); err != nil {
			return nil, err
		}
	}
	site.passOverArchived(files)
	return site, site.seal(unpacked.Manifest.Revision)
}

// setVersion notes the version of Rego that a manifest gives the file at a path, unless that is the default.
func (s *Site) setVersion(name, path string, manifest *bundle.Manifest) error {
	version, err := manifest.RegoVersionForFile(path)
	if version != ast.RegoUndefined && version != ast.RegoV1 {
		s.Versions[name] = version
	}
	return err
}

// passOverArchived warns of the files of a bundle that OPA has not read.
func (s *Site) passOverArchived(files []byte) {
	entries := tar.NewReader(bytes.NewReader(files))
	for entry, err := entries.Next(); err == nil; entry, err = entries.Next() { // OPA has read the archive without an error.
		switch base := path.Base(entry.Name); {
		case entry.Typeflag == tar.TypeDir || isLitter(base):
		case entry.Typeflag != tar.TypeReg && (isRego(base) || isData(base)):
			s.Warnings = append(s.Warnings, entry.Name+": is not read; a bundle must hold the file, not a link to it")
		case isRego(base) && path.Ext(base) != ".rego":
			s.Warnings = append(s.Warnings, entry.Name+": is not read; in a bundle the name must end in .rego, in small letters")
		case !isData(base):
			s.passOver(entry.Name)
		}
	}
}

// readPublicKey takes the algorithm from the key, never from the signature.
func readPublicKey(path string) (*bundle.KeyConfig, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("public key: %w", err)
	}
	block, _ := pem.Decode(plainText(content))
	if block == nil || block.Type != "PUBLIC KEY" {
		return nil, fmt.Errorf("public key %s: want a PEM file that starts with BEGIN PUBLIC KEY", path)
	}
	key, err := x509.ParsePKIXPublicKey(block.Bytes)
	if err != nil {
		return nil, fmt.Errorf("public key %s: %w", path, err)
	}
	config := &bundle.KeyConfig{Key: string(pem.EncodeToMemory(block))}
	switch key := key.(type) {
	case *rsa.PublicKey:
		config.Algorithm = "RS256"
	case *ecdsa.PublicKey:
		config.Algorithm = fmt.Sprintf("ES%d", min(key.Params().BitSize, 512)) // P-521 signs ES512
	case ed25519.PublicKey:
		config.Algorithm = "EdDSA"
	default:
		return nil, fmt.Errorf("public key %s: want an RSA, ECDSA or Ed25519 key", path)
	}
	return config, nil
}
