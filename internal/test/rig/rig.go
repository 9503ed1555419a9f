// Package rig starts the real outside programs that tests run against. Each is
// bound to loopback, and is ended by process ID when its test ends.
package rig

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// Patience bounds every wait for an event. It is no measure of speed.
const Patience = 30 * time.Second

// Need returns a program's path. A missing one skips the test, or fails it under
// `make test`, which has installed them all and sets MAYDAY_TEST_REQUIRE. With -short it always skips.
func Need(t testing.TB, program string) string {
	t.Helper()
	Long(t, "it runs "+program)
	for _, name := range []string{program, "/usr/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("MAYDAY_TEST_REQUIRE") != "" {
		t.Fatalf("%s is not installed", program)
	}
	t.Skipf("%s is not installed; `make test` installs it", program)
	return ""
}

// Long skips a test under -short, which has to answer within a minute.
func Long(t testing.TB, why string) {
	t.Helper()
	if testing.Short() {
		t.Skipf("left out by -short, since %s", why)
	}
}

// Root is the top folder of the source tree.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// FreePort finds a port that is free for TCP and UDP. It stays below the
// ephemeral range, so no outgoing connection takes it before it is bound.
func FreePort(t testing.TB) int {
	t.Helper()
	return freePorts(t, 1)
}

// freePorts returns the first of n free ports in a row.
func freePorts(t testing.TB, n int) int {
	t.Helper()
	for range 200 {
		// Browsers refuse port 10080.
		first, free := 10100+rand.IntN(8900), 0 //nolint:gosec // Not a secret.
		for free < n && claimPort(t, first+free) {
			free++
		}
		if free == n {
			return first
		}
	}
	t.Fatal("no free port")
	return 0
}

func claimPort(t testing.TB, port int) bool {
	var lc net.ListenConfig
	addr := fmt.Sprintf("127.0.0.1:%d", port)
	// An abstract socket keeps other tests off the port, also while its server is down or on another address.
	claim, err := lc.Listen(context.Background(), "unix", "@mayday-test-"+addr)
	if err != nil {
		return false
	}
	t.Cleanup(func() { _ = claim.Close() })
	// A child that was forked meanwhile would hold the trial sockets until its exec.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	tcp, err := lc.Listen(context.Background(), "tcp", addr)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := lc.ListenPacket(context.Background(), "udp", addr)
	return err == nil && udp.Close() == nil
}

// Await polls a condition in another process, which offers no event to wait for.
func Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	AwaitWithin(t, Patience, what, done)
}

// AwaitWithin is Await for what may take longer than Patience.
func AwaitWithin(t testing.TB, limit time.Duration, what string, done func() bool) {
	t.Helper()
	tick := time.NewTicker(5 * time.Millisecond)
	defer tick.Stop()
	deadline := time.After(limit)
	for !done() {
		select {
		case <-tick.C:
		case <-deadline:
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// AwaitTCP waits until addr accepts connections.
func AwaitTCP(t testing.TB, addr string) {
	t.Helper()
	Await(t, "a listener on "+addr, func() bool {
		conn, err := new(net.Dialer).DialContext(context.Background(), "tcp", addr)
		return err == nil && conn.Close() == nil
	})
}

// Process is a program that a test started, in a process group of its own.
type Process struct {
	cmd    *exec.Cmd
	exited chan struct{}
	// stopped tells a signal of the test's from a crash or the kernel's OOM killer.
	stopped atomic.Bool

	mu  sync.Mutex
	out bytes.Buffer
}

// Start runs cmd until the test ends, and keeps its output as [Evidence] if the test failed.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = p, p
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid = true
	cmd.WaitDelay = time.Second
	if err := cmd.Start(); err != nil {
		t.Fatalf("start %s: %v", cmd.Path, err)
	}
	go func() {
		_ = cmd.Wait() // Wait reports the exit code.
		close(p.exited)
	}()
	t.Cleanup(func() {
		running := true
		select {
		case <-p.exited:
			running = false
		default:
		}
		if p.Kill(); t.Failed() {
			p.testify(t, running)
		}
	})
	return p
}

// testify keeps the output of a failed test's process, and logs the little of it that may say why.
func (p *Process) testify(t testing.TB, running bool) {
	name, output := filepath.Base(p.cmd.Path), p.Output()
	Evidence(t, fmt.Sprintf("output of %s, process %d", name, p.PID()), output)
	code := p.cmd.ProcessState.ExitCode()
	if code > 0 || code < 0 && !p.stopped.Load() {
		t.Logf("%s had ended with %s: %s", name, p.cmd.ProcessState, lastWords(output))
	} else if line := lastError(output); running && line != "" {
		t.Logf("the last error of %s: %s", name, line)
	}
}

func (p *Process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.Write(b)
}

// Output is all that the process has printed so far.
func (p *Process) Output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.String()
}

// PID is the process ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal signals the process and its children, unless it has ended.
func (p *Process) Signal(sig syscall.Signal) {
	select {
	case <-p.exited:
	default:
		p.stopped.Store(sig == syscall.SIGKILL || sig == syscall.SIGTERM || sig == syscall.SIGINT)
		_ = syscall.Kill(-p.PID(), sig) // It may be ending by itself.
	}
}

// Kill is `kill -9`, and returns when the process has gone.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.exited
}

// Wait returns the exit code once the process has ended by itself.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(2 * Patience):
		t.Fatalf("%s did not end", filepath.Base(p.cmd.Path))
	}
	return p.cmd.ProcessState.ExitCode()
}
