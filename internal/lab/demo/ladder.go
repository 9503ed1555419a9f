package demo

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	pageWidth  = 80
	partyWidth = 18

	// quiet is how long nothing must pass for a step to be over.
	quiet      = 60 * time.Millisecond
	quietLimit = time.Second
)

// way is the arrow between a party and Mayday's line.
type way string

const (
	in     way = "-->|"
	out    way = "<--|"
	within way = "   |"
)

// The layers of the ladder.
const (
	layerSIP     = "SIP"
	layerRego    = "Rego"
	layerCheck   = "Check" // a refusal that the standard or the capacity fixes, whatever the policy
	layerTimer   = "Timer"
	layerRedis   = "Redis"
	layerESL     = "ESL"
	layerFloor   = "Floor"
	layerN5      = "N5"
	layerRx      = "Rx"
	layerMB2     = "MB2-C"
	layerAPI     = "API"
	layerWebhook = "Event"
	layerOffnet  = "MONP"
)

// lane is a chain of effects. Those of one cause run at once, and are printed in this order,
// in which no lane depends on a later one. A rung without a lane is a cause.
type lane int

const (
	laneCall lane = iota + 1
	laneFloor
	laneMulticast
	laneUnicast
	laneWebhook
)

// rung is one thing that passed.
type rung struct {
	at          time.Time
	party       string
	way         way
	lane        lane
	layer, text string
	// about is the user whom a request to the PCRF or the media server concerns.
	about string
	// exchange names the SIP transaction of a request to a radio, whose answer goes on the same line.
	exchange string
}

// ladder collects what the observers see. It is safe for concurrent use.
type ladder struct {
	mu    sync.Mutex
	rungs []rung
	last  time.Time
}

func (l *ladder) add(r rung) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.last = time.Now(); r.at.IsZero() {
		r.at = l.last
	}
	l.rungs = append(l.rungs, r)
}

// answer puts a radio's answer on the line of its request, and reports whether that is still here.
func (l *ladder) answer(exchange, text string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := slices.IndexFunc(l.rungs, func(r rung) bool { return r.exchange == exchange })
	if i >= 0 {
		l.rungs[i].text, l.rungs[i].exchange, l.last = l.rungs[i].text+" ("+text+")", "", time.Now()
	}
	return i >= 0
}

// settle gives what no check waits for a moment to arrive. Anything later is shown with the next step.
func (l *ladder) settle(ctx context.Context) {
	for limit := time.Now().Add(quietLimit); ctx.Err() == nil && time.Now().Before(limit); {
		l.mu.Lock()
		left := quiet - time.Since(l.last)
		l.mu.Unlock()
		if left <= 0 {
			return
		}
		time.Sleep(left)
	}
}

// flush prints and forgets the rungs, and reports whether there were any.
func (l *ladder) flush(w io.Writer) bool {
	l.mu.Lock()
	rungs := l.rungs
	l.rungs = nil
	l.mu.Unlock()
	slices.SortStableFunc(rungs, func(a, b rung) int { return a.at.Compare(b.at) })
	for _, line := range untangle(merge(rungs)) {
		fmt.Fprintln(w, line.String())
	}
	return len(rungs) > 0
}

// line is the same thing passing for several users.
type line struct {
	rung
	users []string
}

// merge makes one line of the copies of a message. What goes out stands where its last copy passed, after
// every copy's cause, and what comes in where its first did. A retry starts a line of its own.
func merge(rungs []rung) (lines []line) {
	for _, r := range rungs {
		user := r.about
		if user == "" {
			user, r.party = r.party, ""
		}
		r.at, r.exchange, r.about = time.Time{}, "", ""
		i := len(lines) - 1
		for i >= 0 && lines[i].rung != r {
			i--
		}
		switch {
		case i < 0 || slices.Contains(lines[i].users, user):
			lines = append(lines, line{r, []string{user}})
		case r.way == in:
			lines[i].users = append(lines[i].users, user)
		default:
			users := append(lines[i].users, user)
			lines = append(slices.Delete(lines, i, i+1), line{r, users})
		}
	}
	return lines
}

// untangle sorts the effects of each cause by lane. Floor messages are timed by the radios,
// which read them in any order, so those that came together get the order of their sending.
func untangle(lines []line) []line {
	sortRuns(lines, func(l line) int { return int(l.lane) })
	sortRuns(lines, func(l line) int {
		return 1 + slices.IndexFunc([]string{"Revoke", "Granted", "Taken"}, func(kind string) bool {
			return l.layer == layerFloor && strings.HasPrefix(l.text, kind)
		})
	})
	return lines
}

// sortRuns sorts by rank between the lines of rank 0, which stay where they are.
func sortRuns(lines []line, rank func(line) int) {
	for start, end := 0, 0; end <= len(lines); end++ {
		if end == len(lines) || rank(lines[end]) == 0 {
			slices.SortStableFunc(lines[start:end], func(a, b line) int { return rank(a) - rank(b) })
			start = end + 1
		}
	}
}

func (l line) String() string {
	party, text, users := l.party, l.text, strings.Join(slices.Sorted(slices.Values(l.users)), ", ")
	switch {
	case party != "":
		text += " " + users
	case len(users) > partyWidth:
		party = fmt.Sprintf("%d radios", len(l.users))
	default:
		party = users
	}
	return wrap(margin(party, l.way, l.layer), margin("", within, ""), text)
}

func margin(party string, arrow way, layer string) string {
	return fmt.Sprintf("%*s %s %-6s", partyWidth, party, arrow, layer)
}

// wrap fills lines of pageWidth. The first begins with first, and the others with indent.
func wrap(first, indent, text string) string {
	lines, empty := []string{first}, true
	for word := range strings.FieldsSeq(text) {
		switch last := &lines[len(lines)-1]; {
		case empty:
			*last, empty = *last+word, false
		case len(*last)+1+len(word) > pageWidth:
			lines = append(lines, indent+word)
		default:
			*last += " " + word
		}
	}
	return strings.Join(lines, "\n")
}
