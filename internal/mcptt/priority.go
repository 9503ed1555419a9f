package mcptt

import (
	"fmt"
	"strconv"
	"strings"
)

// Priority is one Resource-Priority value of RFC 8101, such as mcpttp.15.
// The zero value means that none is given.
type Priority struct {
	Namespace string
	Level     int
}

// ParsePriority reads a value in the mcpttp or mcpttq namespace, in any letter case.
func ParsePriority(s string) (Priority, error) {
	namespace, digits, _ := strings.Cut(strings.ToLower(strings.TrimSpace(s)), ".")
	if namespace != "mcpttp" && namespace != "mcpttq" {
		return Priority{}, fmt.Errorf("resource priority %q: want mcpttp.N or mcpttq.N", s)
	}
	level, err := strconv.ParseUint(digits, 10, 8)
	if err != nil || level > 15 {
		return Priority{}, fmt.Errorf("resource priority %q: the level must be 0 to 15", s)
	}
	return Priority{Namespace: namespace, Level: int(level)}, nil
}

// IsZero reports whether no priority is given.
func (p Priority) IsZero() bool { return p.Namespace == "" }

func (p Priority) String() string {
	if p.IsZero() {
		return ""
	}
	return p.Namespace + "." + strconv.Itoa(p.Level)
}

// MarshalText writes the header form.
func (p Priority) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads the header form; empty text is the zero value.
func (p *Priority) UnmarshalText(text []byte) (err error) {
	*p = Priority{}
	if len(text) > 0 {
		*p, err = ParsePriority(string(text))
	}
	return err
}
