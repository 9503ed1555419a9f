package demo

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"mcptt.example/mayday/internal/adapter/webhook"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/lab/bmsc"
	"mcptt.example/mayday/internal/lab/pcrf"
	"mcptt.example/mayday/internal/lab/proxy"
	"mcptt.example/mayday/internal/mcptt"
)

// observer turns what the stand-ins and the engine report into rungs.
type observer struct {
	*ladder

	mu sync.Mutex
	// units are copies that follow the commits, and channels gives the user of each media channel.
	units    map[string]*mcptt.Unit
	channels map[string]string
}

func newObserver() *observer {
	return &observer{ladder: new(ladder), units: map[string]*mcptt.Unit{}, channels: map[string]string{}}
}

// sip shows the radios' side of the proxy, without the messages that only keep SIP going.
func (o *observer) sip(e proxy.Event) {
	m := e.Message
	if e.Peer != proxy.Handset || e.Repeat || e.Kind != proxy.Received && e.Kind != proxy.Sent || m.Status == 100 ||
		slices.Contains([]string{"REGISTER", "ACK", "OPTIONS"}, m.CSeqMethod) {
		return
	}
	r := rung{party: shorten(cmp.Or(e.User, e.Addr.String())), way: in, layer: layerSIP, text: describeSIP(m)}
	exchange := fmt.Sprint(e.Addr, m.CallID, m.CSeq, m.CSeqMethod)
	switch {
	case e.Kind == proxy.Sent && m.Method != "":
		r.way, r.lane, r.exchange = out, laneCall, exchange
	case e.Kind == proxy.Sent:
		r.way, r.lane = out, laneCall
	case m.Status != 0 && o.answer(exchange, strconv.Itoa(m.Status)):
		return
	}
	o.add(r)
}

// change shows the decisions of a commit, and then what it stored.
func (o *observer) change(c engine.Change) {
	for i := range c.Records {
		if layer, verdict := describeDecision(&c.Records[i]); verdict != "" {
			o.add(rung{way: within, layer: layer, text: shorten(strings.TrimSuffix(verdict, "."))})
		}
	}
	fields := map[string]string{}
	for _, name := range c.Fields.Delete {
		fields[name] = ""
	}
	for _, field := range c.Fields.Set {
		fields[field.Name] = string(field.Value)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	u := cmp.Or(o.units[c.Unit], mcptt.NewUnit(c.Unit))
	o.units[c.Unit] = u
	before := factsOf(u)
	_ = u.CatchUp(fields) // This process has just encoded them.
	for _, leg := range u.Legs.All() {
		o.channels[leg.Channel] = shorten(leg.User)
	}
	if news := factsOf(u).since(before); len(news) > 0 && c.Stored {
		r := rung{way: within, layer: layerRedis, text: news.after(shorten(c.Unit) + ":")}
		if strings.HasPrefix(news[0], floorTo) {
			r.lane = laneFloor
		}
		o.add(r)
	}
}

func describeDecision(r *mcptt.Record) (layer, text string) {
	switch {
	case r.Decision != nil && r.Decision.Allow:
		return layerRego, "allow: " + r.Message
	case r.Decision != nil:
		return layerRego, "deny: " + r.Message
	case r.FloorDecision != nil && r.FloorDecision.Result == mcptt.FloorOverride:
		return layerRego, r.Message
	case r.FloorDecision != nil:
		return layerRego, string(r.FloorDecision.Result) + ": " + r.Message
	case r.PreemptionDecision != nil:
		return layerRego, "may pre-empt: " + cmp.Or(strings.Join(r.PreemptionDecision.Victims, ", then "), "no call")
	case r.Code == "escalated":
		return layerTimer, r.Message
	case r.Kind == mcptt.RecordRefusal:
		return layerCheck, "refuse: " + r.Message
	}
	return "", ""
}

const floorTo = "floor to "

// facts are the parts of a unit that a reader follows.
type facts struct {
	state, talker string
	call          bool
	// alerts and affiliations have a remark for each user.
	alerts, affiliations map[string]string
}

func factsOf(u *mcptt.Unit) facts {
	holder, _ := u.Legs.Get(u.Floor.Holder)
	f := facts{
		state: describeState(u.Head.State, u.Head.Initiators), talker: holder.User, call: u.Summary().Legs > 0,
		alerts: map[string]string{}, affiliations: map[string]string{},
	}
	for user, alert := range u.Alerts.All() {
		if f.alerts[user] = "alert by " + user; alert.ContactLost {
			f.alerts[user] += " (contact lost)"
		}
	}
	for user, a := range u.Affiliations.All() {
		if f.affiliations[user] = user + " affiliated"; len(a.Clients) == 0 {
			f.affiliations[user] = user + " not affiliated"
		}
	}
	return f
}

func (f facts) since(old facts) (w words) {
	changed := func(now, before map[string]string) {
		for _, user := range slices.Sorted(maps.Keys(now)) {
			w.add(now[user] != before[user], "%s", now[user])
		}
	}
	w.add(f.call && !old.call, "call started")
	w.add(!f.call && old.call, "call ended")
	w.add(f.state != old.state, "%s", f.state)
	changed(f.alerts, old.alerts)
	for _, user := range slices.Sorted(maps.Keys(old.alerts)) {
		w.add(f.alerts[user] == "", "%s's alert cleared", user)
	}
	changed(f.affiliations, old.affiliations)
	w.add(f.talker != old.talker && f.talker != "", "%s", floorTo+f.talker)
	return w
}

var channelID = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)

