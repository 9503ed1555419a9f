package directory

import (
	"regexp"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// column is what a table's header says of one column.
type column struct {
	key string
	// attribute is the name after "attributes.".
	attribute string
}

// ignored begins the heading of a column that is not read.
const ignored = "x_"

// columnKeys lists the keys that may head a column.
func (b *builder) columnKeys() []string {
	keys := slices.Concat(userKeys(), []string{"group", "affiliated", "receive_only", "multicast"}, b.rightNames)
	return slices.DeleteFunc(keys, func(key string) bool { return key == "attributes" })
}

// readHeading returns false for a heading that names no column.
func readHeading(heading string, keys []string) (column, bool) {
	if prefix, name, _ := strings.Cut(heading, "."); strings.TrimSuffix(textfile.Keyword(prefix), "s") == "attribute" && textfile.Trim(name) != "" {
		return column{"attributes", textfile.Trim(name)}, true
	}
	key := textfile.Keyword(heading)
	switch key {
	case "organisation":
		key = "organization"
	case "groups":
		key = "group"
	case "addresses":
		key = "address"
	}
	return column{key: key}, slices.Contains(keys, key)
}

// headerScore is 2 or more for a row that names several columns, and 1 for one that names only id.
func (b *builder) headerScore() func(cells []string) int {
	keys := b.columnKeys()
	return func(cells []string) int {
		named, hasID := 0, false
		for _, cell := range cells {
			if c, ok := readHeading(cell, keys); ok {
				named, hasID = named+1, hasID || c.key == "id"
			}
		}
		if named == 1 && !hasID {
			return 0
		}
		return named
	}
}

// readTables reads a CSV file or a workbook, and returns false if it could not be read to its end.
func (b *builder) readTables(name string, data []byte, inFolder bool) bool {
	var tables []*textfile.Table
	ok := true
	if textfile.IsSpreadsheet(data) {
		tables, ok = textfile.ReadWorkbook(name, data, b.report)
	} else if table := textfile.ReadCSV(name, data, b.report, b.headerScore()); table != nil {
		tables = append(tables, table)
	} else {
		ok = false
	}
	tables = slices.DeleteFunc(tables, func(t *textfile.Table) bool { return len(t.Rows) == 0 })
	if ok && len(tables) == 0 {
		b.report.Errorf(textfile.Place{File: name, Line: 1}, "the file is empty")
		return false
	}
	for _, t := range tables {
		header := b.findHeader(t)
		if header >= 0 {
			ok = b.readTable(t, header) && ok
			continue
		}
		// A folder or a workbook may hold other lists too.
		say, others := b.report.Warnf, inFolder || len(tables) > 1
		if !others {
			say, ok = b.report.Errorf, false
		}
		say(textfile.Place{File: t.Name}, "not read: no row names the columns, such as id, name and group")
	}
	return ok
}

func (b *builder) findHeader(t *textfile.Table) int {
	score := b.headerScore()
	for _, least := range []int{2, 1} {
		if i := slices.IndexFunc(t.Rows, func(r textfile.Row) bool { return score(r.Cells) >= least }); i >= 0 {
			return i
		}
	}
	return -1
}

func (b *builder) readTable(t *textfile.Table, header int) bool {
	for _, row := range t.Rows[:header] {
		if slices.ContainsFunc(row.Cells, isURI) && len(row.Cells) > 1 {
			b.report.Warnf(textfile.Place{File: t.Name, Line: row.Number}, "not read: the row is above the header")
		}
	}
	columns, ok := b.readHeader(t, t.Rows[header])
	if !ok {
		return false
	}
	id := slices.Index(columns, column{key: "id"})
	for _, row := range t.Rows[header+1:] {
		// A row that starts with a name such as #1 is no comment. A printed list repeats its header on each page.
		comment := strings.HasPrefix(row.Cells[0], "#") && (id >= len(row.Cells) || !isURI(row.Cells[id]))
		if !comment && !slices.EqualFunc(row.Cells, t.Rows[header].Cells, strings.EqualFold) {
			b.readRow(t, columns, row)
		}
	}
	return true
}

func isURI(s string) bool {
	_, err := parseURI(s)
	return err == nil
}

func (b *builder) readHeader(t *textfile.Table, header textfile.Row) (columns []column, ok bool) {
	at, keys, errors := textfile.Place{File: t.Name, Line: header.Number}, b.columnKeys(), b.report.Errors
	for i, heading := range header.Cells {
		c, known := readHeading(heading, keys)
		switch {
		case heading == "":
		case strings.HasPrefix(c.key, ignored) || heading == "#":
			c.key = ignored
		case !known:
			b.report.Errorf(at, `unknown column %s in column %s; %s; to keep it, head it "attributes.NAME", or "x-NAME" to have it ignored`,
				textfile.Quote(heading), textfile.ColumnName(i), textfile.Hint(c.key, keys))
		case slices.Contains(columns, c) && c.key != "group":
			b.report.Errorf(at, "column %s is given twice", textfile.Quote(heading))
		}
		columns = append(columns, c)
	}
	if !slices.Contains(columns, column{key: "id"}) && b.report.Errors == errors {
		b.report.Errorf(at, "the column id is missing")
	}
	return columns, b.report.Errors == errors
}

// readRow reads a user, and their place in the groups that the row names. An empty cell says nothing.
func (b *builder) readRow(t *textfile.Table, columns []column, row textfile.Row) {
	at := textfile.Place{File: t.Name, Line: row.Number}
	var id string
	var groups []string
	var values []textfile.Value
	var attributes []attribute
	hasID := false
	for i, cell := range row.Cells {
		switch {
		case cell == "":
		case i >= len(columns) || columns[i].key == "":
			b.report.Errorf(at, "%s is in column %s, which has no heading; a value that holds the separator needs quotes", textfile.Quote(cell), textfile.ColumnName(i))
			return
		case columns[i].key == "id":
			id, hasID = textfile.Parse(t.Value(row, "id", cell), parseURI), true
		case columns[i].key == "group":
			t.Value(row, "group", splitURIs(cell)...).Items(func(v textfile.Value) { groups = append(groups, textfile.Parse(v, parseURI)) })
		case columns[i].key == "attributes":
			attributes = append(attributes, attribute{at, columns[i].attribute, t.Value(row, "attributes", cell).Data()})
		case columns[i].key != ignored:
			values = append(values, t.Value(row, columns[i].key, b.splitCell(columns[i].key, cell)...))
		}
	}
	if !hasID && len(groups)+len(values)+len(attributes) > 0 {
		b.report.Errorf(at, "id is missing")
	}
	if id == "" {
		return
	}
	u, m := b.user(id, fromTable, at)
	m.giveAttributes(attributes)
	var ofMember []textfile.Value
	for _, v := range values {
		switch bit := b.right(mcptt.Action(v.Key)); {
		case bit != 0 && v.Bool():
			m.giveRights(at, bit, 0)
		case bit != 0:
			m.giveRights(at, 0, bit)
		case v.Key == "priority" && len(groups) > 0, !slices.Contains(userKeys(), v.Key):
			ofMember = append(ofMember, v)
		default:
			b.readUserKey(u, m, v)
		}
	}
	if len(groups) == 0 {
		for _, v := range ofMember {
			if v.Bool() {
				v.Errorf("the row names no group")
			}
		}
	}
	for _, group := range slices.DeleteFunc(groups, func(id string) bool { return id == "" }) {
		g, _ := b.group(group, fromTable, at)
		member, m := b.member(g, id, fromTable, at)
		for _, v := range ofMember {
			b.readMemberKey(member, m, v)
		}
	}
}

// splitCell gives the entries of a cell that holds a list, and a tick as the word that it stands for.
func (b *builder) splitCell(key, cell string) []string {
	switch {
	case key == "address":
		return splitURIs(cell)
	case key == "allow" || key == "notify":
		var entries []string
		for entry := range strings.FieldsFuncSeq(cell, func(r rune) bool { return strings.ContainsRune(",;|\n[]", r) }) {
			if words := strings.Fields(entry); b.right(mcptt.Action(textfile.Keyword(entry))) == 0 {
				entries = append(entries, words...)
			} else {
				entries = append(entries, entry)
			}
		}
		return entries
	case slices.Contains(b.rightNames, key) || slices.Contains([]string{"disabled", "plain_phone", "affiliated", "receive_only", "multicast"}, key):
		switch strings.ToLower(cell) {
		case "y", "x", "✓", "✔":
			cell = "yes"
		case "n", "-", "–":
			cell = "no"
		}
	}
	return []string{cell}
}

var betweenURIs = regexp.MustCompile(`(?i)[\s,;|]+(<?(?:sips?|tel):)`)

// splitURIs cuts before each scheme, since a URI may itself hold a semicolon or a comma.
func splitURIs(cell string) []string {
	var uris []string
	start := 0
	for _, gap := range betweenURIs.FindAllStringSubmatchIndex(cell, -1) {
		uris, start = append(uris, cell[start:gap[0]]), gap[2]
	}
	return append(uris, strings.TrimRight(cell[start:], ",;| "))
}
