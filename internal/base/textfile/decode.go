// Package textfile reads files as people save and type them, and says by file and
// line what is wrong in them.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxSize is the size, in bytes, of the largest file that Read accepts.
const MaxSize = 1 << 30

// Read is os.ReadFile within MaxSize. Its errors leave the path to the caller.
func Read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, Cause(err)
	}
	defer f.Close()
	var data bytes.Buffer
	if info, err := f.Stat(); err == nil && info.Size() <= MaxSize {
		data.Grow(int(info.Size()) + bytes.MinRead)
	}
	if _, err := data.ReadFrom(io.LimitReader(f, MaxSize+1)); err != nil {
		return nil, Cause(err)
	}
	if data.Len() > MaxSize {
		return nil, fmt.Errorf("larger than %d MiB", MaxSize>>20)
	}
	return data.Bytes(), nil
}

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It knows
// UTF-16 and UTF-32 by their bytes, and a legacy encoding by an XML declaration or a
// "# coding: name" comment. It guesses nothing else: it reports, and returns false.
func Decode(file string, data []byte, report *Report) ([]byte, bool) {
	enc, name := unicodeForm(data), ""
	if enc == nil {
		if name = declaredEncoding(data); name != "" {
			if enc = legacyEncoding(name); enc == nil {
				report.Errorf(Place{file, 1}, "unknown encoding %s; save the file as UTF-8", Quote(name))
				return nil, false
			}
		}
	}
	if enc != nil {
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			report.Errorf(Place{file, 1}, "cannot decode the text: %v", err)
			return nil, false
		}
	}
	data = bytes.TrimLeft(data, "\ufeff")
	data = bytes.TrimSuffix(data, []byte{0x1a}) // the end-of-file mark of DOS tools
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	line := 1
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError && size == 1:
			report.Errorf(Place{file, line}, "byte 0x%02X is not UTF-8; save the file as UTF-8, or declare its encoding on the first line "+
				`(YAML: "# coding: windows-1252"; XML: encoding="windows-1252")`, data[i])
			return nil, false
		case r == utf8.RuneError && name != "":
			report.Errorf(Place{file, line}, "the text is not in the declared encoding %s", name)
			return nil, false
		case isControl(r):
			report.Errorf(Place{file, line}, "control character %U; the file is damaged or is not text", r)
			return nil, false
		}
		i += size
	}
	return data, true
}

// unicodeForm needs no byte-order mark, since every format here starts with ASCII.
func unicodeForm(b []byte) encoding.Encoding {
	if len(b) < 2 {
		return nil
	}
	littleEndian := b[0] == 0xff && b[1] == 0xfe || b[0] != 0 && b[1] == 0
	switch {
	case littleEndian && len(b) >= 4 && b[2] == 0 && b[3] == 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case littleEndian:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case b[0] == 0 && b[1] == 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case b[0] == 0xfe && b[1] == 0xff, b[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

var declaration = regexp.MustCompile(`(?i)\A(?:\s*<\?xml[^>]*?\sencoding\s*=\s*["']\s*|(?:#[^\r\n]*\r?\n)?#[ \t*-]*(?:en)?coding[:=][ \t]*)([\w.:-]+)`)

// declaredEncoding passes over a declared UTF: the bytes have shown which it is, and
// programs that save a file again often leave the old declaration.
func declaredEncoding(data []byte) string {
	match := declaration.FindSubmatch(data[:min(len(data), 256)])
	if match == nil {
		return ""
	}
	name := strings.ToLower(string(match[1]))
	if strings.HasPrefix(name, "utf") {
		return ""
	}
	return name
}

// legacyEncoding prefers the WHATWG names, which read ISO-8859-1 as Windows writes it.
func legacyEncoding(name string) encoding.Encoding {
	for _, spelling := range []string{name, strings.ReplaceAll(name, "-", "")} {
		if enc, err := htmlindex.Get(spelling); err == nil {
			return enc
		}
	}
	enc, _ := ianaindex.IANA.Encoding(name)
	return enc
}
