package sipmsg

// Classes of bytes, for the loops that look at every byte of a message.
const (
	classToken     = 1 << iota // in a SIP token (RFC 3261 25.1)
	classNameStart             // first in an XML name, or after its colon
	className                  // elsewhere in an XML name
	classSpace                 // XML white space
	classText                  // stands for itself in XML text and attribute values
)

var classes = func() (table [256]uint8) {
	mark := func(class uint8, members string) {
		for _, c := range []byte(members) {
			table[c] |= class
		}
	}
	mark(classToken|classNameStart|className, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_")
	mark(classToken|className, "0123456789-.")
	mark(classToken, "!%*+`'~")
	mark(classSpace, " \t\r\n")
	for c := byte(' '); c <= '~'; c++ {
		if c != '<' && c != '>' && c != '&' {
			table[c] |= classText
		}
	}
	return table
}()

// span returns the length of the run of bytes of that class with which s starts.
func span(s string, class uint8) int {
	for i := range len(s) {
		if classes[s[i]]&class == 0 {
			return i
		}
	}
	return len(s)
}
