package config

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
)

// fileReader reads a config file into a Config.
type fileReader struct {
	settings []setting
	folder   string
	report   textfile.Report
	taken    claims
}

func (c *Config) readFile(path string) error {
	r := fileReader{settings: c.settings(), folder: filepath.Dir(path), taken: claims{}}
	textfile.Open(path, &r.report, func(text textfile.Text) {
		textfile.ReadYAML(path, text, &r.report, nil, func(root textfile.Value) { r.section(root, "") })
	})
	return r.report.Err()
}

func (r *fileReader) section(section textfile.Value, prefix string) {
	var keys []string
	for _, s := range r.settings {
		if rest, inside := strings.CutPrefix(s.key, prefix); inside {
			key, _, _ := strings.Cut(rest, ".")
			keys = append(keys, key)
		}
	}
	section.Fields(slices.Compact(keys), func(v textfile.Value) {
		v.Key = prefix + v.Key
		if i := slices.IndexFunc(r.settings, func(s setting) bool { return s.key == v.Key }); i >= 0 {
			r.value(r.settings[i], v)
		} else {
			r.section(v, v.Key+".")
		}
	})
}

func (r *fileReader) value(s setting, v textfile.Value) {
	if err := r.taken.claim(s, fmt.Sprintf("%s on line %d", s.key, v.Place().Line)); err != nil {
		v.Errorf("%v", err)
		return
	}
	if !s.isList() {
		r.scalar(s, v)
		return
	}
	v.Items(func(item textfile.Value) {
		if tokens, isTokens := s.target.(*[]Token); isTokens && !item.IsScalar() {
			*tokens = append(*tokens, r.token(item))
		} else {
			r.scalar(s, item)
		}
	})
}

func (r *fileReader) scalar(s setting, v textfile.Value) {
	text, ok := v.Text()
	if !ok {
		return
	}
	if s.isPath(text) {
		text = r.resolve(text)
	}
	if err := s.set(text); err != nil {
		v.Errorf("%v", err)
	}
}

// resolve makes a path mean the same wherever the server is started.
func (r *fileReader) resolve(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(r.folder, path)
}

func (r *fileReader) token(entry textfile.Value) Token {
	given, errors := map[string]string{}, r.report.Errors
	entry.Secret().Fields([]string{"token", "token_file", "role", "user"}, func(v textfile.Value) { given[v.Key], _ = v.Text() })
	if r.report.Errors > errors {
		return Token{}
	}
	if path := given["token_file"]; path != "" {
		if given["token"] != "" {
			entry.Errorf("token and token_file are both given; keep one")
			return Token{}
		}
		var err error
		if given["token"], err = ReadSecret(r.resolve(path)); err != nil {
			entry.Errorf("token_file: %v", err)
			return Token{}
		}
	}
	token, err := newToken(given["role"], given["token"], given["user"])
	if err != nil {
		entry.Errorf("%v", err)
	}
	return token
}
