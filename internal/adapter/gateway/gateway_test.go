package gateway

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/offnet"
)

const fire, pump = "sip:fire@mc.example", "sip:pump@mc.example"

type recorder struct {
	full   bool
	posted []string
}

func (r *recorder) Post(unit string, event mcptt.Event, urgent bool) bool {
	text := "contact lost"
	if request, ok := event.(mcptt.Request); ok {
		text = strings.TrimSpace(fmt.Sprintf("%s alert=%t %s", request.Via, request.Alert == mcptt.True, request.UnknownGroup))
	}
	if !r.full && !urgent {
		r.posted = append(r.posted, unit+" "+text)
	}
	return !r.full
}

func newGateway() (*Gateway, *recorder) {
	directory := &mcptt.Directory{Users: map[string]*mcptt.User{pump: {}}, Groups: map[string]*mcptt.Group{fire: {}}}
	r := &recorder{}
	return New(r, func() *mcptt.Directory { return directory }, func() time.Time { return time.Unix(1, 0) }), r
}

func hear(g *Gateway, kinds ...offnet.Kind) {
	for _, kind := range kinds {
		g.Heard(offnet.Event{Kind: kind, Group: fire, User: pump})
	}
}

func TestRepeatsRaiseNothingNew(t *testing.T) {
	g, r := newGateway()
	hear(g, offnet.Alerted, offnet.Repeated, offnet.TimedOut, offnet.Cancelled)
	if want := []string{fire + " offnet alert=true", fire + " contact lost", fire + " offnet alert=false"}; !slices.Equal(r.posted, want) {
		t.Error(r.posted)
	}
}

func TestShedAlertIsRaisedAtItsNextRepeat(t *testing.T) {
	g, r := newGateway()
	r.full = true
	hear(g, offnet.Alerted)
	r.full = false
	hear(g, offnet.Repeated, offnet.Repeated)
	if !slices.Equal(r.posted, []string{fire + " offnet alert=true"}) {
		t.Error(r.posted)
	}
}

func TestStrangersCannotCrowdOutAUser(t *testing.T) {
	g, r := newGateway()
	for n := range 2 * maxOwed {
		g.Heard(offnet.Event{Kind: offnet.Alerted, Group: "sip:nowhere@mc.example", User: fmt.Sprintf("sip:%d@mc.example", n)})
	}
	hear(g, offnet.Alerted)
	if len(r.posted) != perStranger+1 || r.posted[0] != "unknown offnet alert=true sip:nowhere@mc.example" ||
		r.posted[perStranger] != fire+" offnet alert=true" || len(g.owed) > maxOwed {
		t.Error(r.posted, len(g.owed))
	}
}