// esl shows the commands that act on a leg, and leaves out those that read or prepare.
func (o *observer) esl(command string) {
	verb, rest, _ := strings.Cut(command, " ")
	lane := laneCall
	switch args := strings.Fields(rest); {
	case verb == "conference" && len(args) > 1 && strings.HasSuffix(args[1], "mute"):
		verb, lane = args[1], laneFloor
	case !slices.Contains([]string{"originate", "uuid_media_reneg", "uuid_display", "uuid_send_info", "uuid_transfer", "uuid_kill"}, verb):
		return
	}
	o.mu.Lock()
	user := o.channels[channelID.FindString(rest)]
	o.mu.Unlock()
	o.add(rung{party: "media server", way: out, lane: lane, layer: layerESL, text: verb, about: cmp.Or(user, "a leg")})
}

func (o *observer) rx(r pcrf.Request) {
	text := r.Command
	if r.Command == "AAR" {
		text += fmt.Sprintf(" %s.%d (ARP %d)", r.Namespace, r.Priority, r.ARP.Level)
	}
	if r.Result != 2001 {
		text += fmt.Sprintf(" refused with %d", r.Result)
	}
	o.add(rung{party: "PCRF", way: out, lane: laneUnicast, layer: layerRx, text: text + ":", about: cmp.Or(shorten(r.User), "a session")})
}

// webhook shows the events of the one scenario that is about them.
func (o *observer) webhook(_ *http.Request, e *webhook.Event) int {
	if e.Data.Group == tunnel {
		// It can overtake the report of the commit that caused it.
		o.add(rung{at: time.Now().Add(quiet / 2), party: "dispatch system", way: out, lane: laneWebhook, layer: layerWebhook, text: e.Type + " (204)"})
	}
	return http.StatusNoContent
}

func (o *observer) mb2(r bmsc.Request) {
	w := words{"ARP " + strconv.Itoa(r.Level)}
	w.add(r.MayPreempt, "may pre-empt")
	w.add(r.Preemptible, "pre-emptible")
	w.add(r.Failure != 0, "refused")
	o.add(rung{party: "BM-SC", way: out, lane: laneMulticast, layer: layerMB2, text: w.after("Modify:")})
}
