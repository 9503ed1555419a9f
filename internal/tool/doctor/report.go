package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"unicode"
)

// Level is how a check came out.
type Level string

// The levels. A warning is a risk, and a failure something that does not work or loses emergencies.
const (
	OK      Level = "ok"
	Off     Level = "off"
	Note    Level = "note"
	Warning Level = "warning"
	Failure Level = "failure"
)

// Finding is one result.
type Finding struct {
	Level Level `json:"level"`
	// Subject is a key or section of the settings, and then the address tried, if any.
	Subject string `json:"subject"`
	Found   string `json:"found"`
	Mend    string `json:"mend,omitempty"`
}

// Report is the findings of a run.
type Report []Finding

func (r *Report) ok(subject, found string)  { *r = append(*r, Finding{OK, subject, found, ""}) }
func (r *Report) off(subject, found string) { *r = append(*r, Finding{Off, subject, found, ""}) }
func (r *Report) note(subject, found, mend string) {
	*r = append(*r, Finding{Note, subject, found, mend})
}
func (r *Report) warn(subject, found, mend string) {
	*r = append(*r, Finding{Warning, subject, found, mend})
}
func (r *Report) fail(subject, found, mend string) {
	*r = append(*r, Finding{Failure, subject, found, mend})
}

// Refused is the report on settings that could not be read.
func Refused(err error) (r Report) {
	for line := range strings.Lines(err.Error()) {
		r.fail("settings", strings.TrimSpace(line), "")
	}
	return r
}

// Count is the number of findings at a level.
func (r Report) Count(level Level) (n int) {
	for _, f := range r {
		if f.Level == level {
			n++
		}
	}
	return n
}

// Print writes a line for each finding, another for what to mend, and a total.
func (r Report) Print(w io.Writer) {
	const indent = "         "
	for _, f := range r {
		fmt.Fprintf(w, "%-8s %s: %s\n", f.Level, f.Subject, strings.ReplaceAll(printable(f.Found), "\n", "\n"+indent))
		if f.Mend != "" {
			fmt.Fprintf(w, "%s-> %s\n", indent, f.Mend)
		}
	}
	fmt.Fprintf(w, "%s, %s\n", count(r.Count(Failure), "failure"), count(r.Count(Warning), "warning"))
}

// printable keeps a peer's words from driving the terminal.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsControl(c) && c != '\n' {
			return ' '
		}
		return c
	}, text)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// mendLink is the advice for a connection that failed. key is the setting that holds the address.
func mendLink(err error, program, key string) string {
	var lookup *net.DNSError
	var certificate *tls.CertificateVerificationError
	var network net.Error
	switch {
	case errors.As(err, &lookup):
		return "Correct the host name in " + key + "."
	case errors.As(err, &certificate):
		return "Give this link's TLS settings the ca that signed the server's certificate, and a server_name that it holds."
	case errors.Is(err, syscall.ECONNREFUSED):
		return "Nothing listens there: start " + program + ", or correct " + key + "."
	case errors.Is(err, context.DeadlineExceeded), errors.As(err, &network) && network.Timeout():
		return "No answer came in time: see that " + program + " is not hung, and that no firewall drops the traffic."
	}
	return "See that " + key + " names " + program + ", and that both ends agree on TLS."
}
