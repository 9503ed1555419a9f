package shell

import (
	"os"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestBadLines(t *testing.T) {
	for line, want := range map[string]string{
		"emergancy":               `did you mean "emergency"?`,
		"call fire emergancy":     `did you mean "emergency"?`,
		"call bob private peril":  "peril does not go with private",
		"call fire alert":         "only an emergency call carries an alert",
		"call private":            "the user is missing",
		"call sip:":               "is no user or group",
		"cancel":                  "the thing to cancel is missing",
		"cancel peril fire alert": `unexpected "alert"`,
		"cancel alert of":         "the user is missing",
		"cancel emergency of bob": `"of" needs "alert"`,
		"affiliate":               "the group is missing",
		"talk 5":                  "want a duration",
		"location 95,0":           "within ±90",
		"dtmf 12x":                "the keys are",
		"hear NaN":                "want 200 to 3400 Hz",
		"wait mesage":             `did you mean "message"?`,
		"wait message form=bob":   `did you mean "from"?`,
		"wait message from":       "from has no value",
		"expect":                  "the state is missing",
		"expect MEG=inprogress":   `did you mean "in-progress"?`,
		"refused refused press":   "cannot be doubled",
		"refused":                 "the command is missing",
		"status now":              `unexpected "now"`,
	} {
		if _, err := Parse(line, "mc.example"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
}

func TestScriptsAsPeopleSaveThem(t *testing.T) {
	const script = "# drill\r\n\r\n  CALL\tfire  Emergency # now\r\ndtmf #1 # keys\r\nlocation 48.1, 11.6"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(script)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, data := range [][]byte{[]byte(script), []byte("\ufeff" + script), wide} {
		lines, err := ParseScript("s", data, "mc.example")
		var got []string
		for _, line := range lines {
			got = append(got, line.Place.String()+" "+line.text)
		}
		if want := "s:3 CALL fire Emergency|s:4 dtmf #1|s:5 location 48.1, 11.6"; err != nil || strings.Join(got, "|") != want {
			t.Errorf("got %q, %v", got, err)
		}
	}
	if _, err := ParseScript("s", []byte("# nothing\n"), "mc.example"); err == nil {
		t.Error("a script with no commands was taken")
	}
	_, err := ParseScript("s", []byte("alert\ncancle alert\nsleep"), "mc.example")
	if err == nil || !strings.Contains(err.Error(), "s:2: ") || !strings.Contains(err.Error(), "s:3: ") {
		t.Errorf("got %v, want lines 2 and 3", err)
	}
}

func TestTheManualListsEveryCommand(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/radio.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range commands() {
		if !strings.Contains(string(page), "`"+strings.ReplaceAll(c.usage(), "|", `\|`)+"`") {
			t.Errorf("docs/radio.md lacks `%s`", c.usage())
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"call bob private emergency alert", "cancel alert fire of bob", "refused wait floor from=bob", "expect fire MES=set # x", "dtmf #", "location 1, 2"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		line, err := Parse(text, "mc.example")
		if err != nil {
			return
		}
		if (line.run == nil) != (line.text == "") {
			t.Fatalf("%q has text %q but no action, or the reverse", text, line.text)
		}
		if _, err := Parse(line.text, "mc.example"); err != nil {
			t.Fatalf("%q is echoed as %q: %v", text, line.text, err)
		}
	})
}
