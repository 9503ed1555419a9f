// Package starter writes the files that a new site begins with.
package starter

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed files
var files embed.FS

// Write puts a config, a directory and a site policy with tests in a folder, and
// returns their paths. If any of them exists it writes nothing.
func Write(folder string) ([]string, error) {
	site, err := read(files, "files")
	if err != nil {
		return nil, err
	}
	return write(folder, site)
}

// WriteAll is Write for other files.
func WriteAll(folder string, from fs.FS) ([]string, error) {
	all, err := read(from, ".")
	if err != nil {
		return nil, err
	}
	return write(folder, all)
}

type file struct {
	content []byte
	mode    fs.FileMode
}

// read returns the files below a folder, by their paths within it.
func read(from fs.FS, folder string) (map[string]file, error) {
	found := map[string]file{}
	return found, fs.WalkDir(from, folder, func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(from, name)
		found[strings.TrimPrefix(name, folder+"/")] = file{content, 0o644}
		return err
	})
}

func write(folder string, all map[string]file) ([]string, error) {
	var paths []string
	names := slices.Sorted(maps.Keys(all))
	for _, name := range names {
		path := filepath.Join(folder, filepath.FromSlash(name))
		if _, err := os.Lstat(path); err == nil {
			return nil, fmt.Errorf("%s exists, so nothing was written; name another folder", path)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		paths = append(paths, path)
	}
	for i, path := range paths {
		if err := all[names[i]].create(path); err != nil {
			return paths[:i], err
		}
	}
	return paths, nil
}

func (f file) create(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, f.mode)
	if err != nil {
		return err
	}
	_, err = out.Write(f.content)
	return errors.Join(err, out.Close())
}
