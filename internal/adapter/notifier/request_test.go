package notifier

import (
	"errors"
	"strings"
	"testing"
)

func TestInvalidRequestsNameTheCause(t *testing.T) {
	const broken = "x\r\nResource-Priority: mcpttp.15"
	for cause, spoil := range map[string]func(*Request){
		"neither MESSAGE":     func(r *Request) { r.Method = "INVITE" },
		"To ":                 func(r *Request) { r.To += broken },
		"From ":               func(r *Request) { r.From += ">;tag=x" },
		"content type has":    func(r *Request) { r.ContentType = broken },
		"no content type":     func(r *Request) { r.ContentType = "" },
		"Subject has":         func(r *Request) { r.Headers = []Header{{"Subject", broken}} },
		"not a token":         func(r *Request) { r.Headers = []Header{{broken, "x"}} },
		"notifier's to write": func(r *Request) { r.Headers = []Header{{"L", "0"}} },
		"Call-ID":             func(r *Request) { r.Method, r.CallID, r.FromTag, r.ToTag = "NOTIFY", broken, "f", "t" },
		"more than the limit": func(r *Request) { r.Body = make([]byte, maxSize) },
	} {
		r := alert("alice")
		spoil(&r)
		if _, err := r.build(); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want ErrInvalid with %q", err, cause)
		}
	}
}

// No field can add a line to the request, or move the start of its body.
func FuzzRequest(f *testing.F) {
	f.Add("sip:alice@mc.example", "Subject", "help", "text/plain", "c@1", "t", "\r\n\r\nx")
	f.Add("sip:a@h?x=%0d%0a", "X", "\n", "a\r", "c", "t;x", "")
	f.Fuzz(func(t *testing.T, uri, name, value, contentType, callID, tag, body string) {
		msg, err := Request{
			Method: "NOTIFY", To: uri, From: uri, Headers: []Header{{name, value}}, ContentType: "x" + contentType,
			CallID: callID, FromTag: tag, ToTag: tag, Body: []byte(body),
		}.build()
		if err != nil {
			return
		}
		head, got, _ := strings.Cut(msg.String(), "\r\n\r\n")
		if got != body || strings.Count(head, "\n") != 9 || strings.Count(head, "\r") != 9 {
			t.Fatalf("the request is %q", msg)
		}
	})
}
