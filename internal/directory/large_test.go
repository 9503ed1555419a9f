package directory

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"mcptt.example/mayday/internal/base/headroom"
)

// writeLarge writes a group for every ten users, with each user in three groups.
func writeLarge(w io.Writer, users int) {
	fmt.Fprintln(w, "users:")
	for i := range users {
		fmt.Fprintf(w, "  - id: sip:user%d@mc.example\n    name: Unit %[1]d\n    organization: Station %d\n"+
			"    emergency_group: sip:group%d@mc.example\n    allow: [emergency_call, imminent_peril_call, alert, private_call]\n", i, i%200, i/10)
	}
	fmt.Fprintln(w, "groups:")
	for g := range users / 10 {
		fmt.Fprintf(w, "  - id: sip:group%d@mc.example\n    allow: [emergency_call, imminent_peril_call, alert]\n    members:\n", g)
		for i := range 30 {
			fmt.Fprintf(w, "      - {id: \"sip:user%d@mc.example\", priority: 5, affiliated: true}\n", (10*g+i)%users)
		}
	}
}

// A long list is parsed in parts, which must show neither in the result nor in an error's line.
func TestLongFile(t *testing.T) {
	var b strings.Builder
	writeLarge(&b, 1000)
	text := b.String()
	path := t.TempDir() + "/directory"
	whole := must(Parse([]byte("<<:\n " + strings.ReplaceAll(text, "\n", "\n ")))) // merged in, it has no top-level list to cut
	var tree any
	if err := yaml.Unmarshal([]byte(text), &tree); err != nil {
		t.Fatal(err)
	}
	for _, form := range []string{
		text,
		strings.ReplaceAll(text, "\n", "\r\n"),
		string(must(json.Marshal(tree))),
		// An anchor is used in a later part.
		strings.NewReplacer("Unit 300\n    organization:", "Unit 300\n    organization: &o", "Unit 900\n    organization: Station 100", "Unit 900\n    organization: *o",
			"\ngroups:", "\n---\ngroups:").Replace(text),
		strings.Replace(text, "Unit 2\n", "Unit 2 # "+strings.Repeat("\u2028", 2000)+"\n", 1),
	} {
		same(t, whole, must(Load(write(t, path, form))))
	}

	for old, mistake := range map[string]string{
		"    name: Unit 900\n":            "    nane: Unit 900\n",
		"    name: Unit 901\n":            "   name: Unit 901\n",
		"    name: Unit 902\n":            "    name: Unit: 902\n",
		`{id: "sip:user950@mc.example", `: `{id: "sip:nobody@mc.example", `,
	} {
		before, after, _ := strings.Cut(text, old)
		want := fmt.Sprintf("%s:%d: ", path, 1+strings.Count(before, "\n"))
		if _, err := Load(write(t, path, before+mistake+after)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", mistake, err, want)
		}
	}
}

// BenchmarkLoad reads 100,000 users and 10,000 groups, with the collector paced as in a server.
// A reload has the old revision in memory too.
// The peak is that of the whole process, and is known only on Linux.
func BenchmarkLoad(b *testing.B) {
	path := b.TempDir() + "/directory.yaml"
	file := must(os.Create(path))
	w := bufio.NewWriter(file)
	writeLarge(w, 100_000)
	if w.Flush() != nil || file.Close() != nil {
		b.Fatal("cannot write", path)
	}
	go headroom.Keep(b.Context())
	for _, name := range []string{"first", "reload"} {
		b.Run(name, func(b *testing.B) {
			if name == "reload" {
				defer runtime.KeepAlive(must(Load(path)))
			}
			debug.FreeOSMemory()
			_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) // resets the peak
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for b.Loop() {
				d := must(Load(path))
				b.StopTimer()
				runtime.GC()
				runtime.ReadMemStats(&after)
				began := time.Now()
				runtime.GC()
				b.ReportMetric(time.Since(began).Seconds()*1e3, "collection-ms")
				b.StartTimer()
				runtime.KeepAlive(d)
			}
			b.ReportMetric(float64(after.HeapAlloc-before.HeapAlloc)/1e6, "kept-MB")
			status, _ := os.ReadFile("/proc/self/status")
			if peak := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status); peak != nil {
				b.ReportMetric(must(strconv.ParseFloat(string(peak[1]), 64))*1024/1e6, "peak-RSS-MB")
			}
		})
	}
}
