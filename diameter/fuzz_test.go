package diameter

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
)

func seeds(f *testing.F, bearer *Bearer) {
	files, _ := filepath.Glob("testdata/*.hex")
	if files == nil {
		f.Fatal("no recorded messages")
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		raw, errHex := hex.DecodeString(strings.Join(strings.Fields(string(text)), ""))
		if err := errors.Join(err, errHex); err != nil {
			f.Fatal(err)
		}
		f.Add(raw)
	}
	var b builder
	b.text(sessionID, "pcrf.core.test;1")
	b.number(resultCode, diam.Success)
	b.number(specificAction, actionLost)
	b.number(restartCounter, 1)
	b.group(proxyInfo, func() { b.text(originHost, "dra.relay.test") })
	for _, group := range []attr{mbmsBearerResponse, mbmsBearerEventNotification, tmgiExpiry} {
		b.group(group, func() {
			b.octets(tmgi, bearer.TMGI[:])
			b.octets(mbmsFlowIdentifier, bearer.flow())
			b.number(mbmsBearerResult, bearerSuccess)
		})
	}
	f.Add(appendMessage(nil, diam.Header{CommandCode: cmdGCSAction, ApplicationID: appMB2}, b.buf))
	f.Add(appendMessage(nil, diam.Header{CommandCode: cmdGCSNotification, ApplicationID: appMB2, CommandFlags: diam.RequestFlag}, b.buf))
	f.Add(appendMessage(nil, diam.Header{CommandCode: diam.ReAuth, ApplicationID: appRx, CommandFlags: diam.RequestFlag}, b.buf))
}

// FuzzReceive gives a stream to all that reads from a peer. Each request must earn
// one well-formed answer, and each answer a verdict that callers can tell apart.
func FuzzReceive(f *testing.F) {
	bearer := &Bearer{TMGI: [6]byte{0, 0, 1, 0, 0xf1, 0x10}, FlowID: 1}
	seeds(f, bearer)
	rx, mb := &Rx{notices: make(chan Notice, 2)}, new(MB2)
	var errRx, errMB2 error
	rx.node, errRx = newNode(testConfig(), appRx, rx.handle) // Never started, so they dial nobody.
	mb.node, errMB2 = newNode(testConfig(), appMB2, mb.handle)
	if err := errors.Join(errRx, errMB2); err != nil {
		f.Fatal(err)
	}
	f.Cleanup(rx.node.close)
	f.Cleanup(mb.node.close)
	f.Fuzz(func(t *testing.T, stream []byte) {
		for _, n := range []*node{rx.node, mb.node} {
			for r := bufio.NewReader(bytes.NewReader(stream)); ; {
				m, err := readMessage(r, n.dict)
				if err != nil {
					break
				}
				if m.isRequest() {
					checkServed(t, n, m)
				} else {
					n.noteEpoch(m)
					checkVerdict(t, m, m.verdict())
					checkVerdict(t, m, bearer.verdict(m))
				}
				for len(rx.notices) > 0 {
					if notice := <-rx.notices; !fit(notice.Session) {
						t.Fatalf("a notice for a session that Terminate refuses: %q", notice)
					}
				}
			}
		}
	})
}

func checkServed(t *testing.T, n *node, request *message) {
	l := &link{node: n}
	l.serve(request)
	rest := bytes.NewReader(l.unsent)
	raw, err := diam.ReadMessage(rest, n.dict)
	if err != nil || raw.DecodeErr != nil || rest.Len() > 0 {
		t.Fatalf("not one well-formed answer: %x", l.unsent)
	}
	answer := &message{*raw.Header, avps{raw.AVP, n.dict}}
	if answer.isRequest() || answer.result().Code == 0 || answer.CommandCode != request.CommandCode ||
		answer.HopByHopID != request.HopByHopID || answer.EndToEndID != request.EndToEndID ||
		answer.text(sessionID) != request.text(sessionID) {
		t.Fatalf("not the answer to this request: %x", l.unsent)
	}
}

func checkVerdict(t *testing.T, m *message, err error) {
	if err == nil {
		if code, ok := m.number(resultCode); ok && code != 0 && code/1000 != 2 || !ok && !m.has(experimentalResult) {
			t.Fatal("success without a result that says so")
		}
		return
	}
	if _, refused := errors.AsType[*ResultError](err); refused == errors.Is(err, ErrTimeout) {
		t.Fatalf("neither refused nor unknown: %v", err)
	}
	if text := err.Error(); len(text) > 5000 || strings.ContainsAny(text, "\r\n\x00") {
		t.Fatalf("unfit for a log line: %q", text)
	}
}
