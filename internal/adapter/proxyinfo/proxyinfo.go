// Package proxyinfo asks a Kamailio with Mayday's include how it is set up.
// The other end is deploy/kamailio/mayday/doctor.cfg.
package proxyinfo

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"strconv"
	"strings"
)

// Calls says which new INVITEs the proxy gives to Mayday.
type Calls string

// The values of Calls.
const (
	// Sorted is those that the include finds to be MCPTT.
	Sorted Calls = "sorted"
	// Unsorted is whichever the operator's own routes pass on.
	Unsorted Calls = "unsorted"
	// All is every one, in a proxy that has no other calls.
	All Calls = "all"
)

// Report is the proxy's answer. A zero field is one that it did not give.
type Report struct {
	Calls Calls
	// Groups, Identity and Media are MAYDAY_GROUPS, MAYDAY_IDENTITY and MAYDAY_MEDIA_ADDRS.
	Groups, Identity string
	Media            []string
	// TotalMemory and FreeMemory are the shared memory, in bytes.
	TotalMemory, FreeMemory int
	// Shed counts the ordinary calls that it has refused in overload.
	Shed int
	// Hook is what a call of the hook gave it just now: an HTTP status, or an error code of curl.
	Hook int
}

// ErrSilent means that the proxy answered, but said nothing of Mayday.
var ErrSilent = errors.New("its answer to OPTIONS does not come from this release's include")

// Ask sends one OPTIONS over TCP, from localIP if that is set.
func Ask(ctx context.Context, addr, localIP string) (Report, error) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(localIP)}}
	conn, err := dialer.DialContext(ctx, "tcp", addr)
	if err != nil {
		return Report{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if _, err := fmt.Fprintf(conn, "OPTIONS sip:%s SIP/2.0\r\nVia: SIP/2.0/TCP %s;rport;branch=z9hG4bK%s\r\nMax-Forwards: 1\r\n"+
		"From: <sip:mayday@mayday.invalid>;tag=%[3]s\r\nTo: <sip:%[1]s>\r\nCall-ID: %[3]s\r\nCSeq: 1 OPTIONS\r\n"+
		"X-Mayday-Doctor: 1\r\nContent-Length: 0\r\n\r\n", addr, conn.LocalAddr(), rand.Text()); err != nil {
		return Report{}, err
	}
	report, err := read(conn)
	if err != nil && ctx.Err() != nil {
		err = fmt.Errorf("no answer to OPTIONS: %w", ctx.Err())
	}
	return report, err
}

func read(answer io.Reader) (Report, error) {
	lines := textproto.NewReader(bufio.NewReader(io.LimitReader(answer, 1<<20)))
	if _, err := lines.ReadLine(); err != nil {
		return Report{}, fmt.Errorf("no answer to OPTIONS: %w", err)
	}
	header, err := lines.ReadMIMEHeader()
	if err != nil {
		return Report{}, fmt.Errorf("unreadable answer to OPTIONS: %w", err)
	}
	number := func(text string) int {
		n, _ := strconv.Atoi(text) // It is 0 for a header that is absent.
		return n
	}
	total, free, _ := strings.Cut(header.Get("X-Mayday-Memory"), " ")
	r := Report{
		Calls: Calls(header.Get("X-Mayday-Calls")), Groups: header.Get("X-Mayday-Groups"), Identity: header.Get("X-Mayday-Identity"),
		TotalMemory: number(total), FreeMemory: number(free), Shed: number(header.Get("X-Mayday-Shed")), Hook: number(header.Get("X-Mayday-Hook")),
	}
	if media := header.Get("X-Mayday-Media"); media != "" {
		r.Media = strings.Split(media, ",")
	}
	if r.Calls == "" {
		return r, ErrSilent
	}
	return r, nil
}
