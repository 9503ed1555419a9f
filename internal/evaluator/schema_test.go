package evaluator

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"

	"mcptt.example/mayday/rego"

	"mcptt.example/mayday/internal/mcptt"
)

type inputSchema struct {
	Ref                     string `json:"$ref"`
	Type                    string
	Enum, Required          []string
	AdditionalProperties    *bool
	Items                   *inputSchema
	Properties, Definitions map[string]*inputSchema
}

func readInputSchema(t *testing.T, kind string) (root *inputSchema) {
	t.Helper()
	text, err := fs.ReadFile(rego.Files(), "schemas/"+kind+"/input.json")
	if err == nil {
		err = json.Unmarshal(text, &root)
	}
	if err != nil {
		t.Fatal(err)
	}
	return root
}

func (root *inputSchema) compare(t *testing.T, path string, s *inputSchema, goType reflect.Type) {
	if s.Ref != "" {
		s = root.Definitions[strings.TrimPrefix(s.Ref, "#/definitions/")]
	}
	if goType.Kind() == reflect.Pointer {
		goType = goType.Elem()
	}
	want := map[reflect.Kind]string{
		reflect.String: "string", reflect.Bool: "boolean", reflect.Int: "integer", reflect.Int64: "integer",
		reflect.Slice: "array", reflect.Struct: "object", reflect.Float64: "number",
	}[goType.Kind()]
	switch {
	case goType == reflect.TypeFor[mcptt.Attributes]() && s.Type == "object":
	case s.Type != want:
		t.Errorf("%s is %s in the schema and %v in Go", path, s.Type, goType)
	case want == "array":
		root.compare(t, path+"[]", s.Items, goType.Elem())
	case want == "object":
		if s.AdditionalProperties == nil || *s.AdditionalProperties {
			t.Errorf("%s admits unknown fields", path)
		}
		unseen := maps.Clone(s.Properties)
		for field := range goType.Fields() {
			name, option, _ := strings.Cut(field.Tag.Get("json"), ",")
			if unseen[name] == nil || slices.Contains(s.Required, name) != (option == "") {
				t.Errorf("%s.%s is missing from the schema, or optional on one side only", path, name)
				continue
			}
			root.compare(t, path+"."+name, unseen[name], field.Type)
			delete(unseen, name)
		}
		for name := range unseen {
			t.Errorf("%s.%s is missing from Go", path, name)
		}
	}
}

func TestInputTypesMatchTheSchemas(t *testing.T) {
	for kind, goType := range map[string]reflect.Type{
		"request": reflect.TypeFor[mcptt.Input](), "floor": reflect.TypeFor[mcptt.FloorInput](), "preemption": reflect.TypeFor[mcptt.PreemptionInput](),
	} {
		root := readInputSchema(t, kind)
		root.compare(t, kind, root, goType)
	}
}

func TestPolicyKnowsEachActionOfTheSchema(t *testing.T) {
	e, _ := policyWith(t, Config{}, "", "")
	actions := readInputSchema(t, "request").Properties["action"].Enum
	known := e.builtin.general.compiler.GetRulesExact(ast.MustParseRef("data.mayday.actions"))[0].Head.Value
	for _, action := range actions {
		if textField(known, action) == "" {
			t.Errorf("the policy does not know %s", action)
		}
	}
	if known.Value.(ast.Object).Len() != len(actions) || fmt.Sprint(Actions()) != fmt.Sprint(actions) {
		t.Errorf("the policy knows %v, and the schema %v", known, actions)
	}
}

// fillAtRandom leaves no list nil, since JSON would give null for it.
func fillAtRandom(random *rand.Rand, v reflect.Value) {
	switch v.Kind() {
	case reflect.String:
		if v.Type() == reflect.TypeFor[mcptt.Attributes]() {
			v.SetString([]string{"", "{}", `{"rank":3.5,"roles":["é",null]}`}[random.IntN(3)])
		} else if random.IntN(3) > 0 {
			v.SetString(fmt.Sprintf("é\"%d", random.Int()))
		}
	case reflect.Float64:
		v.SetFloat(random.Float64()*360 - 180)
	case reflect.Bool:
		v.SetBool(random.IntN(2) == 0)
	case reflect.Slice:
		n := random.IntN(4)
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		for i := range n {
			fillAtRandom(random, v.Index(i))
		}
	case reflect.Pointer:
		if random.IntN(2) == 0 {
			v.Set(reflect.New(v.Type().Elem()))
			fillAtRandom(random, v.Elem())
		}
	case reflect.Struct:
		for _, field := range v.Fields() {
			fillAtRandom(random, field)
		}
	default:
		v.SetInt(random.Int64N(1<<random.IntN(32)) - 2)
	}
}

func compareWithJSON[T any](t *testing.T, build func(*T) *ast.Term) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		in := new(T)
		fillAtRandom(random, reflect.ValueOf(in).Elem())
		text, err := json.Marshal(in)
		if err != nil {
			t.Fatal(err)
		}
		if got := build(in); !got.Equal(ast.MustParseTerm(string(text))) {
			t.Fatalf("Rego is given %v for %s", got, text)
		}
	}
}

func TestRegoIsGivenWhatTheAuditRecords(t *testing.T) {
	compareWithJSON(t, requestTerm)
	compareWithJSON(t, floorTerm)
	compareWithJSON(t, preemptionTerm)
}
