package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
)

// Secret is a text that fmt, slog and the encoders do not show. string(s) is its value.
type Secret string

func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "[secret]"
}

// Format covers the verbs that pass String by, such as %#v and %d.
func (s Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, s.String()) }

// MarshalText hides the value from JSON, YAML and slog.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

var (
	commentLine = regexp.MustCompile(`(?m)^\s*#.*$`)
	// endComment may follow an API token, which holds no space.
	endComment = regexp.MustCompile(`(?m)[ \t]#.*$`)
)

// ReadSecret reads a file that holds one secret, and perhaps lines of comment. It leaves the path out of its
// errors: that may be the secret, under the wrong key.
func ReadSecret(path string) (string, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return "", fmt.Errorf("cannot read the file: %w", err)
	}
	decoded, ok := textfile.Decode(path, data, &textfile.Report{})
	if !ok {
		return "", errors.New("the file is not text")
	}
	text := textfile.Trim(string(decoded))
	if text == "" {
		return "", errors.New("the file is empty")
	}
	// A file of one line is the secret, whatever it starts with.
	if strings.Contains(text, "\n") {
		if text = textfile.Trim(commentLine.ReplaceAllString(text, "")); text == "" {
			return "", errors.New("the file holds only comments")
		}
	}
	return text, nil
}

// Role is what a token may do.
type Role string

// The roles.
const (
	Viewer     Role = "viewer"
	Dispatcher Role = "dispatcher"
	User       Role = "user"
)

// Token admits a client of the API.
type Token struct {
	Token Secret
	Role  Role
	// User is the canonical MCPTT ID that the token acts as. A viewer needs none.
	User string
}

// parseToken reads ROLE:TOKEN[:USER].
func parseToken(s string) (Token, error) {
	role, rest, found := strings.Cut(s, ":")
	if !found {
		return Token{}, errors.New("want ROLE:TOKEN or ROLE:TOKEN:USER")
	}
	token, user, _ := strings.Cut(rest, ":")
	return newToken(role, token, user)
}

// newToken quotes none of its arguments in an error, since they may have been mixed up.
func newToken(role, token, user string) (Token, error) {
	t := Token{Token: Secret(token), Role: Role(textfile.Keyword(role))}
	switch {
	case t.Role != Viewer && t.Role != Dispatcher && t.Role != User:
		return t, errors.New("the role must be viewer, dispatcher or user")
	case token == "":
		return t, errors.New("the token is missing")
	case user == "" && t.Role != Viewer:
		return t, fmt.Errorf("a %s token needs the user that it acts as", t.Role)
	}
	_, err := parseForm("token", token)
	if err == nil && user != "" {
		if t.User, err = parseForm("uri", user); err != nil {
			err = fmt.Errorf("the user: %w", err)
		}
	}
	return t, err
}
