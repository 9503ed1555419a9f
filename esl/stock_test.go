package esl_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/esl"
	"mcptt.example/mayday/internal/test/rig"
)

// stockIP keeps the stock configuration's fixed ports apart from everything else on loopback.
const stockIP = "127.0.3.7"

// stock is a copy of FreeSWITCH's own configuration, running.
type stock struct {
	t            *testing.T
	conf, client string
	media        rig.Media
}

// TestStepsForTheStockConfiguration follows docs/freeswitch.md while the profile external carries a call.
func TestStepsForTheStockConfiguration(t *testing.T) {
	s := startStock(t)
	other := newStage(t, &s.media, esl.Config{})
	listener, talker := other.dial("3500"), other.dial("3500")
	for _, p := range []*phone{listener, talker} {
		p.far = p.audioOf(p.status(sip.StatusOK))
	}
	talker.hum(400)
	listener.hears(400, 1000)

	manual := s.read(filepath.Join(rig.Root(), "docs", "freeswitch.md"))
	for _, file := range []string{"sip_profiles/ptt.xml", "dialplan/ptt.xml", "conference_profiles/ptt.xml"} { // step 1
		s.write(file, s.read(filepath.Join(rig.Root(), "deploy", "freeswitch", file)))
	}
	include := regexp.MustCompile(`<X-PRE-PROCESS cmd="include".*/>`).FindString(manual)
	s.edit("autoload_configs/conference.conf.xml", "<profiles>", "<profiles>\n"+include) // step 2
	variables := regexp.MustCompile(`<X-PRE-PROCESS cmd="set".*/>`).FindAllString(manual, -1)
	s.edit("vars.xml", "</include>", strings.NewReplacer("192.0.2.20", stockIP, "192.0.2.10", "127.0.0.1").Replace(strings.Join(variables, "\n"))+"\n</include>") // step 3
	s.edit("autoload_configs/event_socket.conf.xml", `value="ClueCon"`, `value="of-step-4"`)
	for _, command := range regexp.MustCompile(`(?m)^ +fs_cli -x '?([^'\n]+)`).FindAllStringSubmatch(manual, -1) { // step 7
		out, err := exec.Command(s.client, "-H", stockIP, "-p", s.media.Password, "-x", command[1]).CombinedOutput()
		if t.Logf("%s: %s", command[1], out); !strings.Contains(command[1], "mod_event_socket") && (err != nil || strings.Contains(string(out), "-ERR")) {
			t.Fatal(err)
		}
	}

	s.media.SIPAddr, s.media.Password = stockIP+":5090", "of-step-4"
	rig.Await(t, "all that doctor looks for", func() bool {
		report, err := esl.Probe(t.Context(), s.media.ESLAddr, s.media.Password)
		return err == nil && report.Profile && report.AMRWB && report.MaxSessions == 5000 && report.SessionsPerSecond == 1000
	})
	for _, test := range []func(*testing.T, *stage){onlyTheUnmutedIsHeard, keys, waitRoom, promptedRequests, amrIsAnswered, mutedSoundIsReported} {
		test(t, newStage(t, &s.media, esl.Config{}))
	}

	listener.hears(400, 1000)
	other.dial("3500").status(sip.StatusOK)
	talker.request("BYE", "", "")
	talker.status(sip.StatusOK)
}

// startStock changes only what would reach beyond this host, and adds a number for the other calls.
func startStock(t *testing.T) *stock {
	program, err := exec.LookPath("freeswitch")
	original := filepath.Join(filepath.Dir(program), "..", "etc", "freeswitch")
	if _, missing := os.Stat(filepath.Join(original, "vars.xml")); err != nil || missing != nil || testing.Short() {
		t.Skip("needs freeswitch on PATH, with its stock configuration in ../etc/freeswitch")
	}
	dir := t.TempDir()
	s := &stock{t: t, conf: filepath.Join(dir, "conf"), client: filepath.Join(filepath.Dir(program), "fs_cli")}
	s.media = rig.Media{SIPAddr: stockIP + ":5080", ESLAddr: stockIP + ":8021", Password: "ClueCon"}
	must(t, os.CopyFS(s.conf, os.DirFS(original)))
	for _, profile := range []string{"internal-ipv6.xml", "external-ipv6.xml"} {
		must(t, os.Remove(filepath.Join(s.conf, "sip_profiles", profile)))
	}
	s.edit("vars.xml", "<include>", `<include>`+"\n"+`<X-PRE-PROCESS cmd="set" data="local_ip_v4=`+stockIP+`"/>`)
	s.edit("vars.xml", `cmd="stun-set" data="(\w+)=[^"]*"`, `cmd="set" data="$1=`+stockIP+`"`)
	s.edit("sip_profiles/internal.xml", `<param name="wss?-binding"[^>]*>`, "")
	s.edit("autoload_configs/modules.conf.xml", `<load module="mod_(signalwire|verto|enum)"/>`, "")
	s.edit("autoload_configs/event_socket.conf.xml", `<param name="listen-ip" value="::"/>`,
		`<param name="listen-ip" value="`+stockIP+`"/><param name="apply-inbound-acl" value="127.0.0.0/8"/>`)
	s.write("dialplan/public/other.xml", `<include>
<extension name="other"><condition field="destination_number" expression="^3500$">
<action application="answer"/><action application="conference" data="other@default"/></condition></extension>
</include>
`)
	args := []string{"-nf", "-nonat", "-nonatmap", "-nocal", "-nosql", "-np", "-conf", s.conf}
	for _, flag := range []string{"-log", "-run", "-db", "-temp", "-storage", "-cache", "-certs", "-scripts", "-recordings"} {
		args = append(args, flag, dir)
	}
	rig.StartFreeSWITCH(t, program, args...)
	// Each wait has the rig's whole patience, and a busy machine may need them all.
	rig.AwaitTCP(t, s.media.ESLAddr)
	for _, answer := range [][2]string{{"status", "is ready"}, {"sofia status profile external", "SIP-IP"}} {
		rig.Await(t, fmt.Sprint("FreeSWITCH to answer ", answer), func() bool {
			out, _ := exec.Command(s.client, "-H", stockIP, "-x", answer[0]).Output()
			return strings.Contains(string(out), answer[1])
		})
	}
	return s
}

func (s *stock) read(path string) string {
	s.t.Helper()
	text, err := os.ReadFile(path)
	must(s.t, err)
	return string(text)
}

func (s *stock) write(file, text string) {
	s.t.Helper()
	path := filepath.Join(s.conf, file)
	must(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(s.t, os.WriteFile(path, []byte(text), 0o600))
}

// edit replaces what a pattern matches, and fails if that is nothing.
func (s *stock) edit(file, pattern, replacement string) {
	s.t.Helper()
	before := s.read(filepath.Join(s.conf, file))
	after := regexp.MustCompile(pattern).ReplaceAllString(before, strings.ReplaceAll(replacement, "$${", "$$$${"))
	if after == before {
		s.t.Fatalf("%s has no %s", file, pattern)
	}
	s.write(file, after)
}
