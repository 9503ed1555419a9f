// Package sitepolicy reads a site's Rego from a file, a folder or an OPA bundle,
// and keeps the newest good revision in force.
package sitepolicy

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// The bounds on one revision.
const (
	maxBytes     = 16 << 20 // of all files together, and of a bundle before and after unpacking
	maxEntries   = 10000    // in a folder and those below it
	fetchTimeout = 20 * time.Second
)

var errTooLarge = fmt.Errorf("the policy is larger than the limit of %d MiB", maxBytes>>20)

// Config says where the site's policy is.
type Config struct {
	// Source is a .rego file, a folder, or a bundle as a file or an http(s) URL.
	// Empty means the built-in policy alone.
	Source string
	// PublicKeyFile, if set, is the PEM key that must have signed the bundle.
	PublicKeyFile string
	// KeyID is the name that the signature gives the key. The default is "default".
	KeyID string
	// Poll is how often Run looks for a change. The default is 2 s.
	// A negative value turns polling off.
	Poll time.Duration
	// Deadline bounds one evaluation of site rules. The default is 100 ms.
	Deadline time.Duration
	Log      *slog.Logger
	// OnFault is told each time site rules fail and the built-in policy decides.
	// It runs on the call path.
	OnFault func(error)
}

func (c Config) isURL() bool {
	scheme, _, found := strings.Cut(strings.ToLower(c.Source), "://")
	return found && (scheme == "http" || scheme == "https")
}

// name is the source without the parts of a URL that may hold a secret.
func (c Config) name() string {
	if c.Source == "" {
		return "built-in"
	}
	if !c.isURL() {
		return c.Source
	}
	u, err := url.Parse(c.Source)
	if err != nil {
		return "the policy URL"
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}

// Site is one revision of a site's policy, read but not compiled.
type Site struct {
	// Revision is the bundle's own, or else a digest of the rules and data.
	Revision string
	// Modules and Tests hold source text by file name. Tests are the *_test.rego files.
	Modules, Tests map[string]string
	Data           map[string]any

	digest string
}

func newSite() *Site {
	return &Site{Modules: map[string]string{}, Tests: map[string]string{}, Data: map[string]any{}}
}

// Read reads the source once. An empty source gives a Site with nothing in it.
func Read(ctx context.Context, config Config) (*Site, error) {
	return (&reader{config: config}).read(ctx)
}

// reader remembers the last bundle that a server sent, to spare it sending it again.
type reader struct {
	config Config
	etag   string
	cached *Site
}

func (r *reader) read(ctx context.Context) (*Site, error) {
	source := r.config.Source
	if r.config.isURL() {
		return r.fetch(ctx)
	}
	site := newSite()
	var info os.FileInfo
	var err error
	if source != "" {
		if info, err = os.Stat(source); err != nil {
			return nil, fmt.Errorf("policy: %w", err)
		}
	}
	switch {
	case source != "" && info.Mode().IsRegular() && !isRego(source):
		return r.readBundleFile()
	case r.config.PublicKeyFile != "":
		return nil, fmt.Errorf("%s: a public key is set, but only a bundle (.tar.gz) carries a signature", r.config.name())
	case source != "":
		walk := folderWalk{site: site, seen: map[string]bool{}}
		if err := walk.visit(source, source, nil); err != nil {
			return nil, err
		}
	}
	return site, site.seal("")
}

func isRego(name string) bool { return strings.EqualFold(filepath.Ext(name), ".rego") }

func (s *Site) addModule(name string, content []byte) {
	into := s.Modules
	if strings.HasSuffix(strings.ToLower(name), "_test.rego") {
		into = s.Tests
	}
	into[name] = string(plainText(content))
}

// plainText undoes what editors add: a byte-order mark, UTF-16, and CR line ends.
func plainText(content []byte) []byte {
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content); err == nil {
		content = decoded
	}
	content = bytes.ReplaceAll(content, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(content, []byte("\r"), []byte("\n"))
}

// seal names the revision. The digest leaves out file names, so that it is the
// same on every replica and wherever the folder is copied.
func (s *Site) seal(revision string) error {
	hash := sha256.New()
	if err := json.NewEncoder(hash).Encode([]any{revision, slices.Sorted(maps.Values(s.Modules)), s.Data}); err != nil {
		return fmt.Errorf("site data: %w", err)
	}
	s.digest = fmt.Sprintf("%x", hash.Sum(nil))
	if s.Revision = revision; revision == "" {
		s.Revision = s.digest[:12]
	}
	return nil
}
