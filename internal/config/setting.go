package config

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
)

// fileSuffix turns the key of a secret into the key of a file that holds it.
const fileSuffix = "_file"

// setting is one key, bound to its field in a Config.
type setting struct {
	key    string // with its sections, as in rx.tls.ca
	tag    reflect.StructTag
	target any // a pointer to the field
	// inFile marks the second key of a secret, whose value is a path.
	inFile bool
}

func (c *Config) settings() []setting { return settingsOf(reflect.ValueOf(c).Elem(), "") }

func settingsOf(section reflect.Value, prefix string) []setting {
	var all []setting
	for field, value := range section.Fields() {
		key := field.Tag.Get("key")
		switch s := (setting{key: prefix + key, tag: field.Tag, target: value.Addr().Interface()}); {
		case field.Anonymous:
			all = append(all, settingsOf(value, prefix)...)
		case key == "":
		case value.Kind() == reflect.Struct:
			all = append(all, settingsOf(value, s.key+".")...)
		case s.isSecret():
			all = append(all, s, setting{key: s.key + fileSuffix, tag: s.tag, target: s.target, inFile: true})
		default:
			all = append(all, s)
		}
	}
	return all
}

func (s setting) flag() string { return strings.NewReplacer(".", "-", "_", "-").Replace(s.key) }

func (s setting) variable() string {
	return "MAYDAY_" + strings.ToUpper(strings.ReplaceAll(s.key, ".", "_"))
}

func (s setting) help() string {
	switch choices := s.tag.Get("oneof"); {
	case s.inFile:
		return "file that holds " + strings.TrimSuffix(s.key, fileSuffix)
	case choices != "":
		return s.tag.Get("help") + ": " + strings.ReplaceAll(choices, " ", ", ")
	}
	return s.tag.Get("help")
}

func (s setting) isSecret() bool {
	switch s.target.(type) {
	case *Secret, *[]Token:
		return true
	}
	return false
}

func (s setting) isList() bool {
	return !s.inFile && reflect.TypeOf(s.target).Elem().Kind() == reflect.Slice
}

// isPath reports whether text, as the value of s, names a file.
func (s setting) isPath(text string) bool {
	form := s.tag.Get("is")
	return text != "" && (s.inFile || form == "path" || form == "source" && !strings.Contains(text, "://"))
}

// clear empties the field, so that a list replaces the one from a weaker source.
func (s setting) clear() { reflect.ValueOf(s.target).Elem().SetZero() }

// set reads text into the field. To a list it adds.
func (s setting) set(text string) (err error) {
	text = textfile.Trim(text)
	if s.inFile && text != "" {
		if text, err = ReadSecret(text); err != nil {
			return err
		}
	}
	switch target := s.target.(type) {
	case *string:
		*target, err = s.parseText(text)
	case *Secret:
		text, err = s.parseText(text)
		*target = Secret(text)
	case *bool:
		*target, err = textfile.ParseBool(text)
	case *int:
		least, _ := textfile.ParseInt(s.tag.Get("min"), 0, math.MaxInt32) // 0 with no tag
		*target, err = textfile.ParseInt(text, least, math.MaxInt32)
	case *time.Duration:
		least, _ := textfile.ParseDuration(s.tag.Get("min")) // likewise
		if *target, err = textfile.ParseDuration(text); err == nil && *target < least {
			err = fmt.Errorf("want at least %s, not %s", least, textfile.Quote(text))
		}
	case *[]string:
		for _, entry := range splitList(text) {
			if entry, err = s.parseText(entry); err != nil {
				return err
			}
			if slices.Contains(*target, entry) {
				return fmt.Errorf("%s is listed twice", textfile.Quote(entry))
			}
			*target = append(*target, entry)
		}
	case *[]Token:
		for _, entry := range splitList(endComment.ReplaceAllString(text, "")) {
			token, err := parseToken(entry)
			if err != nil {
				return fmt.Errorf("entry %d: %w", len(*target)+1, err)
			}
			*target = append(*target, token)
		}
	default:
		panic("config: no parser for the type of " + s.key)
	}
	return err
}

func (s setting) parseText(text string) (string, error) {
	switch choices, standard := s.tag.Get("oneof"), s.tag.Get("default"); {
	case choices != "":
		return textfile.ParseChoice(text, "value", strings.Fields(choices))
	case text == "" && standard != "":
		return "", errors.New("cannot be empty; leave it out for " + standard)
	case text == "":
		return "", nil
	}
	return parseForm(s.tag.Get("is"), text)
}

func splitList(text string) []string {
	var entries []string
	for entry := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '\n' }) {
		if entry = textfile.Trim(entry); entry != "" {
			entries = append(entries, entry)
		}
	}
	return entries
}
