package rig

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"
)

// SIPpOptions describe one bounded run of a scenario.
type SIPpOptions struct {
	// Scenario is the path of the XML file.
	Scenario string
	// Remote is the proxy's ip:port. A scenario that only answers needs none.
	Remote string
	// IP and Port are SIPp's own. The defaults are 127.0.0.1 and a free port.
	IP   string
	Port int
	// User and Password answer challenges at [authentication]. User is also [service].
	User, Password string
	// Keys give the scenario's own [name] fields.
	Keys map[string]string
	// TCP sends over one TCP connection instead of UDP.
	TCP bool
	// Calls is how many times the scenario runs. The default is 1.
	Calls int
	// Timeout fails a run that has not ended. The default is [Patience].
	Timeout time.Duration
	// Args are further arguments.
	Args []string
}

// SIPpResult is how a run ended.
type SIPpResult struct {
	// Exit is 0 if every call succeeded.
	Exit int
	// Received holds each message that arrived, in order, retransmissions included.
	Received []string
	// Errors is SIPp's own account of what went wrong.
	Errors string
}

// SIPpRun is a SIPp that is still running.
type SIPpRun struct {
	*Process
	// Port is its SIP port.
	Port int
	dir  string
}

// SIPp runs a scenario to its end.
func SIPp(t testing.TB, o SIPpOptions) SIPpResult {
	t.Helper()
	return StartSIPp(t, o).Result(t)
}

// StartSIPp starts a scenario, so that several handsets can play at once.
func StartSIPp(t testing.TB, o SIPpOptions) *SIPpRun {
	t.Helper()
	program := Need(t, "sipp")
	scenario, err := filepath.Abs(o.Scenario)
	if err != nil {
		t.Fatal(err)
	}
	run := &SIPpRun{Port: o.Port, dir: t.TempDir()}
	if run.Port == 0 {
		run.Port = FreePort(t)
	}
	ip := cmp.Or(o.IP, "127.0.0.1")
	args := []string{
		"-sf", scenario, "-i", ip, "-p", strconv.Itoa(run.Port), "-bind_local", "-mi", ip, "-ci", ip,
		"-mp", strconv.Itoa(freePorts(t, 3)), "-cp", strconv.Itoa(FreePort(t)), // Video is two above -mp.
		"-m", strconv.Itoa(cmp.Or(o.Calls, 1)), "-nostdin",
		"-timeout", strconv.FormatInt(cmp.Or(o.Timeout, Patience).Milliseconds(), 10) + "ms", "-timeout_error",
		"-trace_msg", "-message_file", "messages", "-trace_err", "-error_file", "errors",
	}
	if o.User != "" {
		args = append(args, "-s", o.User, "-au", o.User, "-ap", o.Password)
	}
	if o.TCP {
		args = append(args, "-t", "t1", "-max_socket", "100")
	}
	for name, value := range o.Keys {
		args = append(args, "-key", name, value)
	}
	args = append(args, o.Args...)
	if o.Remote != "" {
		args = append(args, o.Remote)
	}
	cmd := exec.Command(program, args...)
	cmd.Dir = run.dir
	run.Process = Start(t, cmd)
	return run
}

// Result waits for the run to end.
func (r *SIPpRun) Result(t testing.TB) SIPpResult {
	t.Helper()
	exit := r.Wait(t)
	errors, _ := os.ReadFile(filepath.Join(r.dir, "errors")) // A clean run leaves none.
	return SIPpResult{Exit: exit, Received: r.Received(), Errors: string(errors)}
}

// Received returns the messages that have arrived so far.
func (r *SIPpRun) Received() (messages []string) {
	trace, _ := os.ReadFile(filepath.Join(r.dir, "messages")) // It appears with the first message.
	heading := regexp.MustCompile(`(?m)^(?:UDP|TCP) message received \[(\d+)\] bytes :\n\n`)
	for _, at := range heading.FindAllSubmatchIndex(trace, -1) {
		size, _ := strconv.Atoi(string(trace[at[2]:at[3]]))
		if at[1]+size <= len(trace) {
			messages = append(messages, string(trace[at[1]:at[1]+size]))
		}
	}
	return messages
}
