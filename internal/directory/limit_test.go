package directory

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/mcptt"
)

func TestAGroupPastTheLimitIsNamed(t *testing.T) {
	var table strings.Builder
	table.WriteString("id,group\n")
	for i := range mcptt.MaxMembers + 1 {
		fmt.Fprintf(&table, "sip:u%d@mc.example,sip:all@mc.example\n", i)
	}
	path := filepath.Join(t.TempDir(), "fleet.csv")
	if err := os.WriteFile(path, []byte(table.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	if d, report := Check(path); d == nil || !strings.Contains(fmt.Sprint(report.Problems()), "sip:all@mc.example has 20001 members; past 20000") {
		t.Errorf("got %v", report.Problems())
	}
}
