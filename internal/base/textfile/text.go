package textfile

import (
	"bufio"
	"bytes"
	"errors"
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
	r := bufio.NewReaderSize(t.Reader(), partSize)
	if head, _ := r.Peek(256); declaredEncoding(head) != "" || bytes.HasPrefix(head, []byte("\ufeff")) {
		return false
	}
	for {
		c, size, err := r.ReadRune()
		if err != nil {
			return errors.Is(err, io.EOF)
		}
		if c == utf8.RuneError && size == 1 || isControl(c) {
			return false
		}
	}
}

func isControl(r rune) bool { return r < ' ' && r != '\t' && r != '\n' || 0x7f <= r && r <= 0x9f }
