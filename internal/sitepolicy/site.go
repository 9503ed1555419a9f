// Package sitepolicy reads a site's Rego and data from files or servers, keeps the newest
// good revision in force, and gathers for it what only the store knows.
package sitepolicy

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"mcptt.example/mayday/internal/evaluator"
	"mcptt.example/mayday/internal/evaluator/dialect"
)

// The bounds on one revision.
const (
	maxBytes   = 16 << 20 // of all files together, and of a bundle before and after unpacking
	maxEntries = 10000    // in a folder and those below it
)

var errTooLarge = fmt.Errorf("the policy is larger than the limit of %d MiB", maxBytes>>20)

// Site is one revision of a site's policy, or of its separate data, read but not compiled.
type Site struct {
	// Revision is the bundle's own, or else a digest of the rules and data.
	Revision string
	// DataRevision is a digest of Config.Data, once that has joined Data.
	DataRevision string
	// Modules and Tests hold source text by file name. Tests are the *_test.rego files.
	Modules, Tests map[string]string
	// Versions names the files that a manifest gives a version of Rego.
	Versions map[string]ast.RegoVersion
	Data     map[string]any
	// Warnings tells of files that are passed over, or may be misread.
	Warnings []string

	digest string
	// raw is the bundle or data file as it came.
	raw []byte
}

func newSite() *Site {
	return &Site{Modules: map[string]string{}, Tests: map[string]string{}, Versions: map[string]ast.RegoVersion{}, Data: map[string]any{}}
}

// Read reads the rules and the data once. An empty source gives a Site with nothing in it.
func Read(ctx context.Context, config Config) (*Site, error) {
	site, err := rulesReader(config).read(ctx)
	if err != nil || config.Data == "" {
		return site, err
	}
	data, err := dataReader(config).read(ctx)
	if err != nil {
		return nil, err
	}
	return site.with(data)
}

// with adds the separate data, which is not signed, and so may touch no key that the policy has.
func (s *Site) with(data *Site) (*Site, error) {
	both := *s
	both.Data, both.DataRevision = maps.Clone(data.Data), data.Revision
	for _, key := range slices.Sorted(maps.Keys(s.Data)) {
		if _, taken := both.Data[key]; taken {
			return nil, fmt.Errorf("both the policy and policy_data set data.%s; keep it in one of them", key)
		}
		both.Data[key] = s.Data[key]
	}
	return &both, nil
}

// Source is the site's Rego, without its tests.
func (s *Site) Source() dialect.Source {
	return dialect.Source{Modules: s.Modules, Versions: s.Versions}
}

// Compile makes the site ready for an evaluator.
func (s *Site) Compile() (evaluator.Site, error) {
	var rules *evaluator.Rules
	var err error
	if len(s.Modules) > 0 {
		if rules, err = evaluator.Compile(s.Source()); err != nil {
			return evaluator.Site{}, err
		}
	}
	return s.compiled(rules)
}

func (s *Site) compiled(rules *evaluator.Rules) (site evaluator.Site, err error) {
	site = evaluator.Site{Rules: rules, Revision: s.Revision, DataRevision: s.DataRevision}
	site.Data, err = evaluator.DataOf(s.Data)
	return site, err
}

func isRego(name string) bool { return strings.EqualFold(filepath.Ext(name), ".rego") }

func isData(base string) bool {
	return base == "data.json" || base == "data.yaml" || base == "data.yml"
}

// passOver warns of a file that looks like data, and that OPA does not read.
func (s *Site) passOver(name string) {
	if slices.Contains([]string{".json", ".geojson", ".yaml", ".yml", ".csv"}, strings.ToLower(filepath.Ext(name))) {
		s.Warnings = append(s.Warnings, name+": is not read; data is JSON or YAML in a file named data.json or data.yaml, whose folder is its place")
	}
}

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
	encoder := json.NewEncoder(hash)
	err := encoder.Encode([]any{revision, slices.Sorted(maps.Values(s.Modules)), s.Data})
	if len(s.Versions) > 0 {
		err = errors.Join(err, encoder.Encode(slices.Sorted(maps.Values(s.Versions))))
	}
	if err != nil {
		return fmt.Errorf("site data: %w", err)
	}
	s.digest = fmt.Sprintf("%x", hash.Sum(nil))
	if s.Revision = revision; revision == "" {
		s.Revision = s.digest[:12]
	}
	return nil
}
