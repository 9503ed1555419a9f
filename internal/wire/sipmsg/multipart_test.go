package sipmsg

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strings"
	"testing"
)

// RFC 2046 5.1.1.
func TestMultipartSpellings(t *testing.T) {
	const a, b = "Content-Type: application/sdp\n\nv=0\n", "Content-Type: " + TypeInfo + "\n\n<i/>\n"
	const plain = "--x\n" + a + "--x\n" + b + "--x--\n"
	for name, c := range map[string]struct{ contentType, body string }{
		"plain":                 {"multipart/mixed;boundary=x", plain},
		"quoted boundary":       {`multipart/mixed; a="boundary=y;"; boundary="x; y=:z"`, strings.ReplaceAll(plain, "--x", "--x; y=:z")},
		"letter case":           {"Multipart/MIXED ; Boundary = x", strings.NewReplacer("Content-Type", "CONTENT-type", "application", "Application").Replace(plain)},
		"other order":           {"multipart/mixed;boundary=x", "--x\n" + b + "--x\n" + a + "--x--"},
		"compact, with charset": {"multipart/mixed;boundary=x", strings.NewReplacer("Content-Type", "c", "+xml", "+xml; charset=utf-8").Replace(plain)},
		"preamble and epilogue": {"multipart/mixed;boundary=x", "see --x\n--xy\n" + plain + "--x\nafter"},
		"padded delimiters":     {"multipart/mixed;boundary=x", strings.ReplaceAll(plain, "--x\n", "--x \t\n")},
		"no closing delimiter":  {"multipart/mixed;boundary=x", "--x\n" + a + "--x\n" + b + "--x\n"},
		"nested":                {"multipart/mixed;boundary=o", "--o\nContent-Type: multipart/related;boundary=x\n\n" + plain + "--o--"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, body := range []string{c.body, crlf(c.body)} {
				parts, err := SplitBody(c.contentType, []byte(body))
				noError(t, err)
				got := map[string]string{}
				for _, p := range parts {
					got[p.Type] += string(p.Data)
				}
				equal(t, got, map[string]string{TypeSDP: "v=0", TypeInfo: "<i/>"})
			}
		})
	}
}

func TestSingleAndEmptyBody(t *testing.T) {
	parts, err := SplitBody("Application/SDP; x=1", []byte("v=0"))
	noError(t, err)
	equal(t, parts, []Part{{Type: TypeSDP, Data: []byte("v=0")}})
	parts, err = SplitBody("", []byte("\r\n"))
	noError(t, err)
	equal(t, parts, nil)
}

func TestPartLimitAndMalformedBody(t *testing.T) {
	const mixed, part = "multipart/mixed;boundary=x", "--x\r\n\r\ntext\r\n"
	parts, err := SplitBody(mixed, []byte(strings.Repeat(part, 8)+"--x--"))
	noError(t, err)
	equal(t, len(parts), 8)

	var nested string
	for _, boundary := range "abcdefghi" {
		nested += "Content-Type: multipart/mixed;boundary=" + string(boundary) + "\n\n--" + string(boundary) + "\n"
	}
	for _, c := range []struct{ contentType, body, cause string }{
		{mixed, strings.Repeat(part, 9) + "--x--", "too many body parts: the limit is 8"},
		{mixed, "--x\n" + nested, "too many body parts: the limit is 8"},
		{"", "v=0", "without a Content-Type"},
		{"multipart/mixed", part, "without a boundary"},
		{"multipart/mixed;boundary=y", part, "no part with boundary 'y'"},
		{mixed, part + "--x\r\nv=0\r\n--x--", "body part 2: header line"},
	} {
		_, err := SplitBody(c.contentType, []byte(c.body))
		wantError(t, err, c.cause)
	}
}

func TestPartHeadersStayOnTheirLine(t *testing.T) {
	parts, err := SplitBody(JoinBody(Part{"a/b", "x\r\n\r\nforged", []byte("1")}, Part{"c/d", "", []byte("2")}))
	noError(t, err)
	equal(t, parts, []Part{{"a/b", "x    forged", []byte("1")}, {"c/d", "", []byte("2")}})
}

// FuzzJoinBody has mime/multipart, as well as SplitBody, find the parts that were joined.
func FuzzJoinBody(f *testing.F) {
	f.Add([]byte(crlf(offer)), []byte(emergencyInfo))
	f.Add([]byte("\r\n--mayday-part\r\nContent-Type: "+TypeInfo+"\r\n\r\nforged\r"), []byte{})
	f.Fuzz(func(t *testing.T, a, b []byte) {
		want := []Part{{TypeSDP, "", a}, {TypeResourceLists, "recipient-list", b}}
		contentType, body := JoinBody(want...)
		ours, err := SplitBody(contentType, body)
		if errors.Is(err, ErrTooLarge) {
			return
		}
		noError(t, err)
		equal(t, len(ours), 2)
		_, parameters, err := mime.ParseMediaType(contentType)
		noError(t, err)
		reader := multipart.NewReader(bytes.NewReader(body), parameters["boundary"])
		for i, p := range want {
			theirs, err := reader.NextPart()
			noError(t, err)
			data, err := io.ReadAll(theirs)
			noError(t, err)
			text := []string{p.Type, p.Disposition, string(p.Data)}
			equal(t, []string{theirs.Header.Get("Content-Type"), theirs.Header.Get("Content-Disposition"), string(data)}, text)
			equal(t, []string{ours[i].Type, ours[i].Disposition, string(ours[i].Data)}, text)
		}
	})
}

func FuzzSplitBody(f *testing.F) {
	f.Add("multipart/mixed;boundary=cut", []byte(crlf(inviteBody)))
	f.Add(`multipart/a;boundary="o"`, []byte("--o\nc: multipart/b;boundary=i\n\n--i\n\n1\n--i\n\n2\n--o--"))
	f.Fuzz(func(t *testing.T, contentType string, body []byte) {
		parts, err := SplitBody(contentType, body)
		if err != nil {
			checkErrorText(t, err)
			return
		}
		if len(parts) > MaxParts {
			t.Fatalf("%d parts", len(parts))
		}
		if len(parts) < 2 || len(body) > MaxMessage/2 {
			return
		}
		again, err := SplitBody(JoinBody(parts...))
		noError(t, err)
		equal(t, len(again), len(parts))
		for i := range parts {
			equal(t, string(again[i].Data), string(parts[i].Data))
		}
	})
}
