package release

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"mcptt.example/mayday/internal/test/rig"
)

const module = "mcptt.example/mayday/"

// addedNames are exported since the release, each because an outside program needs it.
var addedNames = []string{
	"esl.Talking",
	// A caller of Rx has to know whether the PCRF reads the priority, and when to change its Session-Id.
	"diameter.Answer", "diameter.ErrFloorRefused",
}

func TestReleasedGoAPIStillWorks(t *testing.T) {
	t.Parallel()
	before, namesBefore := goAPI(t, releasedSource(t))
	now, namesNow := goAPI(t, rig.Root())
	if len(before) < 1000 {
		t.Fatalf("found only %d facts in the release", len(before))
	}
	for _, fact := range before.missingFrom(now) {
		t.Errorf("no longer true: %s", fact)
	}
	for _, name := range namesNow.missingFrom(namesBefore) {
		if !slices.Contains(addedNames, name) {
			t.Errorf("%s is newly exported; move it under internal/, or list it in addedNames", name)
		}
	}
}

// The comparison is our own since apidiff does not look inside a type that has moved behind an alias.
func TestAPICheckSeesThroughAliases(t *testing.T) {
	t.Parallel()
	rig.Need(t, "go")
	api := func(files map[string]string) facts {
		dir := t.TempDir()
		files["go.mod"] = "module " + strings.TrimSuffix(module, "/") + "\ngo 1.26"
		for name, text := range files {
			must(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o755))
			must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
		}
		found, _ := goAPI(t, dir)
		return found
	}
	before := api(map[string]string{"p/p.go": `package p
		type T struct{ Kept *T; Gone, Retyped int }
		func (*T) Kept2(t T) {}
		func (T) Gone2() {}
		type I interface{ M() }
		const C = 1`})
	now := api(map[string]string{"p/p.go": `package p
		import "` + module + `internal/q"
		type T = q.Renamed
		type I interface{ M(); N() }
		const C = 2`, "internal/q/q.go": `package q
		type Renamed struct{ Kept *Renamed; Retyped int64; List []int }
		func (*Renamed) Kept2(other Renamed) {}`})
	want := []string{
		"p.C const untyped int 1", "p.I needs only M", "p.T is comparable", "p.T.Gone field int",
		"p.T.Gone2 method of a pointer func()()", "p.T.Gone2 method of a value func()()", "p.T.Retyped field int",
	}
	if diff := cmp.Diff(want, before.missingFrom(now)); diff != "" {
		t.Error(diff)
	}
}

// goAPI describes the packages of a source tree that an outside program can import.
func goAPI(t *testing.T, dir string) (api, names facts) {
	t.Helper()
	var paths []string
	for _, path := range strings.Fields(string(run(t, dir, "go", "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./..."))) {
		if !strings.Contains(path, "/internal/") {
			paths = append(paths, path)
		}
	}
	compiled := map[string]string{}
	for line := range strings.Lines(string(run(t, dir, "go", append([]string{"list", "-deps", "-export", "-f", "{{.ImportPath}} {{.Export}}"}, paths...)...))) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })

	d := describer{facts: facts{}, public: map[string]string{}}
	objects := map[string]types.Object{}
	for _, path := range paths {
		pkg, err := loader.Import(path)
		must(t, err)
		for _, name := range pkg.Scope().Names() {
			object, public := pkg.Scope().Lookup(name), strings.TrimPrefix(path, module)+"."+name
			if !object.Exported() {
				continue
			}
			objects[public] = object
			if _, isType := object.(*types.TypeName); isType {
				d.public[path+"."+name] = public
				if named, ok := types.Unalias(object.Type()).(*types.Named); ok && named.Obj().Pkg() != nil {
					d.public[named.Obj().Pkg().Path()+"."+named.Obj().Name()] = public
				}
			}
		}
	}
	names = facts{}
	for name, object := range objects {
		names.add(name)
		d.object(name, object)
	}
	return d.facts, names
}

type describer struct {
	facts
	// public gives the name by which an outside program knows a type.
	public map[string]string
}

var qualifiedName = regexp.MustCompile(regexp.QuoteMeta(module) + `[\w/]+\.\w+`)

func (d describer) spell(t types.Type) string {
	if f, ok := t.(*types.Signature); ok { // The names of parameters may change.
		list := func(vars *types.Tuple) (spelt []string) {
			for v := range vars.Variables() {
				spelt = append(spelt, d.spell(v.Type()))
			}
			return spelt
		}
		dots := map[bool]string{true: "..."}[f.Variadic()]
		return fmt.Sprintf("func(%s%s)(%s)", strings.Join(list(f.Params()), ", "), dots, strings.Join(list(f.Results()), ", "))
	}
	return qualifiedName.ReplaceAllStringFunc(t.String(), func(name string) string {
		if public, ok := d.public[name]; ok {
			return public
		}
		return name
	})
}

func (d describer) object(name string, object types.Object) {
	switch o := object.(type) {
	case *types.Const:
		d.add(name, "const", d.spell(o.Type()), o.Val().ExactString())
	case *types.TypeName:
		d.typeName(name, types.Unalias(o.Type()))
	default:
		d.add(name, "is a", d.spell(o.Type()))
	}
}

func (d describer) typeName(name string, t types.Type) {
	if types.Comparable(t) {
		d.add(name, "is comparable")
	}
	for receiver, of := range map[string]types.Type{"a value": t, "a pointer": types.NewPointer(t)} {
		for m := range types.NewMethodSet(of).Methods() {
			if m.Obj().Exported() {
				d.add(name+"."+m.Obj().Name(), "method of", receiver, d.spell(m.Type()))
			}
		}
	}
	switch under := t.Underlying().(type) {
	case *types.Struct:
		d.add(name, "is a struct")
		d.fields(name, under)
	case *types.Interface:
		var needs []string
		for m := range under.Methods() {
			if !m.Exported() {
				return // No outside type can implement it.
			}
			needs = append(needs, m.Name())
		}
		d.add(name, "needs only", strings.Join(needs, ", "))
	default:
		d.add(name, "is a", d.spell(under))
	}
}

func (d describer) fields(name string, s *types.Struct) {
	for i := range s.NumFields() {
		field := s.Field(i)
		if inner, ok := field.Type().Underlying().(*types.Struct); ok && field.Embedded() {
			d.fields(name, inner)
		}
		if !field.Exported() {
			continue
		}
		d.add(name+"."+field.Name(), "field", d.spell(field.Type()))
		if key, _, _ := strings.Cut(reflect.StructTag(s.Tag(i)).Get("json"), ","); key != "" {
			d.add(name+"."+field.Name(), "has the JSON key", key)
		}
	}
}
