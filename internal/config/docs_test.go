package config

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func manual(t *testing.T) string {
	t.Helper()
	page, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

func reference() (rows []string) {
	for _, s := range new(Config).settings() {
		standard := s.tag.Get("default")
		if standard != "" {
			standard = "`" + standard + "` "
		}
		rows = append(rows, fmt.Sprintf("| `%s` | `--%s` | `%s` | %s| %s |", s.key, s.flag(), s.variable(), standard, s.help()))
	}
	return rows
}

func TestManualListsEverySetting(t *testing.T) {
	_, table, _ := strings.Cut(manual(t), "| Key | Flag | Variable | Default | Meaning |\n|---|---|---|---|---|\n")
	if diff := cmp.Diff(strings.Split(strings.TrimSpace(table), "\n"), reference()); diff != "" {
		t.Errorf("docs/configuration.md: -remove +add\n%s", diff)
	}
}

func TestExampleInTheManual(t *testing.T) {
	_, rest, _ := strings.Cut(manual(t), "```yaml\n")
	example, _, _ := strings.Cut(rest, "```")
	dir := t.TempDir()
	write(t, dir+"/control.token", "one\n")
	write(t, dir+"/esl.password", "\ufefftwo\r\n")
	c := mustLoad(t, "--config", write(t, dir+"/mayday.yaml", example))
	if c.Directory != dir+"/directory.yaml" || c.FreeSWITCH.Password != "two" || c.APITokens[0] != (Token{"one", Dispatcher, "sip:control@mc.example"}) {
		t.Errorf("%+v", c)
	}
}
