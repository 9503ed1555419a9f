package rig

import (
	"bytes"
	"cmp"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Dissection is what tshark shows of one packet: the values of each field asked
// for, joined by "|" where it occurs more than once.
type Dissection map[string]string

var expertInfo = regexp.MustCompile(`\[Expert Info.*`)

// Tshark has Wireshark decode payloads as protocol over transport ("tcp" or
// "udp"), a packet each. The test fails if one is not of that protocol, is
// malformed, or earns a warning.
func Tshark(t testing.TB, transport, protocol string, payloads [][]byte, fields ...string) []Dissection {
	t.Helper()
	const port = "40000"
	var dump strings.Builder
	for _, payload := range payloads {
		fmt.Fprintf(&dump, "000000 % x\n", payload)
	}
	file := filepath.Join(t.TempDir(), "packets.pcap")
	wrap := map[string]string{"tcp": "-T", "udp": "-u"}[transport]
	filterThrough(t, dump.String(), "text2pcap", "-q", wrap, "40001,"+port, "-", file)

	const faults = "_ws.malformed || _ws.expert.severity >= \"Warning\" || !"
	read := []string{"-n", "-r", file, "-d", transport + ".port==" + port + "," + protocol}
	if bad := filterThrough(t, "", "tshark", append(read, "-V", "-Y", faults+protocol)...); bad != "" {
		Evidence(t, "the packets that tshark finds fault with", bad)
		t.Errorf("tshark finds fault:\n%s", Excerpt(t, "its faults", cmp.Or(strings.Join(expertInfo.FindAllString(bad, -1), "\n"), bad)))
	}
	read = append(read, "-T", "fields", "-E", "aggregator=|", "-e", "frame.number")
	for _, field := range fields {
		read = append(read, "-e", field)
	}
	var packets []Dissection
	for line := range strings.Lines(filterThrough(t, "", "tshark", read...)) {
		packet := Dissection{}
		for i, value := range strings.Split(strings.TrimSuffix(line, "\n"), "\t")[1:] {
			packet[fields[i]] = value
		}
		packets = append(packets, packet)
	}
	if len(packets) != len(payloads) {
		t.Fatalf("tshark shows %d packets of %d", len(packets), len(payloads))
	}
	return packets
}

func filterThrough(t testing.TB, input, program string, args ...string) string {
	t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), Need(t, program), args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, &complaints)
	}
	return string(out)
}
