package textfile

import (
	"bytes"
	"io"
	"os"
	"unicode/utf8"
)

// Text is decoded text, in memory or still in its file.
type Text struct {
	source io.ReaderAt
	size   int
}

// NewText takes what Decode returns.
func NewText(decoded []byte) Text { return Text{bytes.NewReader(decoded), len(decoded)} }

// Size is in bytes.
func (t Text) Size() int { return t.size }

// Reader reads the text from its start.
func (t Text) Reader() io.Reader { return t.section(0, t.size) }

func (t Text) section(from, to int) io.Reader {
	return io.NewSectionReader(t.source, int64(from), int64(to-from))
}

// Open reads and decodes a file, and calls use with its text. A large file that needs
// no decoding is left on disk. Open reports a failure, and then returns false.
func Open(path string, report *Report, use func(Text)) bool {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && partSize < info.Size() && info.Size() <= MaxSize {
		if f, err := os.Open(path); err == nil {
			defer f.Close()
			if text := (Text{f, int(info.Size())}); text.isDecoded() {
				use(text)
				return true
			}
		}
	}
	data, err := Read(path)
	if err != nil {
		report.Errorf(Place{File: path}, "%v", err)
		return false
	}
	data, ok := Decode(path, data, report)
	if ok {
		use(NewText(data))
	}
	return ok
}

// isDecoded reports whether Decode would leave the text as it is.
func (t Text) isDecoded() bool {
	buffer := make([]byte, partSize)
	for at := 0; at < t.size; {
		block := buffer[:min(len(buffer), t.size-at)]
		if _, err := io.ReadFull(t.section(at, t.size), block); err != nil {
			return false
		}
		if at == 0 && (declaredEncoding(block) != "" || bytes.HasPrefix(block, []byte("\ufeff"))) {
			return false
		}
		clean := cleanLength(block)
		if clean == 0 {
			return false
		}
		at += clean // The next block starts with a character that this one cut, or with the fault.
	}
	return true
}

// cleanLength is how much of the start of text is UTF-8 with no control character.
func cleanLength(text []byte) int {
	for i := 0; i < len(text); {
		if c := text[i]; ' ' <= c && c <= '~' {
			i++
			continue
		}
		c, size := utf8.DecodeRune(text[i:])
		if c == utf8.RuneError && size == 1 || isControl(c) {
			return i
		}
		i += size
	}
	return len(text)
}

func isControl(r rune) bool { return r < ' ' && r != '\t' && r != '\n' || 0x7f <= r && r <= 0x9f }
