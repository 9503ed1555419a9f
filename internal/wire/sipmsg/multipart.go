package sipmsg

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Part is a body, or one part of a multipart body.
type Part struct {
	Type        string // lower case, without parameters
	Disposition string // as written
	Data        []byte
}

// SplitBody returns the parts of a body (RFC 2046 5.1), with nested multiparts
// flattened. A single body gives one part and no body gives none. The parts alias body.
func SplitBody(contentType string, body []byte) ([]Part, error) {
	if err := checkSize(body); err != nil {
		return nil, err
	}
	if len(bytes.TrimSpace(body)) == 0 {
		return nil, nil
	}
	if strings.TrimSpace(contentType) == "" {
		return nil, errors.New("body without a Content-Type")
	}
	s := splitter{parts: make([]Part, 0, 3)}
	if err := s.add(contentType, "", body); err != nil {
		return nil, err
	}
	return s.parts, nil
}

type splitter struct {
	parts []Part
	seen  int // counts nested multiparts too, which bounds the recursion
}

func (s *splitter) add(contentType, disposition string, data []byte) error {
	mediaType, params, _ := strings.Cut(contentType, ";")
	mediaType = strings.ToLower(strings.TrimSpace(oneLine(mediaType)))
	if !strings.HasPrefix(mediaType, "multipart/") {
		s.parts = append(s.parts, Part{mediaType, disposition, data})
		return nil
	}
	boundary := param(params, "boundary")
	if boundary == "" {
		return errors.New("multipart body without a boundary parameter")
	}
	delimiter := []byte("--" + boundary)
	_, rest, last := cutDelimiter(data, delimiter)
	if last {
		return fmt.Errorf("multipart body has no part with boundary '%s'", excerpt(boundary))
	}
	for !last && len(bytes.TrimSpace(rest)) > 0 {
		if s.seen++; s.seen > MaxParts {
			return fmt.Errorf("too many body parts: the limit is %d", MaxParts)
		}
		data, rest, last = cutDelimiter(rest, delimiter)
		head, content := cutHead(data)
		fs, err := parseFields(make(fields, 0, 4), head)
		if err != nil {
			return fmt.Errorf("body part %d: %w", s.seen, err)
		}
		if err := s.add(cmp.Or(fs.first("Content-Type"), "text/plain"), fs.first("Content-Disposition"), content); err != nil {
			return err
		}
	}
	return nil
}

// cutDelimiter splits data around its first delimiter line. The end of the data
// does for a closing delimiter: Content-Length has shown that nothing is missing.
func cutDelimiter(data, delimiter []byte) (before, after []byte, last bool) {
	for from := 0; ; {
		n := bytes.Index(data[from:], delimiter)
		if n < 0 {
			return data, nil, true
		}
		at := from + n
		tail, rest, _ := bytes.Cut(data[at+len(delimiter):], []byte("\n"))
		if tail = bytes.TrimSpace(tail); (at == 0 || data[at-1] == '\n') && (len(tail) == 0 || string(tail) == "--") {
			return bytes.TrimSuffix(bytes.TrimSuffix(data[:at], []byte("\n")), []byte("\r")), rest, len(tail) > 0
		}
		from = len(data) - len(rest)
	}
}

// JoinBody is the inverse of SplitBody. The same parts always give the same bytes.
// One part gives that part, whose disposition is then the caller's to send.
func JoinBody(parts ...Part) (contentType string, body []byte) {
	switch len(parts) {
	case 0:
		return "", nil
	case 1:
		return oneLine(parts[0].Type), parts[0].Data
	}
	boundary := "mayday-part"
	for slices.ContainsFunc(parts, func(p Part) bool { return bytes.Contains(p.Data, []byte(boundary)) }) {
		// Derived from the content, so that no sender can plant the next try as well.
		h := sha256.New()
		h.Write([]byte(boundary))
		for _, p := range parts {
			h.Write(p.Data)
		}
		boundary = fmt.Sprintf("mayday-%x", h.Sum(nil)[:12])
	}
	size := 0
	for _, p := range parts {
		size += len(p.Data) + 128
	}
	body = make([]byte, 0, size)
	for _, p := range parts {
		body = appendAll(body, "--", boundary, "\r\nContent-Type: ", oneLine(p.Type), "\r\n")
		if p.Disposition != "" {
			body = appendAll(body, "Content-Disposition: ", oneLine(p.Disposition), "\r\n")
		}
		body = append(append(append(body, "\r\n"...), p.Data...), "\r\n"...)
	}
	return "multipart/mixed;boundary=" + boundary, appendAll(body, "--", boundary, "--\r\n")
}

func oneLine(s string) string {
	return strings.Map(func(r rune) rune { return max(r, ' ') }, s)
}

func appendAll(b []byte, pieces ...string) []byte {
	for _, s := range pieces {
		b = append(b, s...)
	}
	return b
}
