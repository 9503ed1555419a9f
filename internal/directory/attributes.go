package directory

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// maxAttributes bounds an entry's attributes as JSON, since they go into each decision and its audit record.
const maxAttributes = 4096

// attribute is one fact for site rules. Its value is as encoding/json would give it.
type attribute struct {
	at    textfile.Place
	name  string
	value any
}

func (e *entry) attributes() mcptt.Attributes {
	if e.rare == nil {
		return ""
	}
	return e.rare.attributes
}

// attributeValues takes an entry's attributes apart again. They are kept as text, which
// is a fraction of a map's size and is shared by all who have the same.
func (b *builder) attributeValues(e *entry) (values map[string]any) {
	if text := e.attributes(); text != "" {
		decoder := json.NewDecoder(strings.NewReader(string(text)))
		decoder.UseNumber()
		if err := decoder.Decode(&values); err != nil {
			b.report.Errorf(b.unpack(e.at), "attributes: %v", err)
		}
	}
	return values
}

func readAttributes(m mention, v textfile.Value) {
	// Aliases can make a few lines stand for millions of values.
	if v.HoldsMoreThan(4 * maxAttributes) {
		m.tooManyAttributes()
		return
	}
	var attributes []attribute
	v.Entries(func(name string, value textfile.Value) {
		attributes = append(attributes, attribute{value.Place(), name, value.Data()})
	})
	m.giveAttributes(attributes)
}

func (m mention) giveAttributes(attributes []attribute) {
	if len(attributes) == 0 {
		return
	}
	values := m.attributeValues(m.entry)
	if values == nil {
		values = map[string]any{}
	}
	for _, a := range attributes {
		switch other, given := values[a.name]; {
		case !given:
			if values[a.name] = a.value; !m.first {
				m.note("attributes."+a.name, a.at)
			}
		case !reflect.DeepEqual(other, a.value):
			earlier, later := m.rarities().later["attributes."+a.name]
			if !later {
				earlier = m.unpack(m.at)
			}
			m.conflict("attribute "+textfile.Quote(a.name), a.at, earlier, fmt.Sprint(a.value), fmt.Sprint(other))
		}
	}
	if text, err := json.Marshal(values); err != nil || len(text) > maxAttributes {
		m.tooManyAttributes()
	} else {
		m.rarities().attributes = mcptt.Attributes(m.shared(string(text)))
	}
}

func (m mention) tooManyAttributes() {
	m.report.Errorf(m.unpack(m.at), "attributes: more than %d bytes as JSON; keep a roster in policy_data", maxAttributes)
}
