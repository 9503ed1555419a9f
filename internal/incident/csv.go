package incident

import (
	"encoding/csv"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// row is one line of the CSV.
type row struct {
	time               time.Time
	what, user, detail string
	place              []float64
	ref                string
}

// WriteCSV writes a line for each thing that happened, oldest first, and then for each member never reached.
func (r *Record) WriteCSV(w io.Writer) error {
	// Without the byte order mark, Excel reads UTF-8 as the machine's code page.
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return err
	}
	lines := [][]string{{"incident", "group", "time", "what", "user", "name", "detail", "latitude", "longitude", "decision_id"}}
	for _, row := range r.rows() {
		var at, latitude, longitude string
		if !row.time.IsZero() {
			at = row.time.UTC().Format("2006-01-02T15:04:05.000Z")
		}
		if row.place != nil {
			latitude, longitude = strconv.FormatFloat(row.place[0], 'f', 6, 64), strconv.FormatFloat(row.place[1], 'f', 6, 64)
		}
		lines = append(lines, []string{
			inert(r.ID), inert(r.Group), at, inert(row.what), inert(row.user), inert(r.Names[row.user]), inert(row.detail), latitude, longitude, inert(row.ref),
		})
	}
	out := csv.NewWriter(w)
	out.UseCRLF = true
	return out.WriteAll(lines)
}

func (r *Record) rows() []row {
	var rows []row
	add := func(next row) {
		if !next.time.IsZero() {
			rows = append(rows, next)
		}
	}
	add(row{time: r.Started, what: "started", detail: string(r.Kind) + ": " + r.Title()})
	for _, raise := range r.Raised {
		add(row{time: raise.Time, what: "raised", user: raise.User, detail: string(raise.What)})
	}
	for _, e := range r.Timeline {
		add(row{time: e.Time, what: strings.TrimSuffix(e.Code+" "+string(e.Kind), " event"), user: e.User, detail: e.Message, ref: e.DecisionID})
	}
	for _, at := range r.Track {
		add(row{time: at.Time, what: "position", user: at.User, place: []float64{at.Latitude, at.Longitude}})
	}
	for _, m := range r.Members {
		add(row{time: m.Told, what: "told", user: m.User})
		add(row{time: m.Joined, what: "joined", user: m.User})
		add(row{time: m.Raised, what: "bearer raised", user: m.User})
		add(row{time: m.BearerTime, what: "bearer " + m.Bearer, user: m.User, detail: m.BearerError})
	}
	for _, burst := range r.Talk {
		add(row{time: burst.Started, what: "talk began", user: burst.User})
		add(row{time: burst.Ended, what: "talk ended", user: burst.User})
	}
	add(row{time: r.Ended, what: "ended", detail: r.Outcome()})
	slices.SortStableFunc(rows, func(a, b row) int { return a.time.Compare(b.time) })
	for _, user := range r.NeverReached {
		rows = append(rows, row{what: "never reached", user: user})
	}
	for _, file := range r.Recordings {
		rows = append(rows, row{what: "recording", detail: file})
	}
	for _, doubt := range r.Doubts() {
		rows = append(rows, row{what: "note", detail: doubt})
	}
	return rows
}

// formula finds where a spreadsheet could start one: at the start of a cell, which in
// much of Europe is also after a semicolon. The full-width signs count in East Asia.
var formula = regexp.MustCompile(`(^|;)([\s\p{Z}"]*[-=+@＝＋－＠])`)

// inert makes a spreadsheet show a text, and never run it.
func inert(text string) string { return formula.ReplaceAllString(Plain(text), "$1'$2") }
