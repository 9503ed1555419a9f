// Package starter writes the files that a new site begins with.
package starter

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"mcptt.example/mayday/rego"
)

//go:embed files
var files embed.FS

// Write puts a config, a directory and a site policy with tests in a folder, and
// returns their paths. If any of them exists it writes nothing.
func Write(folder string) ([]string, error) {
	site, err := fs.Sub(files, "files")
	if err != nil {
		return nil, err
	}
	return write(folder, site, func(string) bool { return true })
}

// WriteBuiltin is Write for the built-in policy and its schemas. It leaves out the
// policy's tests, which need not hold once site rules are beside it.
func WriteBuiltin(folder string) ([]string, error) {
	return write(folder, rego.Files(), func(name string) bool { return !strings.HasSuffix(name, "_test.rego") })
}

func write(folder string, from fs.FS, wanted func(name string) bool) (paths []string, err error) {
	var contents [][]byte
	err = fs.WalkDir(from, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !wanted(name) {
			return err
		}
		path := filepath.Join(folder, filepath.FromSlash(name))
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s exists, so nothing was written; name another folder", path)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		content, err := fs.ReadFile(from, name)
		paths, contents = append(paths, path), append(contents, content)
		return err
	})
	if err != nil {
		return nil, err
	}
	for i, path := range paths {
		if err := create(path, contents[i]); err != nil {
			return paths[:i], err
		}
	}
	return paths, nil
}

func create(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
