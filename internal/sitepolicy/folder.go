package sitepolicy

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/bundle"
)

// folderWalk reads a folder as OPA reads a bundle: *.rego anywhere, and
// data.json or data.yaml as the data at their folder's path.
type folderWalk struct {
	site           *Site
	seen           map[string]bool // real paths, so that links neither loop nor repeat a file
	bytes, entries int
}

// readFolder reads a folder or one .rego file. With no source it gives an empty Site.
func readFolder(source string) (*Site, error) {
	site := newSite()
	if source != "" {
		walk := folderWalk{site: site, seen: map[string]bool{}}
		if err := walk.visit(source, source, nil); err != nil {
			return nil, err
		}
		if err := site.readManifest(source); err != nil {
			return nil, fmt.Errorf("%s: %w", filepath.Join(source, bundle.ManifestExt), err)
		}
	}
	return site, site.seal("")
}

// readManifest takes the versions of Rego from a folder's .manifest, as `opa build` would.
func (s *Site) readManifest(folder string) error {
	if isRego(folder) {
		return nil
	}
	content, err := readFile(filepath.Join(folder, bundle.ManifestExt), maxBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var manifest bundle.Manifest
	if err == nil {
		err = json.Unmarshal(plainText(content), &manifest)
	}
	for _, name := range slices.Concat(slices.Collect(maps.Keys(s.Modules)), slices.Collect(maps.Keys(s.Tests))) {
		var path string
		if err == nil {
			path, err = filepath.Rel(folder, name)
		}
		if err == nil {
			err = s.setVersion(name, "/"+filepath.ToSlash(path), &manifest)
		}
	}
	return err
}

// visit reads what is at path, which errors call name. keys is its folder's place in the data.
func (w *folderWalk) visit(path, name string, keys []string) error {
	base := filepath.Base(name)
	wanted := isRego(base) || isData(base)
	path, err := filepath.EvalSymlinks(path)
	var info os.FileInfo
	if err == nil {
		info, err = os.Stat(path)
	}
	switch {
	case err != nil && wanted:
		return fmt.Errorf("%s: %w", name, err)
	case err != nil || w.seen[path]:
		return nil //nolint:nilerr // a dangling link to something that is not policy
	case info.IsDir():
		w.seen[path] = true
		return w.visitFolder(path, name, keys)
	case !wanted:
		w.site.passOver(name)
		return nil
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file", name)
	}
	content, err := readFile(path, maxBytes-w.bytes)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	w.bytes += len(content)
	if isRego(base) {
		w.seen[path] = true
		w.site.addModule(name, content)
		return nil
	}
	value, doubt, err := parseData(name, content)
	if doubt != nil {
		w.site.Warnings = append(w.site.Warnings, name+": "+doubt.Error())
	}
	if err == nil {
		err = mergeData(w.site.Data, keys[:len(keys)-1], value)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (w *folderWalk) visitFolder(path, name string, keys []string) error {
	// Kubernetes swaps this link to update a ConfigMap. Following it once reads
	// every file from the same revision.
	if current, err := filepath.EvalSymlinks(filepath.Join(path, "..data")); err == nil {
		path = current
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	if w.entries += len(entries); w.entries > maxEntries {
		return fmt.Errorf("%s: the policy folder has more than %d entries", name, maxEntries)
	}
	for _, entry := range entries {
		base := entry.Name()
		if isLitter(base) {
			continue
		}
		if err := w.visit(filepath.Join(path, base), filepath.Join(name, base), append(slices.Clip(keys), base)); err != nil {
			return err
		}
	}
	return nil
}

// isLitter knows hidden files, and what editors, archivers and file systems leave behind.
func isLitter(base string) bool {
	return strings.ContainsAny(base[:1], ".#~") || base == "__MACOSX" || base == "lost+found"
}

func readFile(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readAll(file, limit)
}

func readAll(from io.Reader, limit int) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(from, int64(limit)+1))
	if len(content) > limit {
		return nil, errTooLarge
	}
	return content, err
}

func mergeData(into map[string]any, keys []string, value any) error {
	for _, key := range slices.Backward(keys) {
		value = map[string]any{key: value}
	}
	object, ok := value.(map[string]any)
	if !ok {
		return fmt.Errorf("data at the top of the policy folder must be an object")
	}
	return mergeObjects(into, object, "data")
}

func mergeObjects(into, from map[string]any, at string) error {
	for key, value := range from {
		earlier, taken := into[key]
		if !taken {
			into[key] = value
			continue
		}
		left, leftOK := earlier.(map[string]any)
		right, rightOK := value.(map[string]any)
		if !leftOK || !rightOK {
			return fmt.Errorf("another file also sets %s.%s", at, key)
		}
		if err := mergeObjects(left, right, at+"."+key); err != nil {
			return err
		}
	}
	return nil
}
