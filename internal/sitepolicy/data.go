package sitepolicy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/open-policy-agent/opa/v1/util"
	"go.yaml.in/yaml/v3"

	"mcptt.example/mayday/internal/base/textfile"
)

var errEmptyData = errors.New("the file is empty; write {} for no data")

// parseSeparateData reads Config.Data. Another program writes that unattended, so a doubt is an error.
func parseSeparateData(name string, raw []byte) (*Site, error) {
	value, doubt, err := parseData(name, raw)
	if doubt != nil {
		err = doubt
	}
	if err != nil {
		return nil, err
	}
	site := newSite()
	var ok bool
	if site.Data, ok = value.(map[string]any); !ok {
		return nil, errors.New(`want a JSON or YAML object, whose keys rules read under data, as in {"roster": …}`)
	}
	return site, site.seal("")
}

// parseData reads JSON or YAML as OPA does. A doubt is why that may not be what the file's author meant.
func parseData(name string, raw []byte) (value any, doubt, err error) {
	var report textfile.Report
	text, ok := textfile.Decode(name, raw, &report)
	if !ok {
		problem := report.Problems()[0]
		text, doubt = plainText(raw), fmt.Errorf("line %d: %s", problem.Line, problem.Message)
	}
	trimmed, extension := bytes.TrimSpace(text), strings.ToLower(path.Ext(name))
	switch {
	case len(trimmed) == 0:
		return nil, nil, errEmptyData
	case doubt != nil:
	case extension == ".json" || extension != ".yaml" && extension != ".yml" && (trimmed[0] == '{' || trimmed[0] == '['):
		doubt = doubtJSON(text)
	default:
		doubt = doubtYAML(text)
	}
	if err = util.Unmarshal(text, &value); err == nil && value == nil {
		err = errEmptyData
	}
	return value, doubt, err
}

// doubtJSON finds text that would be read as YAML instead, and a key that would replace its twin.
func doubtJSON(text []byte) error {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(int(offset), len(text))], []byte("\n")) }
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return fmt.Errorf("line %d: not JSON: %w", line(syntax.Offset), syntax)
	}
	tokens := json.NewDecoder(bytes.NewReader(text))
	tokens.UseNumber()
	var value func() error
	value = func() error {
		token, err := tokens.Token()
		opening, nested := token.(json.Delim)
		if err != nil || !nested {
			return err
		}
		for seen := map[json.Token]bool{}; tokens.More() && err == nil; err = value() {
			if opening == '{' {
				key, _ := tokens.Token() // The text is valid.
				if seen[key] {
					return fmt.Errorf("line %d: the key %q is there twice", line(tokens.InputOffset()), key)
				}
				seen[key] = true
			}
		}
		if err == nil {
			_, err = tokens.Token()
		}
		return err
	}
	return value()
}

// doubtYAML finds a repeated key, and a second document, which OPA passes over.
func doubtYAML(text []byte) error {
	documents := yaml.NewDecoder(bytes.NewReader(text))
	for n := 0; ; n++ {
		var document any
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case n > 0 && document != nil:
			return errors.New("only the first YAML document would be read; remove the --- between them")
		}
	}
}
