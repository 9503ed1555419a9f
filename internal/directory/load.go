// Package directory reads who may do what from YAML, JSON, 3GPP XML and tables, and follows
// changes to it.
package directory

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// Load reads a file, or a folder of files. The error lists every problem as
// file:line: cause.
func Load(path string) (*mcptt.Directory, error) {
	d, report := Check(path)
	return d, report.Err()
}

// Parse reads the content of one YAML, JSON or XML file.
func Parse(data []byte) (*mcptt.Directory, error) {
	const name = "directory"
	b := newBuilder()
	if text, ok := textfile.Decode(name, data, b.report); ok {
		b.read(name, textfile.NewText(text), false)
	}
	d := b.finish(name)
	return d, b.report.Err()
}

// Check is Load with the warnings too. The directory is nil if the report has errors.
func Check(path string) (*mcptt.Directory, *textfile.Report) {
	return newBuilder().load(path)
}

// LoadForClient is Load for a handset, which may hold nothing but the service
// configuration. The empty path gives the default one.
func LoadForClient(path string) (*mcptt.Directory, error) {
	b := newBuilder()
	b.mayBeEmpty = true
	if path == "" {
		return b.finish(path), nil
	}
	d, report := b.load(path)
	return d, report.Err()
}

func (b *builder) load(path string) (*mcptt.Directory, *textfile.Report) {
	found := scan(path, b.report)
	b.incomplete = b.report.Errors > 0
	for _, name := range found.files {
		var ok bool
		// Excel's "Unicode text" ends in .txt, which in a folder is more likely a note.
		if isTable(name) || name == path && strings.EqualFold(filepath.Ext(name), ".txt") && hasIDColumn(name) {
			ok = b.openTable(name, name != path)
		} else {
			ok = textfile.Open(name, b.report, func(text textfile.Text) { b.read(name, text, name != path) })
		}
		b.incomplete = b.incomplete || !ok
	}
	return b.finish(path), b.report
}

// isTable also knows the spreadsheets that cannot be read, so that they are refused as what they are.
func isTable(name string) bool {
	return slices.Contains([]string{".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".numbers"}, strings.ToLower(filepath.Ext(name)))
}

func hasIDColumn(name string) bool {
	isID := func(cell string) bool { return strings.EqualFold(cell, "id") }
	score := func(cells []string) int { return min(1, 1+slices.IndexFunc(cells, isID)) }
	data, _ := textfile.Read(name) // Whichever reader takes the file reports its faults.
	table := textfile.ReadCSV(name, data, &textfile.Report{}, score)
	return table != nil && slices.ContainsFunc(table.Rows, func(r textfile.Row) bool { return score(r.Cells) > 0 })
}

func (b *builder) openTable(name string, inFolder bool) bool {
	data, err := textfile.Read(name)
	if err != nil {
		b.report.Errorf(textfile.Place{File: name}, "%v", err)
		return false
	}
	b.size += len(data)
	fmt.Fprintln(b.hash, len(data))
	b.hash.Write(data)
	return b.readTables(name, data, inFolder)
}

// read takes in one file, which is the whole directory or one of a folder.
func (b *builder) read(name string, text textfile.Text, inFolder bool) {
	b.size += text.Size()
	fmt.Fprintln(b.hash, text.Size())
	_, err := io.Copy(b.hash, text.Reader())

	long, ok := []string{"users", "groups"}, false
	extension := strings.ToLower(filepath.Ext(name))
	switch start := opening(text); {
	case err != nil:
		b.report.Errorf(textfile.Place{File: name}, "%v", textfile.Cause(err))
	case start == "":
		// In a folder too: this is how a file looks while it is being saved.
		b.report.Errorf(textfile.Place{File: name, Line: 1}, "the file is empty")
	case extension == ".xml" || start[0] == '<' && start != "<<":
		ok = b.readXML(name, text, inFolder)
	case extension == ".json" || start == `{"` && extension != ".yaml" && extension != ".yml":
		ok = textfile.ReadJSON(name, text, b.report, long, b.readRoot)
	default:
		ok = textfile.ReadYAML(name, text, b.report, long, b.readRoot)
	}
	b.incomplete = b.incomplete || !ok
}

// opening returns the first two bytes that are not white space.
func opening(text textfile.Text) string {
	var start []byte
	for r := bufio.NewReaderSize(text.Reader(), 64); len(start) < 2; {
		c, err := r.ReadByte()
		if err != nil {
			break
		}
		if c > ' ' {
			start = append(start, c)
		}
	}
	return string(start)
}

// finish joins what the files said.
func (b *builder) finish(path string) *mcptt.Directory {
	b.checkPriorities()
	if b.incomplete {
		// What an unread file defines would be reported as unknown.
		return nil
	}
	if len(b.users)+len(b.groups) == 0 && b.report.Errors == 0 && !b.mayBeEmpty {
		b.report.Errorf(textfile.Place{File: path}, "the directory is empty: it has no users and no groups")
	}
	d := b.link()
	if b.report.Errors > 0 {
		return nil
	}
	d.Revision = hex.EncodeToString(b.hash.Sum(nil)[:6])
	return d
}
