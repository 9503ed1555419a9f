package directory

import (
	"fmt"
	"hash"
	"hash/fnv"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
)

// listing is the files of a directory, in the order in which they are read.
type listing struct {
	files []string
	// stamp changes when a file is added, removed, replaced or written.
	stamp uint64
}

type scanner struct {
	files   []string
	stamp   hash.Hash64
	report  *textfile.Report
	visited map[string]bool
}

func scan(path string, report *textfile.Report) listing {
	s := scanner{stamp: fnv.New64a(), report: report, visited: map[string]bool{}}
	switch info, err := os.Stat(path); {
	case err != nil:
		s.fail(path, err)
	case info.IsDir():
		s.folder(path)
	default:
		s.file(path, info)
	}
	return listing{s.files, s.stamp.Sum64()}
}

func (s *scanner) fail(path string, err error) {
	fmt.Fprintln(s.stamp, path, err)
	s.report.Errorf(textfile.Place{File: path}, "%v", textfile.Cause(err))
}

func (s *scanner) file(path string, info os.FileInfo) {
	fmt.Fprintln(s.stamp, path, info.Size(), info.ModTime().UnixNano(), info.Mode(), identity(info))
	s.files = append(s.files, path)
}

// folder follows links, of which a Kubernetes ConfigMap is made, but enters no folder twice.
func (s *scanner) folder(path string) {
	target, err := filepath.Abs(path)
	if err == nil {
		target, err = filepath.EvalSymlinks(target)
	}
	if err != nil {
		s.fail(path, err)
		return
	}
	if s.visited[target] {
		return
	}
	s.visited[target] = true
	entries, err := os.ReadDir(path)
	if err != nil {
		s.fail(path, err)
	}
	for _, entry := range entries {
		name := strings.ToLower(entry.Name())
		if isLitter(name) {
			continue
		}
		child := filepath.Join(path, entry.Name())
		wanted := slices.Contains([]string{".yaml", ".yml", ".json", ".xml", ".csv", ".tsv", ".xlsx"}, filepath.Ext(name))
		switch info, err := os.Stat(child); {
		case err != nil && wanted:
			s.fail(child, err)
		case err == nil && info.IsDir():
			s.folder(child)
		case wanted && info.Mode().IsRegular():
			s.file(child, info)
		default:
			s.report.Warnf(textfile.Place{File: child}, "not read: only files that end in .yaml, .yml, .json, .xml, .csv, .tsv or .xlsx are")
		}
	}
}

// isLitter knows hidden files (a ConfigMap's ..data among them), notes, and what
// editors, package managers and file browsers leave behind.
func isLitter(name string) bool {
	extension := filepath.Ext(name)
	return strings.ContainsAny(name[:1], ".#~") || strings.HasSuffix(name, "~") || strings.HasPrefix(extension, ".dpkg-") ||
		slices.Contains([]string{".bak", ".md", ".old", ".orig", ".rej", ".rpmnew", ".rpmsave", ".swo", ".swp", ".tmp"}, extension) ||
		slices.Contains([]string{"4913", "__macosx", "desktop.ini", "lost+found", "thumbs.db"}, name)
}
