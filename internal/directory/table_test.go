package directory

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"mcptt.example/mayday/internal/mcptt"
)

const fleet = `ID,Name,Organisation,Group,Priority,Emergency call,Alert,Address,attributes.rank
sip:alice@mc.example,Alice Müller,Harbour Rescue,sip:harbour@mc.example,5,yes,yes,sip:a@ims.example tel:+15550100,3
sip:alice@mc.example,,,sip:pilots@mc.example,2,,,,
sip:bob@mc.example,Bob,Harbour Rescue,sip:harbour@mc.example,1,no,yes,,
`

func fleetDirectory() *mcptt.Directory {
	all, both := []mcptt.Action{mcptt.EmergencyCall, mcptt.ImminentPerilCall, mcptt.RaiseAlert}, []string{"visual", "audio"}
	return &mcptt.Directory{
		Service:   must(LoadForClient("")).Service,
		ByAddress: map[string]string{"sip:a@ims.example": alice, "tel:+15550100": alice},
		Users: map[string]*mcptt.User{
			alice: {
				ID: alice, Name: "Alice Müller", Organization: "Harbour Rescue", Allow: []mcptt.Action{mcptt.EmergencyCall, mcptt.RaiseAlert},
				Address: "sip:a@ims.example", OtherAddresses: []string{"tel:+15550100"}, Attributes: `{"rank":3}`,
				Notify: both, Groups: []string{harbour, pilots},
			},
			bob: {ID: bob, Name: "Bob", Organization: "Harbour Rescue", Allow: []mcptt.Action{mcptt.RaiseAlert}, Notify: both, Groups: []string{harbour}},
		},
		Groups: map[string]*mcptt.Group{
			harbour: {ID: harbour, Type: mcptt.Prearranged, Allow: all, Members: []mcptt.Member{{ID: alice, Priority: 5, Affiliated: true}, {ID: bob, Priority: 1, Affiliated: true}}},
			pilots:  {ID: pilots, Type: mcptt.Prearranged, Allow: all, Members: []mcptt.Member{{ID: alice, Priority: 2, Affiliated: true}}},
		},
	}
}

func TestFleetListAsPeopleKeepIt(t *testing.T) {
	header, rows, _ := strings.Cut(fleet, "\n")
	tabs := strings.ReplaceAll(fleet, ",", "\t")
	for name, text := range map[string]string{
		"plain.csv":       fleet,
		"semicolons.csv":  strings.ReplaceAll(fleet, ",", ";"),
		"bars.csv":        strings.ReplaceAll(fleet, ",", " | "),
		"tabs.tsv":        tabs,
		"declared.csv":    "sep=^\n" + strings.ReplaceAll(fleet, ",", "^"),
		"excel.CSV":       "\ufeff" + strings.ReplaceAll(fleet, "\n", ",,\r\n"),
		"unicode.txt":     must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(tabs)),
		"ansi.csv":        must(charmap.Windows1252.NewEncoder().String(fleet)),
		"title.csv":       "Fleet \"North\"; 2030, draft\nOrganisation,Harbour Rescue\n\n,,,\n" + header + "\n\n" + rows + ",,,\n",
		"case.csv":        strings.ToUpper(strings.TrimSuffix(header, ".rank")) + ".rank\n" + strings.NewReplacer("yes", "X", ",no", ",No").Replace(rows),
		"two-pages.csv":   strings.Replace(fleet, "sip:bob", header+"\n# night shift\nsip:bob", 1),
		"own-columns.csv": "x-serial," + header + "\n#17," + strings.ReplaceAll(strings.TrimSpace(rows), "\n", "\n18,"),
		"rights-list.csv": strings.NewReplacer("Emergency call,Alert", "allow,x-old", "yes,yes", `"Emergency call; alert",`, "no,yes", "alert,").Replace(fleet),
	} {
		t.Run(name, func(t *testing.T) {
			d, report := Check(write(t, t.TempDir()+"/"+name, text))
			if problems := report.Problems(); d == nil || (len(problems) > 0) != (name == "ansi.csv") {
				t.Fatal(problems)
			}
			same(t, fleetDirectory(), d)
		})
	}
}

