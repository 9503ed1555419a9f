package textfile

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/charmap"
)

// Table is a CSV file or a worksheet, without its empty rows.
type Table struct {
	// Name is the file's, with the sheet's in brackets if there are several.
	Name string
	Rows []Row
	doc  *document
}

// Row is one row of a table. Its cells have no space around them.
type Row struct {
	// Number is the row's line in a CSV file, or its number in a sheet.
	Number int
	Cells  []string
}

func newTable(name string, report *Report) *Table {
	return &Table{Name: name, doc: &document{file: name, report: report, budget: math.MaxInt}}
}

func (t *Table) add(number int, cells []string) {
	for i := range cells {
		cells[i] = Trim(cells[i])
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	if len(cells) > 0 {
		t.Rows = append(t.Rows, Row{number, cells})
	}
}

// Value gives a cell of a row to the readers of YAML values. Several texts make a list.
func (t *Table) Value(row Row, key string, texts ...string) Value {
	n := &yaml.Node{Kind: yaml.SequenceNode, Line: row.Number}
	for _, text := range texts {
		n.Content = append(n.Content, &yaml.Node{Kind: yaml.ScalarNode, Line: row.Number, Value: text})
	}
	if len(texts) == 1 {
		n = n.Content[0]
	}
	return Value{Key: key, node: n, doc: t.doc}
}

// ColumnName gives A for 0, as a spreadsheet does.
func ColumnName(i int) string {
	if i < 26 {
		return string(rune('A' + i))
	}
	return ColumnName(i/26-1) + ColumnName(i%26)
}

// separatorLine is the first line by which Excel is told the separator.
var separatorLine = regexp.MustCompile(`(?i)\A"?sep=([^"\n])"?[^\n]*`)

// headerRows is how far down a header is looked for when choosing the separator.
const headerRows = 100

// ReadCSV reads a table with commas, semicolons, tabs or bars between its cells. It takes the
// separator that shows the best header, as score rates a row. It returns nil after an error.
func ReadCSV(file string, data []byte, report *Report, score func(cells []string) int) *Table {
	if unicodeForm(data) == nil && declaredEncoding(data) == "" && !bytes.HasPrefix(data, []byte("\ufeff")) && !utf8.Valid(data) {
		// Excel writes the system's code page, and a CSV file has no usual way to say which.
		report.Warnf(Place{File: file}, `not UTF-8, so read as windows-1252; if names come out wrong, save it as "CSV UTF-8"`)
		data, _ = charmap.Windows1252.NewDecoder().Bytes(data) // It maps every byte.
	}
	text, ok := Decode(file, data, report)
	if !ok {
		return nil
	}
	separators := []rune{',', ';', '\t', '|'}
	if declared := separatorLine.FindSubmatch(text); declared != nil {
		separators, text = []rune(string(declared[1])), text[len(declared[0]):]
	}
	rate := func(separator rune) (best int) {
		head, _ := splitCSV(file, text, separator, headerRows, report) // The full read reports a fault.
		for _, row := range head.Rows {
			best = max(best, score(row.Cells))
		}
		return best
	}
	separator := slices.MaxFunc(separators, func(a, b rune) int { return rate(a) - rate(b) })
	table, err := splitCSV(file, text, separator, math.MaxInt, report)
	if err != nil {
		report.Errorf(Place{File: file}, "not valid CSV: %v", err)
		return nil
	}
	return table
}

func splitCSV(file string, text []byte, separator rune, rows int, report *Report) (*Table, error) {
	table, r := newTable(file, report), csv.NewReader(bytes.NewReader(text))
	// A title may hold a stray quote. One that is never closed shows as a line break in a cell.
	r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.TrimLeadingSpace = separator, -1, true, !strings.ContainsRune(" \t", separator)
	for len(table.Rows) < rows {
		cells, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return table, err
		}
		line, _ := r.FieldPos(0)
		table.add(line, cells)
	}
	return table, nil
}
