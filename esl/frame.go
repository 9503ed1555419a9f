package esl

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/textproto"
	"strconv"
)

const (
	maxHeader = 64 << 10
	maxBody   = 16 << 20 // A room's listing takes about 530 bytes a member.
)

// The values of Content-Type.
const (
	typeGreeting   = "auth/request"
	typeReply      = "command/reply"
	typeResponse   = "api/response"
	typeEvent      = "text/event-plain"
	typeRejection  = "text/rude-rejection"
	typeDisconnect = "text/disconnect-notice"
)

// frame is one message from FreeSWITCH:
//
//	Content-Type: api/response LF
//	Content-Length: 11 LF          (absent when there is no body)
//	LF
//	+OK mute 1 LF                  (exactly that many bytes)
type frame struct {
	kind string
	text string // Reply-Text in a command/reply, and otherwise the body.
}

type frameReader struct {
	budget *io.LimitedReader // textproto would take a header of any size.
	text   *textproto.Reader
}

func newFrameReader(r io.Reader) *frameReader {
	budget := &io.LimitedReader{R: r}
	return &frameReader{budget: budget, text: textproto.NewReader(bufio.NewReaderSize(budget, 16<<10))}
}

func (r *frameReader) read() (frame, error) {
	r.budget.N = maxHeader
	header, err := r.text.ReadMIMEHeader()
	if err != nil {
		if r.budget.N == 0 {
			return frame{}, fmt.Errorf("frame header is over %d bytes", maxHeader)
		}
		if _, malformed := errors.AsType[textproto.ProtocolError](err); malformed {
			return frame{}, fmt.Errorf("not an event socket frame: %.100s", err.Error())
		}
		return frame{}, err
	}
	f := frame{kind: header.Get("Content-Type"), text: header.Get("Reply-Text")}
	if f.kind == "" {
		return frame{}, errors.New("frame has no Content-Type")
	}
	length := header.Get("Content-Length")
	if length == "" {
		return f, nil
	}
	n, err := strconv.ParseUint(length, 10, 32)
	if err != nil || n > maxBody {
		return frame{}, fmt.Errorf("frame has Content-Length %.20q; the limit is %d", length, maxBody)
	}
	r.budget.N = maxBody
	body := make([]byte, n)
	if _, err := io.ReadFull(r.text.R, body); err != nil {
		return frame{}, fmt.Errorf("frame body: %w", err)
	}
	if f.kind != typeReply {
		f.text = string(body)
	}
	return f, nil
}
