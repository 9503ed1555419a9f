package proxy

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// message is a SIP message as it arrived. The hook is always shown raw.
type message struct {
	*sipmsg.Message
	raw []byte
}

func (m message) is(methods ...string) bool { return slices.Contains(methods, m.CSeqMethod) }

func (m message) inDialog() bool { return m.ToTag != "" }

func (m message) topVia() string {
	if vias := m.List("Via"); len(vias) > 0 {
		return vias[0]
	}
	return ""
}

// draft is a message on its way out. Lines that nobody edits keep their bytes.
type draft struct {
	start string
	lines []string
	body  []byte
}

func (m message) draft() *draft {
	head, _, _ := strings.Cut(strings.TrimLeft(strings.ReplaceAll(string(m.raw), "\r\n", "\n"), "\n"), "\n\n")
	lines := strings.Split(strings.NewReplacer("\n ", " ", "\n\t", " ").Replace(strings.TrimRight(head, "\n")), "\n")
	return &draft{start: lines[0], lines: lines[1:], body: m.Body}
}

// nameOf is the long name of a header line, in lower case.
func nameOf(line string) string {
	name, _, _ := strings.Cut(line, ":")
	name = strings.ToLower(strings.TrimSpace(name))
	if i := strings.Index("cfilmtv", name); i >= 0 && len(name) == 1 {
		return [...]string{"content-type", "from", "call-id", "content-length", "contact", "to", "via"}[i]
	}
	return name
}

func named(names ...string) func(line string) bool {
	return func(line string) bool {
		name := nameOf(line)
		return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
	}
}

func (d *draft) remove(names ...string) { d.lines = slices.DeleteFunc(d.lines, named(names...)) }

func (d *draft) keep(names ...string) {
	d.lines = slices.DeleteFunc(d.lines, func(line string) bool { return !named(names...)(line) })
}

func (d *draft) prepend(line string) { d.lines = slices.Insert(d.lines, 0, line) }

func (d *draft) add(lines ...string) { d.lines = append(d.lines, lines...) }

// change rewrites the first line of a header. An empty result removes the line.
func (d *draft) change(name string, rewrite func(line string) string) {
	if i := slices.IndexFunc(d.lines, named(name)); i >= 0 {
		if d.lines[i] = rewrite(d.lines[i]); d.lines[i] == "" {
			d.lines = slices.Delete(d.lines, i, i+1)
		}
	}
}

func (d *draft) popVia() {
	d.change("Via", func(line string) string {
		if _, others, ok := strings.Cut(line, ","); ok {
			return "Via: " + strings.TrimSpace(others)
		}
		return ""
	})
}

func (d *draft) setURI(uri string) {
	if uri != "" {
		d.start = strings.Fields(d.start)[0] + " " + uri + " SIP/2.0"
	}
}

func (d *draft) uri() string { return strings.Fields(d.start)[1] }

// scrub removes what no handset may pass on.
func (d *draft) scrub() {
	d.remove("X-Leg", "Authorization", "Proxy-Authorization", "P-Asserted-Identity")
}

func (d *draft) edit(v *Verdict) {
	if names, err := regexp.Compile("(?i)" + v.Remove); v.Remove != "" && err == nil {
		d.lines = slices.DeleteFunc(d.lines, func(line string) bool {
			name, _, _ := strings.Cut(line, ":")
			return names.MatchString(strings.TrimSpace(name))
		})
	}
	if v.Add != "" {
		d.add(strings.Split(strings.TrimSuffix(v.Add, "\r\n"), "\r\n")...)
	}
	if v.Body != "" || v.DropBody {
		d.remove("Content-Type")
		if d.body = []byte(v.Body); v.Body != "" {
			d.add("Content-Type: " + v.ContentType)
		}
	}
}

// makeOrdinary removes from the draft of m every claim to priority, since nobody has checked it.
func (d *draft) makeOrdinary(m message) {
	d.remove("Resource-Priority", "Priority")
	plain := Verdict{DropBody: true}
	parts, _ := sipmsg.SplitBody(m.Header("Content-Type"), m.Body) // What cannot be read is dropped.
	for _, part := range parts {
		if part.Type == sipmsg.TypeSDP {
			plain.ContentType, plain.Body = part.Type, string(part.Data)
			break
		}
	}
	d.edit(&plain)
}

func (d *draft) bytes() []byte {
	d.remove("Content-Length")
	var b bytes.Buffer
	fmt.Fprintf(&b, "%s\r\n%s\r\nContent-Length: %d\r\n\r\n%s", d.start, strings.Join(d.lines, "\r\n"), len(d.body), d.body)
	return b.Bytes()
}

// reply drafts the proxy's own answer to a request (RFC 3261 8.2.6).
func (m message) reply(status int, reason, tag string) *draft {
	d := m.draft()
	d.start, d.body = fmt.Sprintf("SIP/2.0 %d %s", status, reason), nil
	d.keep("Via", "From", "To", "Call-ID", "CSeq")
	if status > 100 && !m.inDialog() {
		d.change("To", func(line string) string { return line + ";tag=" + tag })
	}
	return d
}

// param is the value of a parameter of a URI or a Via.
func param(text, name string) string {
	_, value, _ := strings.Cut(text, ";"+name+"=")
	return until(value, ";>")
}

func until(text, stops string) string {
	if i := strings.IndexAny(text, stops); i >= 0 {
		return text[:i]
	}
	return text
}

// splitURI returns the user part and the host with its port.
func splitURI(uri string) (user, host string) {
	_, rest, _ := strings.Cut(uri, ":")
	user, host, ok := strings.Cut(rest, "@")
	if !ok {
		user, host = "", rest
	}
	return user, until(host, ";?")
}
