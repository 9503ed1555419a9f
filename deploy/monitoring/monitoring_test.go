// Package monitoring_test holds the rules and the dashboard to promtool, and to a running server.
package monitoring_test

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"mcptt.example/mayday/internal/test/rig"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	must(t, err)
	return string(text)
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), rig.Need(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %q: %v\n%s", args, err, out)
	}
}

type rule struct{ Alert, Expr string }

func rules(t *testing.T) []rule {
	var file struct{ Groups []struct{ Rules []rule } }
	must(t, yaml.Unmarshal([]byte(read(t, "alerts.yml")), &file))
	return file.Groups[0].Rules
}

// queries returns the dashboard's, with Grafana's variables filled in.
func queries(t *testing.T) (all []string) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(t, json.Unmarshal([]byte(read(t, "dashboard.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			all = append(all, strings.NewReplacer("$__rate_interval", "1m", "$instance", ".+").Replace(target.Expr))
		}
	}
	if len(all) == 0 {
		t.Fatal("the dashboard has no query")
	}
	return all
}

func TestRules(t *testing.T) {
	promtool(t, "", "check", "config", "prometheus.yml")
	promtool(t, "", "test", "rules", "alerts_test.yml")
	cases, manual := read(t, "alerts_test.yml"), read(t, "../../docs/monitoring.md")
	for _, r := range rules(t) {
		if !strings.Contains(cases, strconv.Quote(r.Alert)) || !strings.Contains(manual, "`"+r.Alert+"`") {
			t.Errorf("%s is missing from alerts_test.yml or docs/monitoring.md", r.Alert)
		}
	}
}

func TestDashboardQueriesArePromQL(t *testing.T) {
	text, file := "groups:\n- name: dashboard\n  rules:\n", filepath.Join(t.TempDir(), "rules.yml")
	for i, query := range queries(t) {
		text += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, query)
	}
	must(t, os.WriteFile(file, []byte(text), 0o600))
	promtool(t, "", "check", "rules", file)
}

var (
	selector = regexp.MustCompile(`\b([a-z]+_[a-z_]+)(\{[^}]*\})?(\(?)`)
	matcher  = regexp.MustCompile(`(\w+)=~?"([^"]*)"`)
	grouping = regexp.MustCompile(`by \(([^)]*)\)`)
)

// uses maps each metric that a rule or panel reads to the labels that it reads, and collects the values matched.
func uses(t *testing.T) (labels map[string][]string, values []string) {
	labels = map[string][]string{}
	expressions := queries(t)
	for _, r := range rules(t) {
		expressions = append(expressions, r.Expr)
	}
	for _, expr := range expressions {
		for _, s := range selector.FindAllStringSubmatch(expr, -1) {
			name, isFunction := s[1], s[3] != ""
			if isFunction {
				continue
			}
			labels[name] = append(labels[name], "")
			for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
				if m[1] != "job" && m[1] != "instance" { // Prometheus adds these.
					labels[name], values = append(labels[name], m[1]+"="), append(values, strings.Split(m[2], "|")...)
				}
			}
			if by := grouping.FindStringSubmatch(expr); by != nil {
				for label := range strings.SplitSeq(by[1], ", ") {
					labels[name] = append(labels[name], label+"=")
				}
			}
		}
	}
	return labels, values
}

const alertBody = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
<mcptt-request-uri type="Normal"><mcpttURI>sip:fire@mc.example</mcpttURI></mcptt-request-uri>
<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind></mcptt-Params></mcpttinfo>`

const alertMessage = "MESSAGE sip:fire@mc.example SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK%[1]d\r\n" +
	"From: <sip:engine1@mc.example>;tag=1\r\nTo: <sip:fire@mc.example>\r\nCall-ID: call%[1]d\r\nCSeq: 1 MESSAGE\r\n" +
	"Content-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: %[2]d\r\n\r\n" + alertBody

func TestAServerExposesEveryMetricUsed(t *testing.T) {
	free := func() string { return fmt.Sprint("127.0.0.1:", rig.FreePort(t)) }
	hook, api := free(), free()
	rig.Start(t, exec.Command(rig.Mayday(t), "serve", "--directory", "../../internal/tool/starter/files/directory.yaml",
		"--hook-listen", hook, "--api-listen", api, "--floor-listen", free(), "--sip-proxy", free(), "--overload-per-user", "1"))
	rig.AwaitTCP(t, api)
	body := func(response *http.Response, err error) string {
		must(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		must(t, err)
		return string(text)
	}

	// A counter with labels shows only once it has counted: alerts are decided, stored, sent in vain, and shed.
	scrape, sent := "", 0
	rig.Await(t, "an alert to be sent and another shed", func() bool {
		if sent++; !strings.Contains(scrape, "\nmayday_shed_total") {
			body(http.Post("http://"+hook+"/v1/hooks/sip?side=handset&src=127.0.0.1&user=sip:engine1@mc.example", //nolint:bodyclose // body does.
				"message/sip", strings.NewReader(fmt.Sprintf(alertMessage, sent, len(alertBody)))))
		}
		scrape = body(http.Get("http://" + api + "/metrics")) //nolint:bodyclose // Likewise.
		return strings.Contains(scrape, "\nmayday_shed_total") && strings.Contains(scrape, "\nmayday_link_requests_total") &&
			strings.Contains(scrape, "\nmayday_events_total")
	})

	promtool(t, scrape, "check", "metrics")
	labels, _ := uses(t)
	for name, wanted := range labels {
		series := regexp.MustCompile(`(?m)^` + name + `[{ ].*`).FindString(scrape)
		for _, label := range wanted {
			if series == "" || !strings.Contains(series, label) {
				t.Errorf("%s{%s} is used, and the server exposes %q", name, label, series)
			}
		}
	}
	manual := read(t, "../../docs/monitoring.md")
	for _, family := range regexp.MustCompile(`(?m)^# TYPE mayday_(\w+)`).FindAllStringSubmatch(scrape, -1) {
		if !strings.Contains(manual, "`"+family[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", family[1])
		}
	}
}

// No one run shows every value of a label, so a renamed one is looked for in the source.
func TestLabelValuesAreInTheSource(t *testing.T) {
	var source strings.Builder
	for _, dir := range []string{"internal/mcptt", "internal/engine", "internal/adapter/hook", "internal/base/metrics"} {
		must(t, filepath.WalkDir(filepath.Join(rig.Root(), dir), func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
				source.WriteString(read(t, path))
			}
			return err
		}))
	}
	_, values := uses(t)
	for _, value := range values {
		if !strings.Contains(source.String(), strconv.Quote(value)) {
			t.Errorf("nothing counts under %q", value)
		}
	}
}
