package esl

import (
	"cmp"
	"fmt"
	"strings"
)

const (
	digits = "0123456789"
	lower  = "abcdefghijklmnopqrstuvwxyz"
	upper  = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"

	maxCommand = 8 << 10
)

// command is a checked command, or the reason why it must not be sent.
// Everything that goes to FreeSWITCH is made by build.
type command struct {
	line string
	job  string // Job-UUID, for bgapi.
	err  error
}

// arg is a checked argument.
type arg struct {
	text string
	err  error
}

// build puts an argument in the place of each ? in the template. A line break
// would start a second command, so no control character gets through.
func build(template string, args ...arg) command {
	var line strings.Builder
	for _, a := range args {
		if a.err != nil {
			return command{err: a.err}
		}
		var before string
		before, template, _ = strings.Cut(template, "?")
		line.WriteString(before)
		line.WriteString(a.text)
	}
	line.WriteString(template)
	switch {
	case strings.ContainsFunc(line.String(), func(r rune) bool { return r < ' ' || r == 0x7f }):
		return command{err: fmt.Errorf("esl: control character in an argument of %s", verb(line.String()))}
	case line.Len() > maxCommand:
		return command{err: fmt.Errorf("esl: %s is over %d bytes", verb(line.String()), maxCommand)}
	}
	return command{line: line.String()}
}

// verb names a command without its arguments, which may hold the password.
func verb(line string) string {
	word, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(line, "bg"), "api "), " ")
	return word
}

func (c command) appendTo(wire []byte) []byte {
	wire = append(wire, c.line...)
	if c.job != "" {
		wire = append(append(wire, "\nJob-UUID: "...), c.job...)
	}
	return append(wire, "\n\n"...)
}

func firstError(commands []command) (err error) {
	for _, c := range commands {
		err = cmp.Or(err, c.err)
	}
	return err
}

func checked(ok bool, s, want string) arg {
	if !ok {
		return arg{err: fmt.Errorf("esl: %.80q is not %s", s, want)}
	}
	return arg{text: s}
}

func roomArg(s string) arg    { return checked(isRoom(s), s, "a room name (room-[a-z0-9-]{1,64})") }
func channelArg(s string) arg { return checked(isUUID(s), s, "a channel UUID") }
func causeArg(s string) arg   { return checked(isCause(s), s, "a hang-up cause such as PRE_EMPTED") }

// valueArg is the value of uuid_setvar, which is unescaped once. FreeSWITCH
// may later expand one with ${, and makes a list of one that starts ARRAY::.
func valueArg(s string) arg {
	a := checked(!strings.Contains(s, "${") && !strings.HasPrefix(s, "ARRAY::"), s, "free of FreeSWITCH's variable syntax")
	a.text = escape(a.text, `\'`)
	return a
}

// inBraces makes a a value in originate's {…}. FreeSWITCH unescapes it three
// times: as it splits at spaces, at commas, and at the equals sign.
func inBraces(a arg) arg {
	a.text = escape(escape(escape(a.text, `\'`), `\',`), `\'`)
	return a
}

func escape(s, special string) string {
	if !strings.ContainsAny(s, special) {
		return s
	}
	var out []byte
	for _, c := range []byte(s) {
		if strings.IndexByte(special, c) >= 0 {
			out = append(out, '\\')
		}
		out = append(out, c)
	}
	return string(out)
}

// madeOf reports whether s is between one and limit bytes, all in the alphabet.
func madeOf(s, alphabet string, limit int) bool {
	return s != "" && len(s) <= limit && strings.Trim(s, alphabet) == ""
}

func isCause(s string) bool { return madeOf(s, upper+digits+"_", 64) }

func isRoom(s string) bool {
	name, ok := strings.CutPrefix(s, "room-")
	return ok && madeOf(name, lower+digits+"-", 64)
}

func isUUID(s string) bool {
	return len(s) == 36 && madeOf(s, digits+"abcdefABCDEF-", 36) && strings.Count(s, "-") == 4 &&
		s[8] == '-' && s[13] == '-' && s[18] == '-' && s[23] == '-'
}
