package textfile

import (
	"bytes"
	"fmt"

	"github.com/xuri/excelize/v2"
)

// IsSpreadsheet knows by its first bytes a ZIP archive, as .xlsx is, and an older Office file.
func IsSpreadsheet(data []byte) bool {
	return bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0"))
}

// ReadWorkbook reads the visible sheets of an .xlsx file, each cell as it is shown. It returns false after an error.
func ReadWorkbook(file string, data []byte, report *Report) ([]*Table, bool) {
	tables, err := readWorkbook(file, data, report)
	if err != nil {
		report.Errorf(Place{File: file}, "not a readable .xlsx workbook (%v); save it as .xlsx with no password, or as CSV", err)
	}
	return tables, err == nil
}

func readWorkbook(file string, data []byte, report *Report) (tables []*Table, err error) {
	defer func() {
		if cause := recover(); cause != nil { // A damaged file must not stop a server that reloads it.
			err = fmt.Errorf("%v", cause)
		}
	}()
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: MaxSize, UnzipXMLSizeLimit: MaxSize})
	if err != nil {
		return nil, err
	}
	defer book.Close()
	sheets := book.GetSheetList()
	if len(sheets) == 0 {
		return nil, fmt.Errorf("it has no sheet")
	}
	for _, sheet := range sheets {
		table := newTable(file, report)
		if len(sheets) > 1 {
			table = newTable(file+"["+Quote(sheet)+"]", report)
		}
		if visible, err := book.GetSheetVisible(sheet); err != nil {
			return nil, err
		} else if !visible {
			report.Warnf(Place{File: table.Name}, "not read: the sheet is hidden")
			continue
		}
		rows, err := book.GetRows(sheet)
		if err == nil {
			err = fillMerged(book, sheet, rows)
		}
		if err != nil {
			return nil, err
		}
		for i, cells := range rows {
			table.add(i+1, cells)
		}
		tables = append(tables, table)
	}
	return tables, nil
}

// fillMerged repeats a cell that is merged downwards, as one group often is beside its members.
func fillMerged(book *excelize.File, sheet string, rows [][]string) error {
	merged, err := book.GetMergeCells(sheet, true)
	if err != nil {
		return err
	}
	for _, m := range merged {
		column, top, err := excelize.CellNameToCoordinates(m.GetStartAxis())
		if err != nil {
			return err
		}
		_, bottom, err := excelize.CellNameToCoordinates(m.GetEndAxis())
		if err != nil {
			return err
		}
		if top > len(rows) || column > len(rows[top-1]) {
			continue
		}
		for i := top; i < min(bottom, len(rows)); i++ {
			rows[i] = append(rows[i], make([]string, max(0, column-len(rows[i])))...)
			rows[i][column-1] = rows[top-1][column-1]
		}
	}
	return nil
}
