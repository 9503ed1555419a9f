package mcptt

import (
	"bytes"
	"encoding/json"
	"maps"
)

// Attributes is what the directory says of a user, a group or a member for site rules
// alone, such as a rank. It is one JSON object with sorted keys, or empty. As text it can be
// compared and shared, and costs nothing until a rule reads it.
type Attributes string

// MarshalJSON gives the object itself.
func (a Attributes) MarshalJSON() ([]byte, error) {
	if a == "" {
		return []byte("{}"), nil
	}
	return []byte(a), nil
}

// UnmarshalJSON takes only an object.
func (a *Attributes) UnmarshalJSON(text []byte) error {
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); err != nil || fields == nil {
		return err
	}
	var compact bytes.Buffer
	err := json.Compact(&compact, text)
	*a = Attributes(compact.String())
	return err
}

// with puts over's keys on top. The result is an object even if both are empty, so that
// a rule can look into it.
func (a Attributes) with(over Attributes) Attributes {
	var below, above map[string]json.RawMessage
	switch {
	case a == "" && over == "":
		return "{}"
	case json.Unmarshal([]byte(over), &above) != nil:
		return a
	case json.Unmarshal([]byte(a), &below) != nil || below == nil:
		return over
	}
	maps.Copy(below, above)
	text, _ := json.Marshal(below) // Each value has just been read as JSON.
	return Attributes(text)
}
