package incident_test

import (
	"encoding/csv"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/mcptt"
)

const user = "sip:pump@mc.example"

// recordOf has a user of that name, who is south and west of zero. Each fact is written twice, as after a commit that timed out.
func recordOf(name string) incident.Record {
	at := time.Date(2026, 5, 1, 8, 0, 0, 0, time.UTC)
	reader := incident.NewReader(&mcptt.IncidentSummary{ID: "20260501-0", Unit: "sip:fire@mc.example", Name: name, Kind: mcptt.KindAlert, Started: at})
	for range 2 {
		for _, f := range []mcptt.Fact{
			{Kind: mcptt.FactBegun}, {Kind: mcptt.FactRaised, Code: "alert"}, {Kind: mcptt.FactPosition, Latitude: -33.5, Longitude: -70.25},
			{Kind: mcptt.FactTalk}, {Kind: mcptt.FactEvent, Code: "alert_raised", Text: name, Ref: "1"}, {Kind: "of a later release"},
		} {
			f.User, f.Name, f.Time = user, name, at
			reader.Take(&f)
		}
	}
	return reader.Record()
}

func TestAFactWrittenTwiceCountsOnce(t *testing.T) {
	if r := recordOf("Pump"); len(r.Raised) != 1 || len(r.Track) != 1 || len(r.Talk) != 1 || len(r.Timeline) != 1 || r.Incomplete {
		t.Errorf("%+v", r)
	}
}

func TestNoNameIsAFormula(t *testing.T) {
	for name, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "\t=1": "' =1", "\r\n=1": "'  =1", "＝1": "'＝1",
		"x;=1": "x;'=1", `x;"=1`: `x;'"=1`, `Zoë, "Pump" 1-2`: `Zoë, "Pump" 1-2`,
	} {
		record := recordOf(name)
		var text strings.Builder
		if err := record.WriteCSV(&text); err != nil {
			t.Fatal(err)
		}
		content, marked := strings.CutPrefix(text.String(), "\ufeff")
		rows, err := csv.NewReader(strings.NewReader(content)).ReadAll()
		if err != nil || !marked {
			t.Fatalf("%q: %v", &text, err)
		}
		// After the heading come the start, the raise, the event and the position.
		if event, position := rows[3], rows[4]; event[5] != want || event[6] != want || position[7] != "-33.500000" {
			t.Errorf("%q gave %q and %q, want %q and a plain number", name, event, position, want)
		}
	}
}

func TestNoNameIsMarkup(t *testing.T) {
	record := recordOf("<script>x</script>\u202e")
	var page strings.Builder
	if err := record.WritePage(&page); err != nil {
		t.Fatal(err)
	}
	if text := page.String(); strings.Contains(text, "<script") || strings.Contains(text, "\u202e") ||
		!strings.Contains(text, "&lt;script&gt;x") || !strings.Contains(text, "33.50000° S, 70.25000° W") {
		t.Error(text)
	}
}