func TestWorkbook(t *testing.T) {
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	book, path := excelize.NewFile(), t.TempDir()+"/fleet.xlsx"
	ok(book.SetCellValue("Sheet1", "A1", "Ask the control room before you change this list."))
	must(book.NewSheet("Fleet"))
	for i, row := range [][]any{
		{"Harbour fleet"}, {},
		{"", "id", "name", "organization", "group", "priority", "emergency_call", "alert", "address", "attributes.rank"},
		{"", alice, "Alice Müller", "Harbour Rescue", harbour, 5, true, true, "sip:a@ims.example\ntel:+15550100", 3},
		{"", bob, "Bob", "", "", 1, false, true}, {},
		{"", alice, "", "", pilots, 2},
	} {
		ok(book.SetSheetRow("Fleet", fmt.Sprint("A", i+1), &row))
	}
	ok(book.MergeCell("Fleet", "A1", "J1"))
	ok(book.MergeCell("Fleet", "D4", "D5"))
	ok(book.MergeCell("Fleet", "E4", "E5"))
	ok(book.SaveAs(path))
	d, report := Check(path)
	if p := report.Problems(); d == nil || len(p) != 1 || !strings.Contains(p[0].String(), `["Sheet1"]: warning: not read`) {
		t.Fatal(p)
	}
	same(t, fleetDirectory(), d)

	book = must(excelize.OpenFile(path))
	ok(book.SetCellValue("Fleet", "G5", "maybe"))
	ok(book.SaveAs(path))
	if _, err := Load(path); err == nil || err.Error() != path+`["Fleet"]:5: emergency_call: want true or false, not "maybe"` {
		t.Error(err)
	}
	for _, damaged := range []string{"PK\x03\x04 and no more", "\xd0\xcf\x11\xe0 an .xls"} {
		if _, err := Load(write(t, path, damaged)); err == nil || !strings.Contains(err.Error(), "not a readable .xlsx workbook") {
			t.Error(err)
		}
	}
}

// Each case makes one mistake in a good table, and must get one error, with its row.
func TestMistakesInATable(t *testing.T) {
	path := t.TempDir() + "/fleet.csv"
	for _, c := range []struct{ old, new, want string }{
		{"Priority", "Priorty", `:1: unknown column "Priorty" in column E; did you mean "priority"?`},
		{"Alert", "name", `:1: column "name" is given twice`},
		{"ID,", "x-id,", ":1: the column id is missing"},
		{",no,", ",never,", `:4: emergency_call: want true or false, not "never"`},
		{",1,", ",high,", `:4: priority: want a whole number from 0 to 255, not "high"`},
		{"sip:bob@", "bob@", `:4: id: "bob@mc.example" is not a usable URI`},
		{"sip:bob@mc.example", "", ":4: id is missing"},
		{"sip:pilots@mc.example", "Pilots", `:3: group: "Pilots" is not a usable URI`},
		{"sip:pilots@", "sip:alice@", ":3: duplicate group sip:alice@mc.example: it is a user at"},
		{",3\n", ",3,5\n", `:2: "5" is in column J, which has no heading`},
		{",,,sip:pilots", ",Alicia,,sip:pilots", `:3: conflicting name for sip:alice@mc.example: it is "Alicia" here, and "Alice Müller" at ` + path + ":2"},
		{",2,,", ",2,ja,", `:3: emergency_call: want true or false, not "ja"`},
		{",2,,", ",2,no,", ":3: conflicting emergency_call for sip:alice@mc.example"},
		{"sip:pilots@", "sip:harbour@", ":3: conflicting priority for sip:alice@mc.example"},
		{",Alice Müller", `,"Alice Müller`, ":2: name: holds a line break"},
		{fleet, "Radios\n1,2\n", "no row names the columns"},
		{fleet, "", "the file is empty"},
	} {
		_, err := Load(write(t, path, strings.Replace(fleet, c.old, c.new, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q for %q: got %v, want only %s", c.new, c.old, err, c.want)
		}
	}
}

func FuzzTable(f *testing.F) {
	f.Add([]byte(fleet))
	f.Add([]byte("sep=;\nid;groups;allow;affiliated\ntel:+1;\"sip:g@h, sip:i@h\";alert;n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		b := newBuilder()
		b.incomplete = !b.readTables("fleet.csv", data, false)
		checkLinked(t, b.finish("fleet.csv"), b.report.Err())
	})
}
