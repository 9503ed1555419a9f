package proxy

import (
	"bufio"
	"bytes"
	"net/netip"
	"testing"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// Whatever is read from a stream and parses is still the same request once it is edited.
func FuzzDraft(f *testing.F) {
	f.Add([]byte("\r\nINVITE sip:g@h;alias=127.0.0.1~9~1 SIP/2.0\r\nv: SIP/2.0/TCP h;branch=1,\r\n SIP/2.0/UDP i\r\nf: <sip:a@h>;tag=1\r\n" +
		"t: sip:g@h\r\ni: c\r\nCSeq: 1 INVITE\r\nm: sip:a@h;expires=1\r\nx-leg: forged\r\nl: 2\r\n\r\nhi"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		raw, err := readFrame(bufio.NewReader(bytes.NewReader(stream)))
		if err != nil {
			return
		}
		in, err := sipmsg.Parse(raw)
		if err != nil || in.Status != 0 {
			return
		}
		d := outgoing(message{in, raw}, flow{addr: netip.MustParseAddrPort("127.0.0.1:9"), role: Handset})
		toHandset(d)
		out, err := sipmsg.Parse(d.bytes())
		if err != nil || out.CallID != in.CallID || !bytes.Equal(out.Body, in.Body) || out.Header("X-Leg") != "" {
			t.Fatalf("%q became %q: %v", raw, d.bytes(), err)
		}
	})
}
